"""The way of one group of rows: from stored values to problems, folds, results and verdicts."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.geometry import Geometry
from ..core.threads import map_threads
from .methods.folds import Folds
from .methods.learned.group import unfold_group
from .methods.table import Method
from .problem import Problem, Sinogram, wrap
from .quality.row_check import check_row
from .quality.verdict import Verdict
from .reference import as_guide, unfold_guided
from .rows import adjacent_runs, as_stored, levelled, pose, verdict_as_stored
from .signal_interface import Signal


@dataclass(frozen=True, eq=False)
class GroupWork:
    """``read`` gives a stored row, and ``keep`` takes a finished one. `Unfolder` explains the rest."""

    signal: Signal
    method: Method
    geometry: Geometry
    judged: bool
    is_unfolded: bool
    read: Callable[[int], NDArray[Any]]
    read_reference: Callable[[int], NDArray[Any]] | None
    keep: Callable[[int, NDArray[Any], Verdict | None], None]
    ncore: int

    def do(self, wanted: range, group: range) -> None:
        own = range(max(group.start, wanted.start), min(group.stop, wanted.stop))
        if not (left := [row for row, is_open in self._each(self._is_open, own).items() if is_open]):
            return
        sinograms = map_threads(lambda row: self.signal.to_problem(self.read(row), row), group, self.ncore)
        shape = sinograms[0].shape
        problems = pose(
            sinograms, group, self.signal.threshold, self.geometry, self.ncore, not self.is_unfolded
        )
        del sinograms
        # The check of any result compares it with the default method's.
        folds = self._folds(problems) if self.judged or self.method.is_learned else {}
        airs = self._each(lambda row: self.signal.air_of(problems.get(row), row), group)

        def result(row: int) -> Sinogram:
            problem = problems[row]
            if self.is_unfolded:
                return problem.folded
            unfolded = (
                folds[row].unfolded(problem) if self.method.is_learned else self.method.solve(problem, row)
            )
            return levelled(problem, airs[row], unfolded)

        def verdict_on(row: int) -> Verdict:
            problem, judged = problems[row], folds[row]
            if self.is_unfolded or not self.method.is_learned:
                judged = judged.as_in(results[row], self._as_folded(problem))
            beside = [results[other] for other in (row - 1, row + 1) if other in results]
            verdict = check_row(problem, results[row], judged, beside, airs[row], self.signal.is_air_lowest)
            return verdict_as_stored(problem, verdict, shape)

        def finish(row: int) -> None:
            verdict: Verdict | None = replace(Verdict.without_data(shape), level_known=airs[row].known)
            if row in problems:
                unfolded = as_stored(problems[row], results[row], shape, np.nan)
                verdict = verdict_on(row) if self.judged else None
            else:
                unfolded = np.full(shape, np.nan, np.float32)
            values, verdict = self.signal.from_problem(unfolded, verdict, partial(self.read, row), row)
            self.keep(row, values, verdict and self.signal.advising(verdict))

        results = self._each(result, problems)
        self._each(finish, left)

    def _each(self, function: Callable[[int], Any], rows: Any) -> dict[int, Any]:
        return dict(zip(rows, map_threads(function, rows, self.ncore), strict=True))

    def _is_open(self, row: int) -> bool:
        if settled := self.signal.settled(partial(self.read, row), row):
            self.keep(row, *settled)
        return not settled

    def _folds(self, problems: Mapping[int, Problem]) -> dict[int, Folds]:
        folded = {row: self._as_folded(problem) for row, problem in problems.items()}
        if (read := self.read_reference) is None:
            return self._unfold(folded)
        guides = self._each(lambda row: as_guide(self.signal.as_result(read(row), row), folded[row]), folded)
        return unfold_guided(
            folded, {row: each for row, each in guides.items() if each is not None}, self._unfold
        )

    def _unfold(self, problems: Mapping[int, Problem]) -> dict[int, Folds]:
        folds: dict[int, Folds] = {}
        for run in adjacent_runs(problems):
            found = unfold_group([problems[row] for row in run], self.ncore, self.method.device)
            folds.update(zip(run, found, strict=True))
        return folds

    def _as_folded(self, problem: Problem) -> Problem:
        return replace(problem, folded=wrap(problem.folded, problem.period)) if self.is_unfolded else problem
