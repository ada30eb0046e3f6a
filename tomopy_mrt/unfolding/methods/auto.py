"""The default method for one row: the robust method, and further guesses where the check has doubts."""

import math
from collections.abc import Sequence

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
_CLOSE_CALL = 6e-4, 1e-2
# In log-odds.
_HARDER_PUSHES = 5, 8


def unfold_auto(problem: Problem) -> tuple[Sinogram, Verdict]:
    solution, verdict = solve_and_judge(problem)
    return solution.unfolded(problem), verdict


def solve_and_judge(problem: Problem, adjacent: Sequence[Problem] = ()) -> tuple[Solution, Verdict]:
    solution = solve(problem, adjacent)
    verdict = verdict_of(problem, solution)
    pushes = _HARDER_PUSHES if _is_close_call(verdict) else ()
    if is_worth_retrying(verdict) and (other := _second_guess(problem, solution, pushes)):
        solution, verdict = other, verdict_of(problem, other)
    if _is_close_call(verdict) and not solution.is_hopeless:
        voted = vote_of_mirrors(problem, adjacent, solution)
        if voted is not solution:
            return voted, verdict_of(problem, voted)
    return solution, verdict


def is_worth_retrying(verdict: Verdict) -> bool:
    """Another try at a large row takes seconds, and saves none that is unsure all over or along a fringe."""
    is_lost = math.prod(verdict.shape) > LARGE and {"unsure_steps", "clean_jumps"} & {*verdict.broken_limits}
    return not (verdict.trusted or is_lost)


def _is_close_call(verdict: Verdict) -> bool:
    """Whether the row is worth several times the work, which does nothing against noise."""
    return math.prod(verdict.shape) <= LARGE / 2 and _CLOSE_CALL[0] < verdict.unsure_edges < _CLOSE_CALL[1]


def _second_guess(problem: Problem, solution: Solution, harder: Sequence[int]) -> Solution | None:
    """The rounds cannot move a large region across a ridge of costs, so the least sure ones are pushed."""
    if solution.last is None or solution.is_hopeless:
        return None
    best = last = solution.last
    for folds in (last.tempted_folds, *map(last.folds_if_cheaper, harder)):
        if folds is None or not (large := folds * ~isolated(folds != 0, WRONG_LIMIT * folds.size)).any():
            continue
        rival = refine(last.estimate.plus(large))
        is_better = rival.prediction.wrong_steps < _CLEARLY_BETTER * best.prediction.wrong_steps
        best = rival if is_better and not rival.is_hopeless else best
    return None if best is last else solution_of(problem, best, solution.smoothed)
