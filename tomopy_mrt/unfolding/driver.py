"""The one driver that unfolds rows of any kind of data: on threads, lazily, or a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, UnfoldWarning
from ..core.findings import warn_caller
from ..core.geometry import Geometry
from ..core.lazy import is_dask, map_rows
from ..core.progress import Advance, row_progress, unseen
from ..core.stack import Stack
from ..core.threads import map_threads
from .argument_types import introduce_argument_types
from .methods.learned.group import unfold_group
from .methods.table import Method
from .problem import Problem, Sinogram, wrap
from .quality.check import check_row
from .quality.report import Report, row_ranges
from .quality.verdict import Verdict
from .resources import threads_per_group
from .rows import adjacent_runs, as_stored, levelled, pose, verdict_as_stored
from .signal_interface import Signal

Reader = Callable[[int], NDArray[Any]]
Keeper = Callable[[int, NDArray[Any], Verdict | None], None]


@dataclass(frozen=True, eq=False)
class Unfolder:
    """Holds no open file, so that it can be sent to a worker. ``geometry`` is the whole detector's."""

    signal: Signal
    method: Method
    geometry: Geometry
    judged: bool = True
    # The data is a result from elsewhere, which is only checked.
    is_unfolded: bool = False

    def unfold_stack(
        self, source: Stack, out: Any, ncore: int, return_report: bool, progress: bool = False
    ) -> tuple[Any, Report | None]:
        """A user's whole array, with warnings of what stays in doubt."""
        dtype = self.signal.result_dtype
        if is_dask(source.array):
            if out is not None or return_report:
                raise InputError("a lazy result takes no out or return_report; store it, and then call check")
            if progress:
                raise InputError("a lazy result takes no progress; Dask shows that when it is computed")
            lazy = map_rows(
                partial(Unfolder._lazy_block, self), source, span_of=self.method.span, dtype=dtype
            )
            return source.in_own_order(lazy), None
        target, rows = source.output(out, dtype), range(source.rows)
        with row_progress(progress, "Unfolding", len(rows)) as advance:
            verdicts = self.write_rows(source, rows, rows, target, ncore, advance)
        self._warn(verdicts, rows, "the report" if return_report else "return_report=True")
        pixels = [(row, column) for row, verdict in enumerate(verdicts) for column in verdict.bad_pixels]
        layout = tuple(source.array.shape), source.sinogram_order
        return target.array, Report._of(
            verdicts, *layout, bad_pixels=np.array(pixels, np.intp).reshape(-1, 2)
        )

    def unfold_block(
        self, block: Stack, span: range, rows: range, ncore: int = 1
    ) -> tuple[NDArray[Any], list[Verdict]]:
        """``rows`` in sinogram order, from a ``block`` that holds the method's ``span`` for them."""
        target = Stack(np.empty((len(rows), *block.shape[1:]), self.signal.result_dtype), sinogram_order=True)
        return target.array, self.write_rows(block, span, rows, target, ncore)

    def _lazy_block(self, block: Stack, span: range, rows: range) -> NDArray[Any]:
        unfolded, verdicts = self.unfold_block(block, span, rows)
        self._warn(verdicts, rows, "check, on the stored result,")
        return unfolded

    def write_rows(
        self,
        source: Stack,
        span: range,
        rows: range,
        target: Stack | None,
        ncore: int,
        advance: Advance = unseen,
    ) -> list[Verdict]:
        def read(row: int) -> NDArray[Any]:
            return source.sinogram(row - span.start, self.signal.read_dtype)

        def keep(row: int, values: NDArray[Any], verdict: Verdict | None) -> None:
            if target is not None:
                target.write(row - rows.start, values[None])
            verdicts[row - rows.start] = verdict
            advance(1)

        verdicts: list[Verdict | None] = [None] * len(rows)
        groups = self.method.groups(rows, span.stop)
        at_once = max(min(-(-ncore // threads_per_group(self.method, source.shape)), len(groups)), 1)
        introduce_argument_types()
        map_threads(partial(self._do_group, read, keep, rows, ncore // at_once), groups, at_once)
        return [verdict for verdict in verdicts if verdict] if self.judged else []

    def _do_group(self, read: Reader, keep: Keeper, wanted: range, ncore: int, group: range) -> None:
        signal = self.signal

        def is_open(row: int) -> bool:
            if settled := signal.settled(partial(read, row), row):
                keep(row, *settled)
            return not settled

        own = range(max(group.start, wanted.start), min(group.stop, wanted.stop))
        if not (
            left := [row for row, found in zip(own, map_threads(is_open, own, ncore), strict=True) if found]
        ):
            return
        sinograms = map_threads(lambda row: signal.to_problem(read(row), row), group, ncore)
        shape = sinograms[0].shape
        problems = pose(sinograms, group, signal.threshold, self.geometry, ncore, not self.is_unfolded)
        del sinograms
        folds = {}
        if self.judged or self.method.is_learned:
            for run in adjacent_runs(problems):
                found = unfold_group([self._as_folded(problems[row]) for row in run], ncore)
                folds.update(zip(run, found, strict=True))

        def result(row: int) -> Sinogram:
            problem = problems[row]
            if self.is_unfolded:
                return problem.folded
            unfolded = (
                folds[row].unfolded(problem) if self.method.is_learned else self.method.solve(problem, row)
            )
            return levelled(problem, airs[row], unfolded)

        def finish(row: int) -> None:
            verdict: Verdict | None = None
            if (problem := problems.get(row)) is None:
                unfolded = np.full(shape, np.nan, np.float32)
                verdict = replace(Verdict.without_data(shape), level_known=signal.air_of(None, row).known)
            else:
                unfolded = results[row]
                if self.judged:
                    is_own = self.method.is_learned and not self.is_unfolded
                    judged = folds[row] if is_own else folds[row].as_in(unfolded, self._as_folded(problem))
                    beside = [results[other] for other in (row - 1, row + 1) if other in results]
                    verdict = check_row(problem, unfolded, judged, beside, airs[row], signal.is_air_lowest)
                    verdict = verdict_as_stored(problem, verdict, shape)
                unfolded = as_stored(problem, unfolded, shape, np.nan)
            values, verdict = signal.from_problem(unfolded, verdict, partial(read, row), row)
            keep(row, values, verdict and signal.advising(verdict))

        airs = {row: signal.air_of(problem, row) for row, problem in problems.items()}
        results = dict(zip(problems, map_threads(result, problems, ncore), strict=True))
        map_threads(finish, left, ncore)

    def _as_folded(self, problem: Problem) -> Problem:
        return replace(problem, folded=wrap(problem.folded, problem.period)) if self.is_unfolded else problem

    def _warn(self, verdicts: Sequence[Verdict], rows: range, source_of_map: str) -> None:
        """Rows without data are passed over, since their NaNs speak for themselves."""
        measured = {
            row: verdict
            for row, verdict in zip(rows, verdicts, strict=False)
            if verdict.evidence["invalid"] < 1
        }
        doubted = [row for row, verdict in measured.items() if not verdict.trusted]
        if doubted and self.method.name != "robust":
            text = f"rows {row_ranges(doubted)} ({len(doubted)} of {len(rows)}) may hold wrong folds; "
            text += f"{source_of_map} shows where. In row {doubted[0]}: "
            warn_caller(text + measured[doubted[0]].reasons[0], UnfoldWarning)
        if self.signal.level_warning and not all(verdict.level_known for verdict in measured.values()):
            warn_caller(self.signal.level_warning, UnfoldWarning)
