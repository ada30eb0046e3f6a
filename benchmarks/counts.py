"""Measured scans through a 12-bit counter at ever longer exposures: is a wrong row ever trusted?

python benchmarks/counts.py [SCAN ...]

A row is wrong if more than 0.1% of its counts are. Bad pixels, which come back as NaN, are not counted, and
nor are outliers: counts whose shadow lies over half a period from its 3x3x3 median, as a zinger's does.
"""

import sys
import warnings

import numpy as np
from cases import data_folder, print_table
from scipy.ndimage import median_filter

import tomopy_mrt as mrt
from tomopy_mrt.sim.counter import ShortCounter
from tomopy_mrt.studies.reach import WRONG_LIMIT

BITS, PERIODS = 12, (2, 3, 4, 5, 6, 8)
# Each scan's file, how to read it, and its air if that is not at zero.
SCANS = {
    "savu": ("savu_image_test", {"angle_entries": (10, 101)}, 0.4),
    "tooth": ("tooth.h5", {}, None),
    "psi_ct5s": ("psi_ct5s.h5", {}, None),
    "tomobank76": ("tomobank76.h5", {}, 0.1),
}


def exposures(name):
    """For each exposure: the wrong samples' share, which rows are wrong, and the report."""
    file, options, air = SCANS[name]
    scan = mrt.read_scan(data_folder() / "files" / file, **options)
    proj, flat, dark = scan.proj[:], scan.flat[:], scan.dark[:].mean(axis=0)
    shadow = (flat.mean(axis=0) - proj).astype(np.float32)
    off_median = np.abs(shadow - median_filter(shadow, 3))
    for periods in PERIODS:
        counter = ShortCounter(BITS, (periods * 2**BITS - dark.mean()) / (flat.mean() - dark.mean()))
        recorded = (counter.record(frames, dark) for frames in (proj, flat))
        counts, _, _, report = mrt.unfold_counts(
            *recorded, dark, counter.period, periods * counter.period, scan.theta, air=air, return_report=True
        )
        wrong = np.abs(counts - counter.exposed(proj, dark)) > 0.5
        wrong &= counter.exposure * off_median <= counter.period / 2
        yield periods, wrong.mean(), wrong.mean(axis=(0, 2)) > WRONG_LIMIT, report


def main():
    warnings.simplefilter("ignore", mrt.UnfoldWarning)
    warnings.simplefilter("ignore", mrt.InputWarning)
    rows, total = [], np.zeros(4, int)
    for name in sys.argv[1:] or SCANS:
        for periods, share, wrong, report in exposures(name):
            tally = [
                np.count_nonzero(rows)
                for rows in (~wrong, ~wrong & report.trusted, wrong, wrong & report.trusted)
            ]
            rows.append([name, periods, f"{share:.3%}", *tally, len(report.bad_pixels)])
            total += tally
    header = ["right rows", "of them trusted", "wrong rows", "of them trusted", "bad pixels"]
    print_table(["scan", "flat in periods", "wrong samples", *header], [*rows, ["all", "", "", *total, ""]])


if __name__ == "__main__":
    main()
