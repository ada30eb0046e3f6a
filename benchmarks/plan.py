"""Does the setting that `plan` recommends hold for the whole scan, and how long does a plan take?

    python benchmarks/plan.py [STACK ...]

Each stack is planned on one core, and then folded whole as in stacks.py. At the recommendation at most 0.1%
of its samples may be wrong, 90% of its rows must be trusted, and the usable reach must lie within three
rungs. The exit status is 1 if not. The times need a quiet machine.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from cases import data_folder, print_table
from stacks import Case, line_integrals, warm_up

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import WRONG_LIMIT

TRUSTED_SHARE, MOST_RUNGS, MOST_SECONDS = 0.9, 3, 120
# A file, and the options that read it.
SCANS = {
    "savu_image_test": ("savu_image_test", {"angle_entries": (10, 101)}),
    "k11_diad": ("k11_diad/k11-18014.nxs", {}),
    "psi_ct5s": ("psi_ct5s.h5", {}),
    "tomobank76": ("tomobank76.h5", {}),
}
# The array in NAME.npz, and its rows.
ARRAYS = {"denture": ("p", slice(4, 14)), "hl60": ("phase", slice(54, 86)), "molar": ("p", slice(4, 12))}


def load(name, folder):
    """The stack, and a file with the options that give `plan_file` the same."""
    if name in SCANS:
        file, options = SCANS[name]
        return line_integrals(file, **options), data_folder() / "files" / file, options
    key, rows = ARRAYS[name]
    with np.load(data_folder() / "files" / f"{name}.npz") as stored:
        case = Case.of(stored[key][:, rows], stored["theta"])
    np.save(path := Path(folder, f"{name}.npy"), case.truth)
    return case, path, {"line_integrals": True, "angles": case.theta, "angle_units": "radians"}


def whole_scan(case, threshold):
    """The shares of wrong samples and of trusted rows, and whether they are good enough."""
    unfolded, report = case.ours(case.fold(threshold), threshold, return_report=True)
    wrong, trusted = case.wrong(unfolded, threshold).mean(), report.trusted.mean()
    return wrong, trusted, wrong <= WRONG_LIMIT and trusted >= TRUSTED_SHARE


def rungs_left(case, threshold):
    """How many further rungs hold before the first that fails, up to one more than is allowed."""
    for rung in range(1, MOST_RUNGS + 2):
        if not whole_scan(case, threshold / 2 ** (rung / 4))[2]:
            return rung - 1
    return MOST_RUNGS + 1


def measure(name):
    with tempfile.TemporaryDirectory() as folder:
        case, path, options = load(name, folder)
        start = time.perf_counter()
        plan = mrt.plan_file(path, ncore=1, output=Path(folder, "plan.png"), **options)
        seconds = time.perf_counter() - start
    if plan.threshold is None:
        return [name, "none", "", "", "", "", f"{seconds:.0f}", "no"]
    wrong, trusted, holds = whole_scan(case, plan.threshold)
    left = rungs_left(case, plan.threshold) if holds else None
    is_met = holds and left <= MOST_RUNGS and seconds <= MOST_SECONDS
    rungs = "beyond it" if left is None else f"{left}{'+' * (left > MOST_RUNGS)}"
    figures = f"{plan.threshold:.3g}", f"{plan.gained_bits:.2f}", f"{wrong:.3%}", f"{trusted:.0%}"
    return [name, *figures, rungs, f"{seconds:.0f}", "yes" if is_met else "no"]


if __name__ == "__main__":
    known = [*ARRAYS, *SCANS]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"there is no stack {unknown.pop()}: name some of {', '.join(known)}")
    for category in (mrt.UnfoldWarning, mrt.InputWarning):
        warnings.simplefilter("ignore", category)
    warm_up()
    mrt.reconstruct(np.ones((16, 16)), backend="fourier")
    rows = []
    for name in sys.argv[1:] or known:
        rows.append(measure(name))
        print(*rows[-1], file=sys.stderr, flush=True)
    header = [
        "stack",
        "threshold",
        "bits gained over 12",
        "wrong",
        "rows trusted",
        "rungs to the usable reach",
    ]
    print_table([*header, "seconds to plan", "all met"], rows)
    sys.exit(int(any(row[-1] == "no" for row in rows)))
