"""Bands of dead columns, as between detector modules: how many rows are right, and how many are trusted.

    python benchmarks/gaps.py

Two rows of each simulated solid lose one to three bands at random places, and are folded ever further. Every
third solid is cropped to its middle half.
"""

import warnings

import numpy as np
from cases import print_table
from check import tally
from simulated_stacks import random_stack
from stacks import Case

from tomopy_mrt.studies.reach import wrong_samples

# The method was tuned on seeds below 150.
SEEDS, WIDTHS, RUNGS = range(300, 420), (4, 6, 12, 24), (2, 5, 8, 11)


def trials(seed, width):
    """The wrong share and the verdict of each row, until both rows fail."""
    (truth, theta), rng = random_stack(seed), np.random.default_rng([seed])
    margin = truth.shape[2] // 4 * (seed % 3 == 0)
    case = Case.of(truth[:, 4:6, margin : truth.shape[2] - margin], theta)
    starts = rng.integers(4, case.truth.shape[2] - width - 4, rng.integers(1, 4))
    dead = np.isin(np.arange(case.truth.shape[2]), starts[:, None] + np.arange(width))
    for threshold in map(case.threshold, RUNGS):
        folded, counted = (np.where(dead, np.nan, each(threshold)) for each in (case.fold, case.counted))
        unfolded, report = case.ours(folded, threshold, return_report=True)
        wrong = wrong_samples(unfolded, counted, threshold).mean(axis=(0, 2))
        yield from zip(wrong, report.trusted, strict=True)
        if wrong.min() > 0.01:
            return


def main():
    rows = []
    for index, width in enumerate(WIDTHS):
        seeds = SEEDS[index :: len(WIDTHS)]
        rows.append([width, *tally([row for seed in seeds for row in trials(seed, width)])])
    print_table(
        ["columns in a band", "over 1% wrong: trusted", "less wrong: trusted", "right: trusted"], rows
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
