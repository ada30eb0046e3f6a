"""Wrapped phase: `unfold_phase` beside scikit-image on each projection, on ever steeper simulated objects.

python benchmarks/phase.py
"""

import warnings

import numpy as np
from cases import print_table
from scipy.ndimage import gaussian_filter
from skimage.restoration import unwrap_phase

import tomopy_mrt as mrt

ANGLES, ROWS, COLUMNS, AIR = 180, 24, 192, 16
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


def measure(rng, truth):
    """Wrapped phase with a random offset and ramp in each projection, and noise."""
    offset, down, across = rng.uniform(-1, 1, (3, ANGLES, 1, 1)) * np.reshape([np.pi, 0.1, 0.1], (3, 1, 1, 1))
    ramps = offset + down * np.arange(ROWS)[:, None] + across * np.arange(COLUMNS)
    return np.angle(np.exp(1j * (truth + ramps + rng.normal(0, NOISE, truth.shape))))


def usual_practice(wrapped):
    """Unwrap each projection, and take out the plane that fits its air."""
    design = np.stack([np.ones((ROWS, COLUMNS)), *np.indices((ROWS, COLUMNS))], axis=-1)
    air = np.r_[:AIR, COLUMNS - AIR : COLUMNS]
    results = []
    for projection in wrapped:
        phase = unwrap_phase(projection, rng=0)
        plane = np.linalg.lstsq(design[:, air].reshape(-1, 3), phase[:, air].ravel(), rcond=None)[0]
        results.append(phase - design @ plane)
    return np.array(results)


def main():
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    rng = np.random.default_rng(0)
    shape = -pillar(rng, blur=0.7)
    steepest = np.abs(np.diff(shape, axis=2)).max()
    rows = []
    for step in (1, 1.25, 1.5, 3, 6, 8):
        truth = shape * step * np.pi / steepest
        wrapped = measure(rng, truth)
        phase, report = mrt.unfold_phase(wrapped, THETA, return_report=True)
        shares = [
            f"{np.mean(np.abs(result - truth) > np.pi):.3%}" for result in (usual_practice(wrapped), phase)
        ]
        rows.append([f"{step} π", f"{np.ptp(truth):.0f}", *shares, f"{report.trusted.sum()} of {ROWS}"])
    print_table(["steepest step", "radians", "scikit-image", "unfold_phase", "rows trusted"], rows)


if __name__ == "__main__":
    main()
