"""Letting neighbouring detector rows correct each other.

Each row is first unfolded alone. A row with doubts then gets a second start: the median of its own folds
and of those that the rows around it suggest. A row depends only on the rows within ``NEIGHBOR_HALO`` of it,
so overlapping blocks give the same result as the whole stack.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...problem import Problem, Sinogram, wrap
from ...quality.evidence import judge_folds, verdict_of
from ...quality.verdict import Verdict
from ...window import Window
from ..auto import unfold_auto
from .review import estimate_of
from .rounds import refine, unfold_robust

NEIGHBOR_HALO = 2


@dataclass(frozen=True, eq=False)
class _Attempt:
    problem: Problem
    unfolded: Sinogram
    verdict: Verdict


def _by_auto(window: Window, row: int) -> _Attempt | None:
    problem = window.problem(row)
    return None if problem is None else _Attempt(problem, *unfold_auto(problem))


def _by_robust(window: Window, row: int) -> _Attempt | None:
    problem = window.problem(row)
    return (
        None
        if problem is None
        else _Attempt(problem, unfolded := unfold_robust(problem), judge_folds(problem, unfolded))
    )


def unfold_with_neighbors(window: Window, row: int, is_auto: bool) -> tuple[Sinogram, Verdict]:
    alone = _by_auto if is_auto else _by_robust
    own = window.shared(alone, row)
    assert own is not None
    if own.verdict.doubtful_count or not own.verdict.trusted:
        around = range(row - NEIGHBOR_HALO, row + NEIGHBOR_HALO + 1)
        others = [attempt for other in around if other != row and (attempt := window.shared(alone, other))]
        own = _reconsider(own, others) if others else own
    return own.unfolded, own.verdict


def _reconsider(own: _Attempt, others: list[_Attempt]) -> _Attempt:
    """The best of the row's own result, the median's, and the one that the surest neighbour suggests."""
    problem = own.problem
    suggestions = [_suggestion(own, other) for other in others]
    starts = [np.rint(np.median([np.zeros_like(own.unfolded), *suggestions], axis=0))]
    surest = min(range(len(others)), key=lambda index: _misgiving(others[index]))
    if not own.verdict.trusted and _misgiving(others[surest]) < _misgiving(own):
        starts.append(suggestions[surest])
    attempts = [own]
    for folds in filter(np.any, starts):
        unfolded, last = refine(
            problem, estimate_of(problem, own.unfolded + np.float32(problem.period) * folds)
        )
        attempts.append(replace(own, unfolded=unfolded, verdict=verdict_of(problem, last)))
    return min(attempts, key=_misgiving)


def _suggestion(own: _Attempt, other: _Attempt) -> Sinogram:
    """The folds that a neighbour would add to the row. Their difference is smoother than either."""
    period = np.float32(own.problem.period)
    difference = replace(own.problem, folded=wrap(own.problem.folded - other.unfolded, own.problem.period))
    folds = np.rint((other.unfolded + unfold_robust(difference) - own.unfolded) / period)
    # Both rows see the same air, so their edges say which folds mean no change.
    return folds - np.rint(np.median(folds[:, [0, -1]]))


def _misgiving(attempt: _Attempt) -> tuple[bool, float]:
    return not attempt.verdict.trusted, attempt.verdict.evidence["unsure_steps"]
