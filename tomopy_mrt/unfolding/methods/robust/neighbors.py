"""Letting neighbouring detector rows correct each other.

Each row is first unfolded alone. A row with doubts then gets a second start: the median of its own folds
and of those that the rows around it suggest. A row depends only on the rows within ``NEIGHBOR_HALO`` of it,
so overlapping blocks give the same result as the whole stack.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ....core.geometry import Geometry
from ...rows import Job
from ...problem import Problem, Sinogram, wrap
from ...quality.evidence import verdict_of
from ...quality.verdict import Verdict
from .review import estimate_of
from .rounds import refine, unfold_robust

NEIGHBOR_HALO = 2


@dataclass(frozen=True, eq=False)
class _Attempt:
    problem: Problem
    permutation: NDArray[np.intp] | None
    unfolded: Sinogram
    verdict: Verdict


def unfold_with_neighbors(
    job: Job, read_row: Callable[[int], Sinogram], geometry: Geometry, rows: range, row_count: int
) -> Iterator[tuple[Sinogram, Verdict | None]]:
    """Yield the result and verdict of each of ``rows``."""

    @lru_cache(maxsize=2 * NEIGHBOR_HALO + 2)
    def alone(row: int) -> _Attempt | None:
        posed = job.pose(read_row(row), geometry.select(slice(row, row + 1)))
        if posed is None:
            return None
        unfolded, verdict = replace(job, judged=True).solve(posed[0])
        assert verdict is not None
        return _Attempt(*posed, unfolded, verdict)

    for row in rows:
        own = alone(row)
        if own is None:
            yield job.unfold(read_row(row), geometry.select(slice(row, row + 1)))
            continue
        if own.verdict.doubtful.any() or not own.verdict.trusted:
            around = range(max(row - NEIGHBOR_HALO, 0), min(row + NEIGHBOR_HALO + 1, row_count))
            others = [attempt for other in around if other != row and (attempt := alone(other))]
            own = _reconsider(own, others) if others else own
        yield job.finish(own.problem, own.permutation, own.unfolded.copy(), own.verdict)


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
