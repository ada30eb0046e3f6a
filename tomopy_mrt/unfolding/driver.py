"""Running a job over the rows of a stack, on threads or lazily."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import UnfoldWarning
from ..core.geometry import Geometry
from ..core.lazy import map_row_blocks
from ..core.stack import Stack
from ..core.threads import map_threads
from .rows import Job
from .methods.robust.neighbors import NEIGHBOR_HALO, unfold_with_neighbors
from .problem import Sinogram
from .quality.report import PackedVerdict, pack, row_ranges
from .quality.verdict import Verdict
from .signals.line_integrals import Source


def unfold_rows(
    job: Job, source: Source, geometry: Geometry, target: Stack, neighbors: bool, ncore: int
) -> list[PackedVerdict]:
    """Write every row into ``target``, and return the verdicts if the job makes any."""
    count = source.stack.rows

    def results(rows: range) -> Iterator[tuple[Sinogram, Verdict | None]]:
        if neighbors:
            return unfold_with_neighbors(job, source.sinogram, geometry, rows, count)
        return (job.unfold(source.sinogram(row), geometry.select(slice(row, row + 1))) for row in rows)

    def work(rows: range) -> list[PackedVerdict]:
        verdicts = []
        for row, (unfolded, verdict) in zip(rows, results(rows), strict=True):
            target.write(row, unfolded[None])
            if verdict is not None and (job.judged or job.method == "auto"):
                verdicts.append(pack(verdict))
        return verdicts

    # With neighbours, each run of rows repeats the work on its halo, so the runs are long.
    length = max(1, -(-count // ncore)) if neighbors else 1
    runs = [range(first, min(first + length, count)) for first in range(0, count, length)]
    return [verdict for verdicts in map_threads(work, runs, ncore) for verdict in verdicts]


def unfold_lazily(job: Job, source: Source, geometry: Geometry, neighbors: bool) -> Any:
    """The unfolded stack as a dask array."""
    import dask.array as da

    stack = source.stack
    if source.mask is not None:
        stack = Stack(da.where(source.mask.array, np.nan, stack.array), stack.sinogram_order)
    halo = NEIGHBOR_HALO if neighbors else 0
    return stack.in_own_order(
        map_row_blocks(partial(_unfold_block, job, neighbors), stack, geometry, halo=halo)
    )


def _unfold_block(job: Job, neighbors: bool, block: NDArray[Any], geometry: Geometry) -> NDArray[np.float32]:
    stack = Stack(block, sinogram_order=True)
    target = stack.output()
    verdicts = unfold_rows(job, Source(stack), geometry, target, neighbors, ncore=1)
    warn_of_doubts(verdicts, "a block's rows", stacklevel=2)
    return target.array


def warn_of_doubts(verdicts: list[PackedVerdict], subject: str = "rows", stacklevel: int = 3) -> None:
    """Name the rows that are not trusted, but for those with no data, whose NaNs speak for themselves."""
    rows = [row for row, verdict in enumerate(verdicts) if not verdict[0] and verdict[1]["invalid"] < 1]
    if rows:
        warnings.warn(
            f"{subject} {row_ranges(rows)} ({len(rows)} of {len(verdicts)}) may hold wrong folds; "
            "return_report=True or check() shows where",
            UnfoldWarning,
            stacklevel=stacklevel,
        )
