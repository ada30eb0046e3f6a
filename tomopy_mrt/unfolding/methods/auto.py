"""The default method for one row: the robust method, and a second guess where the check has doubts."""

import math
from collections.abc import Sequence

import numpy as np

from ..problem import Problem, Sinogram
from ..quality.evidence import verdict_of
from ..quality.verdict import WRONG_LIMIT, Verdict
from .robust.masks import isolated
from .robust.mirrors import vote_of_mirrors
from .robust.network.features import LARGE
from .robust.rounds import Solution, refine, solution_of, solve

# A second guess must leave less than this share of the steps that looked wrong.
_CLEARLY_BETTER = 0.9
# The shares of unsure steps between which a row is near its reach.
_CLOSE_CALL = 6e-4, 8e-3


def unfold_auto(problem: Problem) -> tuple[Sinogram, Verdict]:
    solution, verdict = solve_and_judge(problem)
    return solution.unfolded(problem), verdict


def solve_and_judge(problem: Problem, adjacent: Sequence[Problem] = ()) -> tuple[Solution, Verdict]:
    solution = solve(problem, adjacent)
    verdict = verdict_of(problem, solution)
    if is_worth_retrying(verdict) and (other := _second_guess(problem, solution)):
        solution, verdict = other, verdict_of(problem, other)
    if np.isfinite(solution.wrong_steps) and _is_worth_a_vote(verdict):
        solution = vote_of_mirrors(problem, adjacent, solution)
        verdict = verdict_of(problem, solution)
    return solution, verdict


def _is_worth_a_vote(verdict: Verdict) -> bool:
    """It takes five times as long, and does nothing against noise."""
    unsure = verdict.evidence["unsure_steps"] - 2 * verdict.evidence["ambiguous"]
    return math.prod(verdict.shape) <= LARGE / 2 and _CLOSE_CALL[0] < unsure < _CLOSE_CALL[1]


def is_worth_retrying(verdict: Verdict) -> bool:
    """Another try at a large row takes seconds, and saves none that is unsure all over or along a fringe."""
    is_lost = math.prod(verdict.shape) > LARGE and {"unsure_steps", "clean_jumps"} & {*verdict.broken_limits}
    return not (verdict.trusted or is_lost)


def _second_guess(problem: Problem, solution: Solution) -> Solution | None:
    """The rounds cannot move a large region across a ridge of costs, so the least sure ones are pushed."""
    last = solution.last
    folds = None if last is None or solution.is_hopeless else last.tempted_folds
    if last is None or folds is None:
        return None
    folds = folds * ~isolated(folds != 0, WRONG_LIMIT * folds.size)
    if not folds.any():
        return None
    rival = refine(last.estimate.plus(folds))
    is_better = rival.prediction.wrong_steps < _CLEARLY_BETTER * last.prediction.wrong_steps
    return solution_of(problem, rival, solution.smoothed) if is_better and not rival.is_hopeless else None
