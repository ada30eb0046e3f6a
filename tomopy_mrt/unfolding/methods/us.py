"""Unlimited sampling, the paper's baseline: each projection is unfolded by itself."""

import numpy as np

from ..problem import Problem, Sinogram


def unfold_us(problem: Problem) -> Sinogram:
    """Fold the differences of ``problem.order`` along the detector, and sum their corrections up again."""
    cycles = problem.folded.astype(np.float64) / problem.period
    # Before the detector lies air: constant, and as near zero as the first column allows.
    first = cycles[:, :1]
    start = np.unwrap(first, period=1, axis=0)
    cycles = np.hstack([np.repeat(start, problem.order, axis=1), cycles])
    folds = -np.rint(np.diff(cycles, n=problem.order, axis=1))
    for _ in range(problem.order):
        folds = np.cumsum(folds, axis=1)
    return (problem.folded + problem.period * folds).astype(np.float32)
