"""The error of estimate_threshold on the measured scans, and how well a wrong threshold is noticed.

    TOMOPY_MRT_DATA=... python benchmarks/threshold.py

Each scan is folded at the compressions 2, 4, 8 and so on, up to 2.5 times the reach of the best general
unwrapper. `--all` takes every 2^(k/4), at four times the time.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import COMPRESSIONS, threshold_for
from tomopy_mrt.unfolding.calibration.threshold import find_mismatch

BEST_PEER_REACH = {
    "tooth": 4.8,
    "walnut": 4.8,
    "disc": 9.5,
    "rods": 11.3,
    "pin": 2.0,
    "wood": 8.0,
    "dendrite": 4.8,
    "shepp_logan": 2.8,
}
# Sizes are fractions of the threshold: the bound of uniform noise, the standard deviation of Gaussian noise.
NOISES = [
    ("no noise", 0),
    ("uniform", 0.05),
    ("uniform", 0.2),
    ("Gaussian", 0.02),
    ("Gaussian", 0.05),
    ("Gaussian", 0.1),
]
STATED = (1, 0.9, 1.1)


def folded_cases(truth, reach, kind, size, step=1):
    for seed, compression in enumerate(COMPRESSIONS):
        if 2 <= compression <= 2.5 * reach and round(4 * np.log2(compression / 2)) % step == 0:
            threshold = threshold_for(truth, compression)
            folded = mrt.fold(truth, threshold, size if kind == "uniform" else 0, seed)
            if kind == "Gaussian":
                folded += np.random.default_rng(seed).normal(0, size * threshold, folded.shape)
            yield folded, threshold


def relative_error(folded, threshold):
    try:
        return mrt.estimate_threshold(folded) / threshold - 1
    except mrt.InputError:
        return np.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("TOMOPY_MRT_DATA"))
    parser.add_argument("--all", action="store_true")
    arguments = parser.parse_args()
    folder = arguments.data or parser.error("set TOMOPY_MRT_DATA or pass --data")
    warnings.simplefilter("ignore", mrt.InputWarning)
    names = [f"{kind} {size}" if size else kind for kind, size in NOISES]
    print("Largest error of the estimate, and in brackets the cases beyond 1%\n")
    print("| scan | cases |", " | ".join(names), "|\n" + "|---" * (len(names) + 2) + "|")
    alarms = {name: [] for name in names}
    for scan, reach in BEST_PEER_REACH.items():
        truth, cells = np.load(folder / "scans" / f"{scan}.npz")["sino"], []
        for name, noise in zip(names, NOISES, strict=True):
            cases = list(folded_cases(truth, reach, *noise, 1 if arguments.all else 4))
            errors = np.abs([relative_error(*case) for case in cases])
            cells.append(
                f"{errors.max():.2%}" + (f" ({np.sum(errors > 0.01)})" if errors.max() > 0.01 else "")
            )
            for folded, threshold in cases[::2]:
                alarms[name].append([bool(find_mismatch([folded], threshold * factor)) for factor in STATED])
        print(f"| {scan} | {len(cases)} |", " | ".join(cells), "|", flush=True)

    print("\nShare of every other case in which the stated threshold draws a warning\n")
    print("| stated over true |", " | ".join(names), "|\n" + "|---" * (len(names) + 1) + "|")
    for index, factor in enumerate(STATED):
        print(
            f"| {factor} |",
            " | ".join(f"{np.mean(each, axis=0)[index]:.0%}" for each in alarms.values()),
            "|",
        )


if __name__ == "__main__":
    main()
