"""Judging an unfolded sinogram without the truth."""

import numpy as np

from .problem import Problem, Sinogram
from .verdict import EVIDENCE, Verdict


def judge(problem: Problem, unfolded: Sinogram) -> Verdict:
    doubtful = np.zeros(unfolded.shape, bool)
    doubtful[1:] |= np.abs(np.diff(unfolded, axis=0)) > problem.threshold
    doubtful[:, 1:] |= np.abs(np.diff(unfolded, axis=1)) > problem.threshold
    evidence = dict.fromkeys(EVIDENCE, 0.0) | {"disputed": float(doubtful.mean())}
    return Verdict(bool(doubtful.mean() < 1e-3), evidence, doubtful)
