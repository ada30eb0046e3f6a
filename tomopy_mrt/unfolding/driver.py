"""The one driver that unfolds rows of any kind of data: on threads, lazily, or a block at a time."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, UnfoldWarning
from ..core.geometry import Geometry
from ..core.lazy import is_dask, map_rows
from ..core.progress import Advance, row_progress, unseen
from ..core.stack import Stack
from ..core.threads import map_threads
from .argument_types import introduce_argument_types
from .methods.table import Method
from .problem import Problem
from .quality.report import Report, row_ranges
from .quality.verdict import Verdict
from .rows import finish, pose
from .signal_interface import Signal
from .window import Window


@dataclass(frozen=True, eq=False)
class Unfolder:
    """Holds no open file, so that it can be sent to a worker. ``geometry`` is the whole detector's."""

    signal: Signal
    method: Method
    geometry: Geometry
    judged: bool = True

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
            lazy = map_rows(partial(Unfolder._lazy_block, self), source, halo=self.method.halo, dtype=dtype)
            return source.in_own_order(lazy), None
        target, rows = source.output(out, dtype), range(source.rows)
        with row_progress(progress, "Unfolding", len(rows)) as advance:
            verdicts = self._write_rows(source, rows, rows, target, ncore, advance=advance)
        self._warn(verdicts, rows, "the report" if return_report else "return_report=True")
        return target.array, Report._of(verdicts, tuple(source.array.shape), source.sinogram_order)

    def unfold_block(
        self, block: Stack, span: range, rows: range, ncore: int = 1, kept: dict[Any, Any] | None = None
    ) -> tuple[NDArray[Any], list[Verdict]]:
        """``rows`` in sinogram order, from a ``block`` that holds ``span``: these, and the method's halo.

        Ascending blocks that are given the same ``kept``, at first empty, share the work on their halos.
        """
        target = Stack(np.empty((len(rows), *block.shape[1:]), self.signal.result_dtype), sinogram_order=True)
        return target.array, self._write_rows(block, span, rows, target, ncore, kept)

    def _lazy_block(self, block: Stack, span: range, rows: range) -> NDArray[Any]:
        unfolded, verdicts = self.unfold_block(block, span, rows)
        self._warn(verdicts, rows, "check, on the stored result,")
        return unfolded

    def _write_rows(
        self,
        source: Stack,
        span: range,
        rows: range,
        target: Stack,
        ncore: int,
        kept: dict[Any, Any] | None = None,
        advance: Advance = unseen,
    ) -> list[Verdict]:
        signal = self.signal

        def read(row: int) -> NDArray[Any]:
            return source.sinogram(row - span.start, signal.read_dtype)

        def posed(row: int) -> Problem | None:
            return pose(
                signal.to_problem(read(row), row), signal.threshold, self.geometry.select(slice(row, row + 1))
            )

        def work(row: int) -> Verdict | None:
            if settled := signal.settled(partial(read, row), row):
                target.write(row - rows.start, settled[0][None])
                return settled[1]
            problem = window.problem(row)
            air = signal.air_of(problem, row)
            if problem is None:
                unfolded = np.full(source.shape[1:], np.nan, np.float32)
                verdict: Verdict | None = replace(Verdict.without_data(unfolded.shape), level_known=air.known)
            else:
                result = self.method.solve(window, row, problem)
                unfolded, verdict = finish(problem, air, result, self.judged, signal.is_air_lowest)
            values, verdict = signal.from_problem(unfolded, verdict, partial(read, row), row)
            target.write(row - rows.start, values[None])
            return verdict

        def counted(row: int) -> Verdict | None:
            verdict = work(row)
            advance(1)
            return verdict

        introduce_argument_types()
        window = Window(posed, span, self.method.halo, ncore, kept)
        verdicts = map_threads(counted, rows, ncore)
        return [verdict for verdict in verdicts if verdict] if self.judged else []

    def _warn(self, verdicts: Sequence[Verdict], rows: range, source_of_map: str) -> None:
        """Rows without data are passed over, since their NaNs speak for themselves."""
        measured = {
            row: verdict
            for row, verdict in zip(rows, verdicts, strict=False)
            if verdict.evidence["invalid"] < 1
        }
        doubted = [row for row, verdict in measured.items() if not verdict.trusted]
        if doubted and self.method.name == "auto":
            warnings.warn(
                f"rows {row_ranges(doubted)} ({len(doubted)} of {len(rows)}) may hold wrong folds; "
                f"{source_of_map} shows where. In row {doubted[0]}: " + measured[doubted[0]].reasons[0],
                UnfoldWarning,
                stacklevel=4,
            )
        if self.signal.level_warning and not all(verdict.level_known for verdict in measured.values()):
            warnings.warn(self.signal.level_warning, UnfoldWarning, stacklevel=4)
