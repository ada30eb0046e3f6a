"""The robust method: a network prices each step, a flow makes the steps agree, and the two take turns."""

from dataclasses import replace

import numpy as np

from .edges import read_edges
from .flow import cheapest_folds
from .learned.features import Estimate
from .learned.network import trained_network
from .learned.opinion import consult
from .problem import Problem, Sinogram, round_to_folds


def unfold_robust(problem: Problem) -> Sinogram:
    values = problem.folded / np.float32(problem.period)
    estimate = Estimate(values, True, read_edges(values, 1.0).alike, problem.valid)
    for _ in range(5):
        folds, _ = cheapest_folds(consult(trained_network(), estimate).costs, 60)
        if not estimate.is_folded and not folds.any():
            break
        estimate = replace(estimate, values=(estimate.values + folds).astype(np.float32), is_folded=False)
    return round_to_folds(estimate.values * np.float32(problem.period), problem.folded, problem.period)
