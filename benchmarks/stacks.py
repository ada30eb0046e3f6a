"""Whole stacks: how far they can be folded and still be trusted, and the time at full size.

    python benchmarks/stacks.py [shared] [others] [core] [speed] [hopeless]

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

# The method is tuned on the first, and its figures are published for the second.
TUNING_SEEDS, SEEDS = range(12), range(200, 212)
TRUSTED_SHARE = 0.9
# The reach of ROMEO.jl 1.4 in 3-D with its defaults, which is quoted and not run here.
ROMEO = {"psi_ct5s": 6, "savu_image_test": 6, "hl60": 14, "molar": 6, "denture": 7}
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


def stored_stack(name, key, rows):
    with np.load(data_folder() / "files" / f"{name}.npz") as scan:
        return Case.of(scan[key][:, rows], scan["theta"])


def shared_stacks():
    yield "psi_ct5s", line_integrals("psi_ct5s.h5")
    yield "savu_image_test", line_integrals("savu_image_test", angle_entries=(10, 101))
    yield "hl60", stored_stack("hl60", "phase", slice(54, 86))
    yield "molar", stored_stack("molar", "p", slice(4, 12))
    yield "denture", stored_stack("denture", "p", slice(4, 14))


def reach(case, unfold, first=0):
    """The last rung before more than 0.1% are wrong."""
    for rung in range(first, 33):
        threshold = case.threshold(rung)
        if case.wrong(unfold(case.fold(threshold), threshold), threshold).mean() > WRONG_LIMIT:
            return rung - 1
    return 32


def our_reach(case, first):
    """The usable reach, at which the rows are also trusted, the reach, and the seconds that that took."""
    usable, seconds = None, np.nan
    for rung in range(first, 33):
        threshold = case.threshold(rung)
        (unfolded, report), taken = timed(case.ours, case.fold(threshold), threshold, return_report=True)
        is_right = case.wrong(unfolded, threshold).mean() <= WRONG_LIMIT
        if usable is None and not (is_right and report.trusted.mean() >= TRUSTED_SHARE):
            usable = rung - 1
        if not is_right:
            break
        seconds = taken
    return usable, rung - 1, seconds


def print_reach(cases, first=0):
    warm_up()
    rows, figures = [], []
    for name, case in cases:
        peer = reach(case, scikit_image, first)
        best = max(peer, ROMEO.get(name, peer))
        usable, rung, seconds = our_reach(case, best - 2)
        threshold = case.threshold(rung)
        slower = seconds / timed_peer(case.fold(threshold), threshold)
        figures.append((2 ** ((usable - best) / 4), 2 ** ((rung - best) / 4), slower))
        shape, ratios = "×".join(map(str, case.truth.shape)), (f"{each:.2f}" for each in figures[-1][:2])  # noqa: RUF001
        rows.append([name, shape, peer, ROMEO.get(name, ""), usable, rung, *ratios, f"{slower:.1f}"])
    usables, reaches, times = np.transpose(figures)
    means = [f"{geometric_mean(usables):.2f}", f"{geometric_mean(reaches):.2f}", f"{np.nanmedian(times):.1f}"]
    header = ["stack", "shape", "scikit-image", "ROMEO", "usable reach", "reach"]
    header += ["usable over the best peer", "reach over it", "time over scikit-image"]
    print_table(header, [*rows, ["geometric mean; median time", *[""] * 5, *means]])


def shared():
    print_reach(shared_stacks())


def others():
    measured = [("k11_diad", line_integrals("k11_diad/k11-18014.nxs")), ("tooth", line_integrals("tooth.h5"))]
    print_reach([*measured, *((f"random {seed}", Case.of(*random_stack(seed))) for seed in SEEDS)])


def core():
    print_reach([("core", Case.of(*rock_core(angles=1000, columns=1200, grains=520)))], first=8)


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def timed_peer(folded, threshold):
    """The seconds of scikit-image's unwrapper itself."""
    from skimage.restoration import unwrap_phase

    return timed(unwrap_phase, np.angle(np.exp(1j * np.pi / threshold * folded.astype(float))))[1]


def side_by_side(case, threshold):
    """Our seconds a row, scikit-image's on one row, and our result and report."""
    folded = case.fold(threshold)
    (unfolded, report), ours = timed(case.ours, folded, threshold, return_report=True)
    return ours / folded.shape[1], timed_peer(folded[:, 0], threshold), unfolded, report


def warm_up():
    case = Case.of(*random_stack(0))
    for rung in (0, 6, 12):
        case.ours(case.fold(case.threshold(rung)), case.threshold(rung))


def speed():
    warm_up()
    bank = line_integrals("tomobank76.h5")
    trials = [("tomobank76", bank, threshold) for threshold in (0.48, 0.4, 0.34, 0.24, 0.17)]
    trials.append(("core", Case.of(*rock_core()), 0.0792))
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
    rock, theta = rock_core(rows=3)
    noise = np.random.default_rng(0).uniform(-1, 1, rock.shape)
    rows = []
    for name, truth, threshold in (
        ("pure noise", noise, 1),
        *((f"core at {value}", rock, value) for value in (0.02, 0.005)),
    ):
        ours, peer, _, report = side_by_side(Case(truth, theta, truth), threshold)
        rows.append([name, f"{ours:.1f}", f"{ours / peer:.2f}", report.trusted.sum()])
    print_table(["hopeless stack", "seconds a row", "time over scikit-image", "rows trusted"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    sections = {section.__name__: section for section in (shared, others, core, speed, hopeless)}
    for section in sys.argv[1:] or sections:
        sections[section]()
