"""Whole stacks: how far they can be folded, what the errors do to a slice, and the time at full size.

    python benchmarks/stacks.py [measured] [simulated] [speed] [hopeless]

The times need a quiet machine.
"""

import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from cases import PEERS, data_folder, geometric_mean, print_table
from scipy.ndimage import median_filter
from simulated_stacks import random_stack, rock_core

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import NOISE, WRONG_LIMIT, wrong_samples

# No seed of these was looked at while the method was made.
SEEDS = range(100, 112)
scikit_image = PEERS["scikit-image"]


class Case(NamedTuple):
    truth: np.ndarray
    theta: np.ndarray
    median: np.ndarray

    @classmethod
    def of(cls, truth, theta):
        return cls(truth.astype(np.float32), theta, median_filter(truth.astype(np.float32), 3))

    def threshold(self, rung):
        return float(np.ptp(self.median)) / 2 / 2 ** (rung / 4)

    def fold(self, threshold):
        return mrt.fold(self.truth, threshold, NOISE, 0)

    def counted(self, threshold):
        """The truth, with NaN for the outliers."""
        return np.where(np.abs(self.truth - self.median) <= threshold, self.truth, np.nan)

    def wrong(self, unfolded, threshold):
        """The share of wrong samples in each row."""
        truth = self.counted(threshold)
        return wrong_samples(unfolded, truth, threshold).sum(axis=(0, 2)) / np.isfinite(truth).sum(
            axis=(0, 2)
        )

    def ours(self, folded, threshold, **options):
        return mrt.unfold(folded, threshold, self.theta, **{"ncore": 1, **options})


def line_integrals(name, **options):
    with mrt.read_scan(data_folder() / "files" / name, **options) as scan:
        dark = scan.dark[:].mean(axis=0)
        beam = np.maximum(scan.flat[:].mean(axis=0) - dark, 1)
        return Case.of(-np.log(np.maximum(scan.proj[:] - dark, 1) / beam), scan.theta)


def image_by_image(case, axis):
    """scikit-image on each image, which is then given its true level."""

    def unfold(folded, threshold):
        result = np.stack([scikit_image(image, threshold) for image in np.moveaxis(folded, axis, 0)], axis)
        folds = np.rint((result - case.truth) / (2 * threshold))
        return result - 2 * threshold * np.median(folds, axis=tuple({0, 1, 2} - {axis}), keepdims=True)

    return unfold


def reach(case, unfold, first=0):
    """The last rung before more than 0.1% are wrong."""
    for rung in range(first, 33):
        threshold = case.threshold(rung)
        if case.wrong(unfold(case.fold(threshold), threshold), threshold).mean() > WRONG_LIMIT:
            return rung - 1
    return 32


def slice_error(case, unfolded, threshold):
    """Relative RMS in the middle row, with the outliers interpolated over on both sides."""
    row = case.truth.shape[1] // 2
    truth, result, period = case.counted(threshold)[:, row], unfolded[:, row], 2 * threshold
    folds = np.rint((result - truth) / period)
    pair = result - period * folds, result - period * np.nanmedian(folds) + 0 * truth
    perfect, found = (mrt.reconstruct(mrt.fill_invalid(each), case.theta, backend="native") for each in pair)
    return np.linalg.norm(found - perfect) / np.linalg.norm(perfect)


def print_reach(cases):
    rows, ratios = [], []
    for name, case in cases:
        peers = [
            reach(case, unfold) for unfold in (scikit_image, image_by_image(case, 1), image_by_image(case, 0))
        ]
        rung = reach(case, case.ours)
        threshold = case.threshold(max(rung, 0))
        unfolded, report = case.ours(case.fold(threshold), threshold, return_report=True)
        ratios.append(2 ** ((rung - max(peers)) / 4))
        shape, error = "x".join(map(str, case.truth.shape)), slice_error(case, unfolded, threshold)
        rows.append([name, shape, *peers, rung, f"{ratios[-1]:.2f}", f"{error:.1%}", report.trusted.sum()])
    header = [
        "stack",
        "shape",
        "scikit-image in 3-D",
        "by sinogram",
        "by projection",
        "auto",
        "over the best",
    ]
    print_table(
        [*header, "slice error", "rows trusted"],
        [*rows, ["geometric mean", *[""] * 5, f"{geometric_mean(ratios):.2f}", "", ""]],
    )


def measured():
    with np.load(data_folder() / "files/hl60.npz") as cell:
        hl60 = Case.of(cell["phase"][:, 54:86], cell["theta"])
    savu = line_integrals("savu_image_test", angle_entries=(10, 101))
    psi, diad = line_integrals("psi_ct5s.h5"), line_integrals("k11_diad/k11-18014.nxs")
    print_reach([("psi_ct5s", psi), ("savu_image_test", savu), ("hl60", hl60), ("k11_diad", diad)])


def simulated():
    print_reach((f"random {seed}", Case.of(*random_stack(seed))) for seed in SEEDS)


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def side_by_side(case, threshold):
    """Our seconds a row, scikit-image's on one row, and our result and report."""
    from skimage.restoration import unwrap_phase

    folded = case.fold(threshold)
    (unfolded, report), ours = timed(case.ours, folded, threshold, return_report=True)
    _, peer = timed(unwrap_phase, np.angle(np.exp(1j * np.pi / threshold * folded[:, 0].astype(float))))
    return ours / folded.shape[1], peer, unfolded, report


def warm_up():
    case = Case.of(*random_stack(0))
    for rung in (0, 6, 12):
        case.ours(case.fold(case.threshold(rung)), case.threshold(rung))


def speed():
    warm_up()
    bank, core = line_integrals("tomobank76.h5"), Case.of(*rock_core())
    rung = reach(core, core.ours, first=16)
    trials = [("tomobank76", bank, threshold) for threshold in (0.48, 0.34, 0.24, 0.17)]
    trials.append((f"core, whose reach is rung {rung}", core, 1.5 * core.threshold(rung)))
    rows = []
    for name, case, threshold in trials:
        ours, peer, unfolded, report = side_by_side(case, threshold)
        wrong = f"{case.wrong(unfolded, threshold).mean():.3%}"
        rows.append(
            [
                name,
                f"{threshold:.3g}",
                f"{ours:.2f}",
                f"{peer / ours:.1f}",
                wrong,
                f"{report.trusted.sum()} of 5",
            ]
        )
    print_table(["stack", "threshold", "seconds a row", "speed over scikit-image", "wrong", "trusted"], rows)

    folded = np.concatenate([bank.fold(0.34), bank.fold(0.34)[:, ::-1]] * 2, axis=1)
    one, two = (timed(bank.ours, folded, 0.34, ncore=ncore)[1] for ncore in (1, 2))
    print(f"Two cores over one, on 20 rows of tomobank76 at 0.34: {one / two:.2f}\n")


def hopeless():
    warm_up()
    core, theta = rock_core(rows=3)
    noise = np.random.default_rng(0).uniform(-1, 1, core.shape)
    rows = []
    for name, truth, threshold in (
        ("pure noise", noise, 1),
        *((f"core at {value}", core, value) for value in (0.02, 0.005)),
    ):
        ours, peer, _, report = side_by_side(Case(truth, theta, truth), threshold)
        rows.append([name, f"{ours:.1f}", f"{ours / peer:.2f}", report.trusted.sum()])
    print_table(["hopeless stack", "seconds a row", "time over scikit-image", "rows trusted"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    sections = {section.__name__: section for section in (measured, simulated, speed, hopeless)}
    for section in sys.argv[1:] or sections:
        sections[section]()
