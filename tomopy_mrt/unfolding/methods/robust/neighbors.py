"""Letting neighbouring detector rows correct and check each other.

Each row is first solved with only the folded data of the adjacent ones. Where its result lies whole periods
from theirs although the data is the same, one of them is wrong. The row then starts again from the median
of the results around it, and is not trusted if it still disagrees. A row depends only on those within
``NEIGHBOR_HALO`` of it, so overlapping blocks give the same result as the whole stack.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel
from ...problem import Problem, Sinogram, round_to_folds
from ...quality.evidence import verdict_of
from ...quality.verdict import WRONG_LIMIT, Verdict
from ...window import Window
from .masks import dilated
from .rounds import Solution, solve, solve_from

_VOTING_ROWS = 2
NEIGHBOR_HALO = _VOTING_ROWS + 1
# In periods: two rows hold the same data where they differ by whole folds and less than this.
_SAME_DATA = 0.25
# Between unrelated rows, half of the samples that differ by a fold hold the same data by chance, and the
# fold changes gradually. Around an error, more than these shares hold the same data, and change by a jump.
_RELATED, _JUMPS = 0.7, 0.4
# Rows that differ in less than this share of the samples are related, without a dispute and with one.
_MOSTLY_ALIKE, _NEARLY_ALIKE = 0.1, 0.03
# Fewer changes than this share of the samples are not worth another start.
_FEWEST_CHANGES = 1e-4
# The log-odds that the agreement of several rows gives to each step.
_INERTIA = 3.0


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A `Solution` without its working arrays."""

    guide: Sinogram
    verdict: Verdict
    is_smooth: bool
    is_hopeless: bool

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> _Attempt:
        return cls(solution.guide, verdict_of(problem, solution), solution.is_rounded, solution.is_hopeless)


class _Comparison(NamedTuple):
    """Another row lies ``offset`` above this one, and contradicts its folds in ``disputed``."""

    offset: float
    is_related: bool
    disputed: NDArray[np.bool_] | None

    @property
    def share(self) -> float:
        return 0.0 if self.disputed is None else np.count_nonzero(self.disputed) / self.disputed.size


def unfold_with_neighbors(window: Window, row: int, problem: Problem) -> tuple[Sinogram, Verdict]:
    own = window.shared(_first_attempt, row, meanwhile=row + 1)
    assert own is not None
    if own.is_smooth:
        return own.guide, own.verdict
    adjacent = _attempts_around(window, row, 1)
    if not own.verdict.trusted or any(_compare(own, other, problem.period).share for other in adjacent):
        own = _reconsider(
            problem, _adjacent_problems(window, row), own, _attempts_around(window, row, _VOTING_ROWS)
        )
    return round_to_folds(own.guide, problem.folded, problem.period), own.verdict


def _adjacent_problems(window: Window, row: int) -> list[Problem]:
    return [problem for other in (row - 1, row + 1) if (problem := window.problem(other))]


def _first_attempt(window: Window, row: int) -> _Attempt | None:
    problem = window.problem(row)
    return None if problem is None else _Attempt.of(problem, solve(problem, _adjacent_problems(window, row)))


def _attempts_around(window: Window, row: int, distance: int) -> list[_Attempt]:
    others = (other for other in range(row - distance, row + distance + 1) if other != row)
    return [
        attempt
        for other in others
        if (attempt := window.shared(_first_attempt, other)) and not attempt.is_hopeless
    ]


def _reconsider(problem: Problem, adjacent: list[Problem], own: _Attempt, others: list[_Attempt]) -> _Attempt:
    period = problem.period
    compared = [(other, _compare(own, other, period)) for other in others]
    related = [
        (other, np.float32(found.offset)) for other, found in compared if found.is_related or own.is_hopeless
    ]
    witnesses = [other for other, _ in related if other.verdict.trusted]
    # Errors at one edge tend to recur in the next row, so the surest rows get a start of their own.
    ranked = sorted(related, key=lambda pair: _rank(pair[0]))
    groups = [ranked[: len(witnesses)]] if own.verdict.trusted else [ranked, ranked[:1]]
    jury = witnesses or [other for other, _ in related]
    attempts = [_confronted(own, jury, period)]
    for group in groups:
        if (
            not group
            or (len(attempts) > 1 and attempts[-1].verdict.trusted)
            or (len(group) == 1 and _rank(own) < _rank(group[0][0]))
        ):
            continue
        guides = [other.guide - offset for other, offset in group]
        # An even number of votes has no median.
        start = _median(guides if len(guides) % 2 else [own.guide, *guides])
        if np.count_nonzero(np.abs(start - own.guide) > period / 2) > _FEWEST_CHANGES * start.size:
            attempt = _Attempt.of(problem, solve_from(problem, adjacent, start, _INERTIA * (len(group) > 1)))
            attempts.append(_confronted(attempt, jury, period))
    return min(attempts, key=_rank)


def _rank(attempt: _Attempt) -> tuple[bool, bool, bool, float]:
    evidence = attempt.verdict.evidence
    return (
        not attempt.verdict.trusted,
        attempt.is_hopeless,
        evidence["neighbors_differ"] > WRONG_LIMIT,
        evidence["unsure_steps"] + evidence["expected_wrong"] / 10,
    )


def _confronted(attempt: _Attempt, jury: list[_Attempt], period: float) -> _Attempt:
    """The attempt, with what at least half of the ``jury`` holds against it."""
    found = sorted((_compare(attempt, other, period) for other in jury), key=lambda each: each.share)
    if not found or (middle := found[len(found) // 2]).disputed is None:
        return attempt
    verdict = attempt.verdict.with_evidence(neighbors_differ=middle.share)
    return replace(
        attempt, verdict=verdict if verdict.trusted else verdict.marking(verdict.doubtful | middle.disputed)
    )


def _compare(own: _Attempt, other: _Attempt, period: float) -> _Comparison:
    thinned = np.s_[:: 1 + len(own.guide) // 64, :: 1 + own.guide.shape[1] // 64]
    folds, counts = np.unique(
        np.rint((other.guide[thinned] - own.guide[thinned]) / period), return_counts=True
    )
    offset = period * float(folds[counts.argmax()])
    agreed = np.empty(own.guide.shape, bool)
    differing, same_data, changes, jumps = _count_differences(
        own.guide, other.guide, np.float32(offset), np.float32(1 / period), agreed
    )
    # A steep edge that moves from row to row leaves thin lines, which are no dispute.
    wide = ~dilated(agreed, 1, 1) if same_data > _FEWEST_CHANGES * agreed.size else None
    if wide is None or np.count_nonzero(wide) <= _FEWEST_CHANGES * agreed.size:
        return _Comparison(offset, differing < _MOSTLY_ALIKE * agreed.size, None)
    is_related = same_data > _RELATED * differing and jumps > _JUMPS * changes
    return _Comparison(
        offset,
        is_related or differing < _NEARLY_ALIKE * agreed.size,
        dilated(wide, 1, 1) if is_related else None,
    )


@kernel(fastmath=True)
def _count_differences(
    own: Sinogram, other: Sinogram, offset: np.float32, inverse: np.float32, agreed: NDArray[np.bool_]
) -> tuple[int, int, int, int]:
    """The samples that differ by a fold, and those of them that hold the same data, which are not ``agreed``.

    Then the steps along the detector at which that fold changes, and those of them that are clean jumps.
    """
    differing = same_data = changes = jumps = 0
    gaps = np.empty(own.shape[1], np.float32)
    for angle in range(own.shape[0]):
        here, there, marks = own[angle], other[angle], agreed[angle]
        for column in range(gaps.size):
            gap = (there[column] - here[column] - offset) * inverse
            differs = abs(gap) > np.float32(0.5)
            disputed = differs & (abs(gap - np.rint(gap)) < np.float32(_SAME_DATA))
            gaps[column], marks[column] = gap, not disputed
            differing += differs
            same_data += disputed
        following = gaps[1:]
        for column in range(following.size):
            changes += np.rint(following[column]) != np.rint(gaps[column])
            jumps += abs(following[column] - gaps[column]) > np.float32(0.5)
    return differing, same_data, changes, jumps


def _median(guides: list[Sinogram]) -> Sinogram:
    """Of one, three or five arrays, without the copies that sorting them would take."""
    if len(guides) == 5:
        first, second, third, fourth, fifth = guides
        lower = np.maximum(np.minimum(first, second), np.minimum(third, fourth))
        guides = [lower, np.minimum(np.maximum(first, second), np.maximum(third, fourth)), fifth]
    if len(guides) == 1:
        return guides[0]
    return np.clip(guides[2], np.minimum(guides[0], guides[1]), np.maximum(guides[0], guides[1]))
