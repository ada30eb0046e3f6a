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
from ...problem import Problem, Sinogram, round_to_folds, wrap
from ...quality.evidence import verdict_of
from ...quality.reasons import LIMITS
from ...quality.verdict import WRONG_LIMIT, Verdict
from ...window import Window
from ..auto import is_worth_retrying, solve_and_judge
from .masks import dilated
from .medians import median_of
from .review import centered
from .rounds import INERTIA, Solution, solve_from, unfold_robust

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
# Where doubtful rows contradict this share of a row, its own doubts count for so much more.
_LARGE_DISPUTE, _IF_OUTVOTED = 0.01, 1.5
_LINE_FIGURES = ("standing_edge", "standing_doubt", "unsure_outline")


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A `Solution` without its working arrays."""

    guide: Sinogram
    verdict: Verdict
    is_smooth: bool
    is_hopeless: bool

    @classmethod
    def of(cls, solution: Solution, verdict: Verdict) -> _Attempt:
        return cls(solution.guide, verdict, solution.is_rounded, solution.is_hopeless)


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
    return (
        None if problem is None else _Attempt.of(*solve_and_judge(problem, _adjacent_problems(window, row)))
    )


def _attempts_around(window: Window, row: int, distance: int) -> list[_Attempt]:
    others = (other for other in range(row - distance, row + distance + 1) if other != row)
    return [
        attempt
        for other in others
        if (attempt := window.shared(_first_attempt, other)) and not attempt.is_hopeless
    ]


def _reconsider(problem: Problem, adjacent: list[Problem], own: _Attempt, others: list[_Attempt]) -> _Attempt:
    """The best of the row's own result, and those from the median and from the surest of ``others``."""
    period = problem.period
    others = sorted(others, key=_rank)
    compared = [(other, _compare(own, other, period)) for other in others]
    related = {
        other: np.float32(found.offset) for other, found in compared if found.is_related or own.is_hopeless
    }
    # Doubtful rows tend to share their errors, so only trusted ones decide between the attempts.
    witnesses = [other for other in related if other.verdict.trusted]
    attempts = [_confronted(own, witnesses, period)]
    if witnesses and not any(found.share for other, found in compared if other in witnesses):
        attempts.append(_confirmed(own, witnesses))
        if attempts[-1].verdict.trusted:
            return attempts[-1]

    if not (witnesses or own.verdict.trusted or is_worth_retrying(own.verdict)):
        return own

    def restart(start: Sinogram, inertia: float) -> None:
        folds = centered(np.rint((start - own.guide) / np.float32(period)).astype(np.int16))
        if np.count_nonzero(folds) > _FEWEST_CHANGES * folds.size:
            solution = solve_from(problem, adjacent, start, inertia)
            attempts.append(
                _confronted(_Attempt.of(solution, verdict_of(problem, solution)), witnesses, period)
            )

    guides = [other.guide - related[other] for other in (witnesses if own.verdict.trusted else related)]
    if len(guides) > 1:
        # An even number of votes has no median.
        restart(median_of(guides if len(guides) % 2 else [own.guide, *guides]), INERTIA)
    if (
        others
        and not any(attempt.verdict.trusted for attempt in attempts)
        and _rank(others[0]) < _rank(attempts[0])
    ):
        # The difference between two rows is smoother than either.
        difference = replace(problem, folded=wrap(problem.folded - others[0].guide, period))
        restart(others[0].guide + unfold_robust(difference), 0.0)
    if witnesses:
        return min(attempts, key=_rank)
    best = min(attempts, key=lambda each: _rank(each, _is_outvoted(each, list(related), period)))
    return _confronted(best, list(related), period) if best.verdict.trusted else best


def _is_outvoted(attempt: _Attempt, jury: list[_Attempt], period: float) -> bool:
    """Whether most of the ``jury`` contradicts a large part. A cut at a bad pixel leaves few doubts."""
    against = sum(_compare(attempt, other, period).share > _LARGE_DISPUTE for other in jury)
    return against > max(len(jury) / 2, 1)


def _rank(attempt: _Attempt, is_outvoted: bool = False) -> tuple[bool, bool, bool, float]:
    evidence = attempt.verdict.evidence
    doubts = evidence["unsure_steps"] + min(evidence["expected_wrong"] / 10, evidence["unsure_steps"])
    return (
        not attempt.verdict.trusted,
        attempt.is_hopeless,
        evidence["neighbors_differ"] > WRONG_LIMIT,
        doubts * (_IF_OUTVOTED if is_outvoted else 1),
    )


def _confirmed(attempt: _Attempt, witnesses: list[_Attempt]) -> _Attempt:
    """A bad pixel cuts a line through one row. Rows that are free of it, and agree, bridge that line."""
    verdict = attempt.verdict
    figures = dict(verdict.evidence)
    for name in _LINE_FIGURES:
        least = min(witness.verdict.evidence[name] for witness in witnesses)
        figures[name] = min(figures[name], least) if least < LIMITS[name].most / 3 else figures[name]
    return replace(attempt, verdict=replace(verdict, trusted=True).with_evidence(**figures))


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
