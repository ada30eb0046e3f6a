"""Lazy results for dask arrays, computed in blocks of whole sinograms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .geometry import Geometry
from .stack import Stack

BlockFunction = Callable[[NDArray[Any], Geometry], NDArray[np.float32]]


def is_dask(array: Any) -> bool:
    """Tell a dask array without importing dask."""
    return hasattr(array, "__dask_graph__") and hasattr(array, "map_blocks")


def map_row_blocks(
    function: BlockFunction,
    stack: Stack,
    geometry: Geometry,
    row_shape: tuple[int, int] | None = None,
    halo: int = 0,
) -> Any:
    """Apply ``function(block, geometry_of_block)`` lazily to a stack that wraps a dask array.

    Blocks and the result are in sinogram order, with each row of the result of ``row_shape`` (by default,
    the sinogram's). A block also holds ``halo`` rows on each side, whose results are dropped. ``function``
    should use one thread, since dask supplies the others.
    """
    import dask.array as da

    array = stack.in_sinogram_order()
    row_shape = row_shape or stack.shape[1:]
    if 0 in array.shape:
        return da.zeros((stack.rows, *row_shape), dtype=np.float32)
    whole_sinograms = array.numblocks[1:] == (1, 1)
    array = array if whole_sinograms else array.rechunk(("auto", -1, -1))
    results = []
    for start, stop in zip(np.cumsum((0, *array.chunks[0])), np.cumsum(array.chunks[0]), strict=False):
        rows = slice(max(start - halo, 0), min(stop + halo, stack.rows))
        keep = slice(start - rows.start, stop - rows.start)
        task = partial(_apply, function, geometry.select(rows), keep)
        chunks = tuple((int(size),) for size in (stop - start, *row_shape))
        block = array[rows].rechunk(-1)
        results.append(block.map_blocks(task, chunks=chunks, meta=np.empty((0, 0, 0), np.float32)))
    return da.concatenate(results)


def _apply(function: BlockFunction, geometry: Geometry, keep: slice, block: NDArray[Any]) -> NDArray[Any]:
    return function(block, geometry)[keep]
