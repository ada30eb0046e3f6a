"""Lazy results for dask arrays, computed in blocks of whole sinograms."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise, starmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .stack import Stack

BlockFunction = Callable[[Stack, range, range], NDArray[Any]]


def is_dask(array: Any) -> bool:
    """Tell a dask array without importing dask."""
    return hasattr(array, "__dask_graph__") and hasattr(array, "map_blocks")


def map_rows(
    function: BlockFunction,
    stack: Stack,
    row_shape: tuple[int, int] | None = None,
    span_of: Callable[[range, int], range] = lambda rows, _: rows,
    dtype: DTypeLike = np.float32,
) -> Any:
    """Apply ``function(block, span, rows)`` lazily to a stack that wraps a dask array.

    ``block`` holds the rows ``span``, which ``span_of(rows, row_count)`` gives. ``function`` returns those
    of ``rows`` in sinogram order, each of ``row_shape`` (by default, the sinogram's). It should use one
    thread, since dask supplies the others.
    """
    import dask.array as da

    array = stack.in_sinogram_order()
    row_shape = row_shape or stack.shape[1:]
    if 0 in array.shape:
        return da.zeros((stack.rows, *row_shape), dtype=dtype)
    if stack.mask is not None:
        array = da.where(stack.mask.in_sinogram_order(), np.nan, array)
    if stack.skipped.size:
        array = da.where(np.isin(np.arange(stack.shape[1]), stack.skipped)[:, None], np.nan, array)
    array = array if array.numblocks[1:] == (1, 1) else array.rechunk(("auto", -1, -1))
    results = []
    for rows in starmap(range, pairwise(np.cumsum((0, *array.chunks[0])))):
        span = span_of(rows, stack.rows)
        task, chunks = (
            partial(_apply, function, span, rows),
            tuple((size,) for size in (len(rows), *row_shape)),
        )
        block = array[span.start : span.stop].rechunk(-1)
        results.append(block.map_blocks(task, chunks=chunks, meta=np.empty((0, 0, 0), dtype)))
    return da.concatenate(results)


def _apply(function: BlockFunction, span: range, rows: range, block: NDArray[Any]) -> NDArray[Any]:
    return function(Stack(block, sinogram_order=True, kinds="iufc"), span, rows)
