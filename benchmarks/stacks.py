"""Measured stacks: what neighbouring rows add, and how short a counter can be.

python benchmarks/stacks.py
"""

import warnings

import numpy as np
from cases import data_folder, print_table

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import WRONG_LIMIT, fold_at, wrong_samples

SAVU_AIR = 0.4


def read_counts():
    savu = data_folder() / "files/savu_image_test"
    scans = {
        "tooth": mrt.read_scan(data_folder() / "files/tooth.h5"),
        "savu_image_test": mrt.read_scan(savu, angle_entries=(10, 101)),
    }
    return {
        name: (
            [np.rint(frames[:]).astype(np.int64) for frames in (scan.proj, scan.flat, scan.dark)],
            scan.theta,
        )
        for name, scan in scans.items()
    }


def row_counts(wrong, report):
    bad = wrong.mean(axis=(0, 2)) > WRONG_LIMIT
    return f"{wrong.mean():.4%}", f"{bad.sum()} of {bad.size}", (bad & report.trusted).sum()


def neighbors(proj, flat, dark, theta):
    with np.errstate(all="ignore"):
        truth = -np.log((proj - dark.mean(axis=0)) / (flat - dark).mean(axis=0))
    truth[:, (flat <= dark).any(axis=0)] = np.nan
    for step in range(7, 13):
        folded, threshold = fold_at(truth, 2 ** (step / 4))
        row = [f"{2 ** (step / 4):.1f}"]
        for together in (False, True):
            result, report = mrt.unfold(
                folded, threshold, theta, air=SAVU_AIR, neighbors=together, return_report=True
            )
            row += row_counts(wrong_samples(result, truth, threshold), report)
        yield row


def counters(name, proj, flat, dark, theta, air=None):
    for bits in (14, 13, 12):
        period = 2**bits
        result, _, _, report = mrt.unfold_counts(
            proj % period,
            flat % period,
            dark,
            period,
            flat.mean() + 0.3 * period,
            theta,
            air=air,
            return_report=True,
        )
        yield [name, bits, *row_counts(result != proj, report), "yes" if report.level_known else "no"]


def main():
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    scans = read_counts()
    columns = ["wrong samples", "rows over 0.1%", "of them trusted"]
    savu, theta = scans["savu_image_test"]
    print_table(
        ["compression", *columns, *(f"neighbors: {title}" for title in columns)], neighbors(*savu, theta)
    )
    rows = [row for name, (frames, angles) in scans.items() for row in counters(name, *frames, angles)]
    rows += counters(f"the same, air={SAVU_AIR}", *savu, theta, SAVU_AIR)
    print_table(["scan", "bits", *columns, "level known"], rows)


if __name__ == "__main__":
    main()
