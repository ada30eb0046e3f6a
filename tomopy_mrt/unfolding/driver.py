"""The one driver that unfolds rows of any kind of data: on threads, lazily, or a block at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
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
from .group_work import GroupWork
from .methods.table import Method
from .quality.report import Report, row_ranges
from .quality.verdict import Verdict
from .reference import reference_stack
from .resources import threads_per_group
from .signal_interface import Signal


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
        self,
        source: Stack,
        out: Any,
        ncore: int,
        return_report: bool,
        progress: bool = False,
        reference: Any = None,
    ) -> tuple[Any, Report | None]:
        """A user's whole array, with warnings of what stays in doubt."""
        dtype, reference = self.signal.result_dtype, reference_stack(reference, source)
        if reference and not self.method.is_learned:
            raise InputError(f"`reference=` needs method 'auto' or 'robust', not {self.method.name!r}")
        if is_dask(source.array):
            if reference:
                raise InputError(
                    "a lazy result takes no `reference=`; give the data as a memory map or an HDF5 dataset"
                )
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
            verdicts = self.write_rows(source, rows, rows, target, ncore, advance, reference)
        self._warn(verdicts, rows, "the report" if return_report else "return_report=True")
        pixels = [(row, column) for row, verdict in enumerate(verdicts) for column in verdict.bad_pixels]
        layout = tuple(source.array.shape), source.sinogram_order
        return target.array, Report._of(
            verdicts, *layout, bad_pixels=np.array(pixels, np.intp).reshape(-1, 2)
        )

    def unfold_block(
        self, block: Stack, span: range, rows: range, ncore: int = 1, reference: Stack | None = None
    ) -> tuple[NDArray[Any], list[Verdict]]:
        """``rows`` in sinogram order, from a ``block`` that holds the method's ``span`` for them.

        A ``reference`` holds the same rows as the block.
        """
        target = Stack(np.empty((len(rows), *block.shape[1:]), self.signal.result_dtype), sinogram_order=True)
        return target.array, self.write_rows(block, span, rows, target, ncore, unseen, reference)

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
        reference: Stack | None = None,
    ) -> list[Verdict]:
        def read(row: int) -> NDArray[Any]:
            return source.sinogram(row - span.start, self.signal.read_dtype)

        def read_reference(row: int) -> NDArray[Any]:
            assert reference is not None
            return reference.sinogram(row - span.start, self.signal.result_dtype)

        def keep(row: int, values: NDArray[Any], verdict: Verdict | None) -> None:
            if target is not None:
                target.write(row - rows.start, values[None])
            verdicts[row - rows.start] = verdict
            advance(1)

        verdicts: list[Verdict | None] = [None] * len(rows)
        groups = self.method.groups(rows, span.stop)
        at_once = max(min(-(-ncore // threads_per_group(self.method, source.shape)), len(groups)), 1)
        introduce_argument_types()
        task = self.signal, self.method, self.geometry, self.judged, self.is_unfolded
        work = GroupWork(*task, read, read_reference if reference else None, keep, ncore // at_once)
        map_threads(partial(work.do, rows), groups, at_once)
        return [verdict for verdict in verdicts if verdict] if self.judged else []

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
