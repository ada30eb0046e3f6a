"""Time series: what the step before adds, whether a sudden change is ever trusted while wrong, and the time.

    python benchmarks/series.py [reach] [events] [speed]

Each series goes through `unfold_file` with `per_volume`, and begins from an earlier scan that was not folded.
A row is wrong if over 0.1% of its samples are. Only the outliers of the noise are not counted.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from cases import print_table
from scipy.ndimage import gaussian_filter, shift
from stacks import TRUSTED_SHARE, stored_stack

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import WRONG_LIMIT, wrong_samples

STEPS, ANGLES, ROWS, COLUMNS = 50, 60, 2, 128
THETA = np.arange(ANGLES) * np.pi / ANGLES
# Compressions are tried in steps of half an octave.
RUNGS = range(17)


class Series(NamedTuple):
    """``clean`` and ``noisy`` are (1 + steps, angles, rows, columns), and begin with the earlier scan."""

    clean: np.ndarray
    noisy: np.ndarray
    theta: np.ndarray

    @classmethod
    def of(cls, steps, noise, theta=THETA):
        """``noise`` is a share of the range."""
        clean = np.array(steps, np.float32) / np.ptp(steps[0])
        return cls(clean, clean + np.random.default_rng(0).normal(0, noise, clean.shape).astype("f4"), theta)

    def wrong(self, unfolded, threshold, steps=slice(None)):
        """The share of wrong samples in each step and row."""
        truth = np.where(np.abs(self.noisy - self.clean) <= threshold, self.noisy, np.nan)[1:][steps]
        return np.array(
            [wrong_samples(*pair, threshold).mean(axis=(0, 2)) for pair in zip(unfolded, truth, strict=True)]
        )

    def chained(self, threshold):
        """The wrong shares and the verdicts."""
        folded = mrt.fold(np.concatenate(self.noisy[1:]), threshold)
        unfolded, trusted = through_files(folded, self.theta, self.noisy[0], threshold=threshold)
        return self.wrong(unfolded, threshold), trusted

    def first_steps(self, threshold):
        return Series(self.clean[:4], self.noisy[:4], self.theta).chained(threshold)

    def one_by_one(self, threshold, reference=None):
        """The same for every twentieth step, each by itself."""
        steps, options = slice(0, None, 20), {"ncore": 1, "return_report": True, "reference": reference}
        results = [
            mrt.unfold(mrt.fold(step, threshold), threshold, self.theta, **options)
            for step in self.noisy[1:][steps]
        ]
        return self.wrong([each[0] for each in results], threshold, steps), np.array(
            [each[1].trusted for each in results]
        )


def save(path, data, theta, flat=None):
    with h5py.File(path, "w") as file:
        file["exchange/data"], file["exchange/theta"] = data, np.rad2deg(theta)
        file["exchange/theta"].attrs["units"] = "degrees"
        if flat is not None:
            file["exchange/data_white"] = flat
    return path


def through_files(stored, theta, earlier, flat=None, **options):
    """The steps are whole turns apart. Returns their line integrals and which of their rows are trusted."""
    steps = len(stored) // len(theta)
    running = (theta + 2 * np.pi * np.arange(steps)[:, None]).ravel()
    with tempfile.TemporaryDirectory() as name:
        scan, reference = (
            save(Path(name, "s.h5"), stored, running, flat),
            save(Path(name, "e.h5"), earlier, theta),
        )
        result = mrt.unfold_file(
            scan, Path(name, "u.h5"), per_volume=len(theta), reference=reference, ncore=1, **options
        )
        with h5py.File(result.path) as file:
            return file["exchange/data"][...], np.array(
                [mrt.read_report(result, k).trusted for k in range(steps)]
            )


def foam(steps=STEPS, seed=0):
    """Its bubbles grow by 0.1% of their final size in each step."""
    return [
        mrt.growing_foam(THETA, 0.5 + 0.002 * step, ROWS, COLUMNS, seed=seed) for step in range(1 + steps)
    ]


def measured(name, key, steps=STEPS):
    """The sample drifts by 0.002 pixels, and grows denser by 0.1%, in each step."""
    case = stored_stack(name, key, slice(6, 6 + ROWS))
    first = gaussian_filter(case.median[:ANGLES], (0, 0, 1))[:, :, :: -(-case.median.shape[2] // COLUMNS)]
    return [
        (1 + step / 1000) * shift(first, (0, 0, step / 500), order=1, mode="nearest")
        for step in range(1 + steps)
    ], case.theta[:ANGLES]


def threshold_at(rung):
    return 0.5 / 2 ** (rung / 2)


def is_usable(wrong, trusted):
    return wrong.mean() <= WRONG_LIMIT and trusted.mean() >= TRUSTED_SHARE


def usable_reach(trial, start, rungs=RUNGS):
    """The highest compression that is usable, sought from the rung ``start``; and the wrong rows trusted."""
    missed = []

    def holds(rung):
        wrong, trusted = trial(threshold_at(rung))
        missed.append(np.count_nonzero(trusted & (wrong > WRONG_LIMIT)))
        return is_usable(wrong, trusted)

    rung, upwards = start, holds(start)
    while (rung := rung + (1 if upwards else -1)) in rungs and holds(rung) == upwards:
        pass
    return rung - upwards, sum(missed)


def reach():
    molar, molar_theta = measured("molar", "p")
    smooth = [gaussian_filter(step, (0, 0, 4)) for step in foam()]
    cases = {
        "foam, noise 0.1%": (Series.of(foam(), 0.001), 3),
        "molar, noise 0.1%": (Series.of(molar, 0.001, molar_theta), 3),
        "blurred foam, noise 3%": (Series.of(smooth, 0.03), 0),
    }
    rows = []
    for name, (series, expected_gain) in cases.items():
        alone, _ = usable_reach(series.one_by_one, 4)
        # Whole chains are slow, and reach no further than their first steps.
        most, _ = usable_reach(series.first_steps, alone + expected_gain)
        chained, missed = usable_reach(series.chained, most, range(most + 1))
        other = series.noisy[0, ::-1, :, ::-1]
        unrelated, _ = usable_reach(
            lambda threshold, s=series, o=other: s.one_by_one(threshold, o), max(alone, 0)
        )
        reaches = [f"{2 ** (rung / 2):.1f}" for rung in (alone, chained, unrelated)]
        rows.append([name, *reaches, f"{2 ** ((chained - alone) / 2):.1f}", missed])
        print(rows[-1], time.process_time(), file=sys.stderr)
    header = ["series", "usable reach alone", f"in a chain of {STEPS} steps", "with an unrelated reference"]
    print_table([*header, "chain over alone", "wrong rows trusted in the chains tried"], rows)


def events():
    """Each happens at step 4 of 10."""
    before, rows = np.array(foam(10)), []
    is_late = (np.arange(11) > 4)[:, None, None, None]
    # A slit through the middle, one pixel wide and half the cylinder long.
    along = np.linspace(-24, 24, 400)[:, None] * np.cos(THETA) + 9 * np.sin(THETA) + COLUMNS / 2
    slit = np.array([np.histogram(places, COLUMNS, (0, COLUMNS))[0] for places in along.T]) * 48 / 400 / 96
    changes = {
        "crack": before - is_late * slit[:, None],
        "jump": np.where(is_late, np.roll(before, 2, 3), before),
    }
    for name, steps in changes.items():
        for compression in (5, 10, 20):
            rows.append(
                [
                    name,
                    f"compression {compression}",
                    *tally(*Series.of(steps, 0.001).chained(0.5 / compression)),
                ]
            )
    for photons in (600, 853, 1707):
        rng = np.random.default_rng(0)
        counts = rng.poisson(photons * np.where(is_late, 0.7, 1) * np.exp(-before))[1:]
        flat = rng.poisson(photons, (40, ROWS, COLUMNS))
        wrapped = (np.concatenate(counts) % 256).astype("u1"), THETA, before[0], (flat % 256).astype("u1")
        lines, trusted = through_files(*wrapped, bits=8, flat_level=photons)
        wrong = ~(np.abs(flat.mean(axis=0) * np.exp(-lines) - counts) < 128)
        rows.append(
            ["beam falls by 30%", f"8 bits, flat {photons}", *tally(wrong.mean(axis=(1, 3)), trusted)]
        )
    print_table(
        ["event", "folding", "rows", "trusted before", "trusted after", "wrong", "wrong and trusted"], rows
    )


def tally(wrong, trusted):
    is_wrong = wrong > WRONG_LIMIT
    return wrong.size, trusted[:4].sum(), trusted[4:].sum(), is_wrong.sum(), (is_wrong & trusted).sum()


def speed():
    theta = np.arange(400) * np.pi / 400
    earlier, step = Series.of([mrt.growing_foam(theta, t, 8, 512) for t in (0.5, 0.502)], 0.001).noisy
    rows = []
    for compression in (2, 6, 9):
        seconds, threshold = [], 0.5 / compression
        for reference in (None, earlier) * 2:
            start = time.process_time()
            mrt.unfold(mrt.fold(step, threshold), threshold, theta, ncore=1, reference=reference)
            seconds.append(time.process_time() - start)
        rows.append([compression, f"{seconds[2]:.2f}", f"{seconds[3]:.2f}"])
    print_table(["compression of a 400x8x512 foam", "seconds alone", "seconds with a reference"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {section.__name__: section for section in (reach, events, speed)}
    for section in sys.argv[1:] or sections:
        sections[section]()
