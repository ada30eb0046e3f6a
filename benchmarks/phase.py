"""Wrapped phase: `unfold_phase` beside scikit-image on each projection, on a pillar and a measured cell.

python benchmarks/phase.py

A sample is wrong if its fold differs from the truth's. scikit-image is spared the planes and the level: it is
compared with the truth plus its plane, less the fold that most of each projection is off by.
"""

import warnings

import numpy as np
from cases import data_folder, print_table
from scipy.ndimage import gaussian_filter, shift
from skimage.restoration import unwrap_phase

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import WRONG_LIMIT

ANGLES, ROWS, COLUMNS = 180, 24, 192
NOISE = 0.1
THETA = np.linspace(0, np.pi, ANGLES, endpoint=False)


def pillar(rng, blur):
    """Projections of a tapering, slightly elliptical pillar with spherical pores and grains, peaking at 1."""
    t = np.arange(COLUMNS) - (COLUMNS - 1) / 2
    height = np.arange(ROWS)[:, None]
    theta = THETA[:, None, None]
    radius = 62 - 0.2 * height
    half_width = radius * np.hypot(np.cos(theta), 0.85 * np.sin(theta))
    chords = (
        0.85
        * radius**2
        / half_width
        * np.sqrt(np.maximum(1 - ((t - 6 * np.cos(theta - 1)) / half_width) ** 2, 0))
    )
    for _ in range(25):
        distance, direction, size = 35 * np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi), rng.uniform(2, 7)
        squared = (t - distance * np.cos(theta - direction)) ** 2 + (height - rng.uniform(0, ROWS)) ** 2
        chords += rng.choice([-1, 0.6]) * np.sqrt(np.maximum(size**2 - squared, 0))
    chords = gaussian_filter(chords, (0, blur, blur), mode="nearest")
    return chords / chords.max()


def compare(truth, theta, pixels=0, noise=0.0, slope=0.0):
    """Each projection is shifted by up to ``pixels`` both ways, and gets noise, an offset and a ramp."""
    rng = np.random.default_rng(0)
    truth = np.array(
        [shift(image, rng.uniform(-pixels, pixels, 2), order=1, mode="nearest") for image in truth]
    )
    truth += rng.normal(0, noise, truth.shape)
    offset, down, across = rng.uniform(-1, 1, (3, len(truth), 1, 1))
    rows, columns = np.indices(truth.shape[1:])
    tilted = truth + np.pi * offset + slope * (down * rows + across * columns)
    wrapped = np.angle(np.exp(1j * tilted))

    folds = np.rint((np.array([unwrap_phase(image, rng=0) for image in wrapped]) - tilted) / (2 * np.pi))
    theirs = np.mean([1 - np.unique(image, return_counts=True)[1].max() / image.size for image in folds])
    phase, report = mrt.unfold_phase(wrapped, theta, return_report=True)
    wrong = (np.abs(phase - truth) > np.pi).mean(axis=(0, 2))
    trusted = [
        f"{report.trusted[rows].sum()} of {rows.sum()}"
        for rows in (wrong <= WRONG_LIMIT, wrong > WRONG_LIMIT)
    ]
    return [pixels, f"{theirs:.3%}", f"{wrong.mean():.3%}", *trusted]


def main():
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    shape = -pillar(np.random.default_rng(0), blur=0.7)
    shape *= np.pi / np.abs(np.diff(shape, axis=2)).max()
    rows = [
        [f"pillar, steps up to {step} π", *compare(step * shape, THETA, pixels, NOISE, slope=0.1)]
        for step, pixels in ((1, 0), (1, 3), (1.5, 0), (1.5, 1), (1.5, 3), (3, 0), (3, 3), (6, 0), (8, 0))
    ]
    with np.load(data_folder() / "files/hl60.npz") as cell:
        rows += [
            [f"hl60 times {times}", *compare(times * cell["phase"].astype(float), cell["theta"], pixels)]
            for times, pixels in ((8, 0), (16, 0), (10, 4), (24, 0))
        ]
    print_table(
        [
            "object",
            "shifts in pixels",
            "scikit-image",
            "unfold_phase",
            "right rows trusted",
            "wrong rows trusted",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
