"""The robust method for one row of a stack.

Each row is first searched with only the folded data of the adjacent ones. Sweeps then lower the links between
rows: each row is offered the folds of its neighbours, as they stood before the sweep. So a row depends only
on those within ``HALO`` of it, and overlapping blocks give the same result as the whole stack.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...problem import Problem, Sinogram
from ...window import Window
from . import starts, tuning
from .candidate import Candidate
from .links import RowLink
from .network.features import Estimate
from .network.layers import trained_network
from .prepare import Prepared
from .running_sum import is_smooth, sum_if_smooth, unfold_if_gentle
from .search import Search
from .solution import Solution

HALO = 1 + tuning.SWEEPS


def solve_row(problem: Problem, adjacent: Sequence[Problem] = ()) -> Solution:
    if (unfolded := sum_if_smooth(problem)) is not None or (
        unfolded := unfold_if_gentle(problem)
    ) is not None:
        return Solution(unfolded)
    search = Search(Prepared.of(problem, adjacent))
    for start in starts.STARTS:
        if search.has_budget:
            start(search)
    return Solution(problem.folded.copy(), np.inf) if search.best is None else Solution.of(search.best)


def solution_for(problem: Problem, unfolded: Sinogram) -> Solution:
    """A result from anywhere, priced as it stands."""
    problem = replace(problem, folded=unfolded)
    if is_smooth(problem):
        return Solution(unfolded)
    row = Prepared.of(problem)
    return Solution.of(Candidate.of(trained_network(), Estimate(row, row.values)), as_it_stands=True)


def solve_in_stack(window: Window, row: int) -> tuple[Solution, list[Solution]]:
    """The row's solution, and those of its neighbours before the last sweep."""
    first = _after_sweeps(window, row, 0)
    assert first is not None
    if first.prices is None:
        return first, []
    own, *others = _rows_around(window, row, tuning.SWEEPS - 1)
    return _swept(window, row, own, others), others


def _after_sweeps(window: Window, row: int, sweeps: int) -> Solution | None:
    return window.shared(_solver(sweeps), row, meanwhile=None if sweeps else row + 1)


@cache
def _solver(sweeps: int) -> partial[Solution | None]:
    """One function for each number of sweeps, under which the window keeps its results."""
    return partial(_solve, sweeps=sweeps)


def _solve(window: Window, row: int, sweeps: int) -> Solution | None:
    if (problem := window.problem(row)) is None:
        return None
    if not sweeps:
        return solve_row(problem, _adjacent_problems(window, row))
    own, *others = _rows_around(window, row, sweeps - 1)
    return _swept(window, row, own, others)


def _rows_around(window: Window, row: int, sweeps: int) -> list[Solution]:
    """The row's own solution, and then those beside it."""
    # The furthest comes first, since no thread on an earlier row is working on it.
    after, own, before = (_after_sweeps(window, other, sweeps) for other in (row + 1, row, row - 1))
    return [each for each in (own, before, after) if each is not None]


def _adjacent_problems(window: Window, row: int) -> list[Problem]:
    return [problem for other in (row - 1, row + 1) if (problem := window.problem(other))]


def _swept(window: Window, row: int, own: Solution, others: list[Solution]) -> Solution:
    problem = window.problem(row)
    if own.prices is None or problem is None:
        return own
    others = sorted((other for other in others if other.score < tuning.HOPELESS), key=lambda each: each.score)
    if all(own.link_to(other, problem.period).disputed is None for other in others):
        return own
    prepared = Prepared.of(problem, _adjacent_problems(window, row))
    search = Search(prepared, start := own.candidate(prepared))
    flicker = prepared.restored(np.zeros((1, 1), np.float32))
    guides = [other.in_periods(problem.period) - flicker for other in others]
    for index in range(len(others)):
        best = search.best or start
        values = best.estimate.values
        links = [RowLink.of(values, guide, prepared.in_air) for guide in guides]
        search.links = _deciding_links(own, others, links)
        if search.has_budget and (folds := links[index].proposal(values)) is not None:
            search.offer(best.estimate.plus(folds))
    return own if search.best is None or search.best is start else Solution.of(search.best)


def _deciding_links(own: Solution, others: list[Solution], links: list[RowLink]) -> list[RowLink]:
    """Of two rows either may be wrong, so one alone outweighs only the steps of a row that is less sure."""
    related = [(other, link) for other, link in zip(others, links, strict=True) if link.is_related]
    if len(related) == 1 and own.score <= max(related[0][0].score, tuning.GOOD_ENOUGH):
        return []
    return [link for _, link in related]
