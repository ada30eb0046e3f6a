"""Scores of a network on simulated scans that no training has seen.

python training/scores.py WEIGHTS
"""

import json
import sys
from pathlib import Path

import numpy as np
from examples import attempt, fold, random_rows
from scans import shortest_period

from tomopy_mrt.studies.reach import WRONG_LIMIT, wrong_share
from tomopy_mrt.unfolding.methods.robust.network.layers import load_network
from tomopy_mrt.unfolding.methods.robust.prepare import Prepared
from tomopy_mrt.unfolding.problem import round_to_folds

SEED, SCANS = 2028, 40
# As multiples of the period at which the best linear predictor from true neighbours fails.
PERIODS = (1.5, 2, 3, 4)


def scores(path):
    """For each period, the share of the scans that the network's rounds get right."""
    network, right = load_network(path), np.zeros((SCANS, len(PERIODS)))
    for scan in range(SCANS):
        rng = np.random.default_rng([SEED, scan])
        rows, theta = random_rows(rng)
        shortest = shortest_period(rng, rows[0])
        for index, period in enumerate(PERIODS):
            rng = np.random.default_rng([SEED, scan, index])
            truth, (problem, *adjacent) = fold(rng, rows / (period * shortest), theta)
            truth = truth if problem.valid is None else np.where(problem.valid, truth, np.nan)
            row = Prepared.of(problem, adjacent)
            unfolded = round_to_folds(
                row.restored(attempt(rng, network, row)[-1].values), problem.folded, 1.0
            )
            right[scan, index] = wrong_share(unfolded, truth, 0.5) <= WRONG_LIMIT
    return {
        f"right at {period} times the shortest period": share
        for period, share in zip(PERIODS, right.mean(axis=0), strict=True)
    }


if __name__ == "__main__":
    print(json.dumps(scores(Path(sys.argv[1])), indent=2))
