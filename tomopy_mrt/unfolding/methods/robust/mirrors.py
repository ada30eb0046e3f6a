"""A vote among the mirror images of a sinogram, in each of which the rounds get stuck at other places."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...problem import Problem
from .review import centered
from .rounds import INERTIA, Solution, solve, solve_from

_MIRRORS = (np.s_[:, ::-1], np.s_[::-1], np.s_[::-1, ::-1])
# One image wins alone if it has under this share of the usual doubts.
_OUTRIGHT = 0.6
# The vote stands unless it raises the doubts by more than this factor.
_NO_WORSE = 1.25


def vote_of_mirrors(problem: Problem, adjacent: Sequence[Problem], own: Solution) -> Solution:
    guides, doubts, period = [own.guide], [own.wrong_steps], np.float32(problem.period)
    for mirror in _MIRRORS:
        first, *others = (_mirrored(each, mirror) for each in (problem, *adjacent))
        solution = solve(first, others)
        if np.isfinite(solution.wrong_steps):
            guide = solution.guide[mirror]
            folds = np.rint((guide - own.guide) / period).astype(np.int16)
            guides.append(guide - period * (folds - centered(folds.copy())))
            doubts.append(solution.wrong_steps)
    if min(doubts) < _OUTRIGHT * np.median(doubts):
        voted = solve_from(problem, adjacent, guides[np.argmin(doubts)], INERTIA)
    else:
        # Where the votes are tied, the mean leaves the samples scattered, and so for the network to decide.
        voted = solve_from(problem, adjacent, np.mean(guides, axis=0), 0.0)
    return voted if voted.wrong_steps < _NO_WORSE * own.wrong_steps else own


def _mirrored(problem: Problem, mirror: Any) -> Problem:
    valid = None if problem.valid is None else problem.valid[mirror].copy()
    return replace(problem, folded=problem.folded[mirror].copy(), valid=valid)
