"""Access to a user's array as a stack of sinograms, whatever its order, type and storage."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .errors import InputError


class Stack:
    """An array seen as (rows, angles, columns), read and written a few rows at a time.

    The array may be (angles, rows, columns), in sinogram order, or one sinogram. Anything with a shape, a
    dtype and slicing stays where it is, so memory maps and HDF5 datasets are never loaded whole. Samples
    under ``mask``, which has the array's shape or the detector's, read as NaN, and so do the
    projections ``skipped``.
    """

    def __init__(
        self,
        array: Any,
        sinogram_order: bool,
        name: str = "tomo",
        kinds: str = "iuf",
        mask: Any = None,
        skipped: Any = None,
    ) -> None:
        if not (hasattr(array, "shape") and isinstance(getattr(array, "dtype", None), np.dtype)):
            try:
                array = np.asarray(array)
            except ValueError:
                raise InputError(f"{name} must be a regular array of numbers") from None
        if array.dtype.kind not in kinds:
            hint = "; unfold_phase takes complex projections" if array.dtype.kind == "c" else ""
            raise InputError(f"{name} must hold real numbers, not {array.dtype}{hint}")
        if len(array.shape) not in (2, 3):
            raise InputError(
                f"{name} must be one sinogram (angles, columns) or a stack of three dimensions, "
                f"but has shape {array.shape}"
            )
        self.array = array
        self.sinogram_order = bool(sinogram_order)
        self.is_single = len(array.shape) == 2
        first, second, columns = (1, *array.shape) if self.is_single else array.shape
        rows_first = self.is_single or self.sinogram_order
        self.shape: tuple[int, int, int] = (
            (first, second, columns) if rows_first else (second, first, columns)
        )
        self.mask = None if mask is None else Stack(_broadcast_mask(mask, self), sinogram_order, "mask", "b")
        self.skipped = listed_projections(skipped, self.shape[1])

    @property
    def rows(self) -> int:
        return self.shape[0]

    @property
    def kept(self) -> NDArray[np.intp]:
        """The projections that are not skipped."""
        return np.setdiff1d(np.arange(self.shape[1]), self.skipped)

    def in_sinogram_order(self) -> Any:
        """A (rows, angles, columns) view of a NumPy or dask array."""
        if self.is_single:
            return self.array[None]
        return self.array if self.sinogram_order else self.array.swapaxes(0, 1)

    def in_own_order(self, array: Any) -> Any:
        """The inverse of ``in_sinogram_order``, for an array of results."""
        if self.is_single:
            return array[0]
        return array if self.sinogram_order else array.swapaxes(0, 1)

    def read(self, rows: slice, dtype: DTypeLike = np.float32) -> NDArray[Any]:
        """A contiguous (rows, angles, columns) copy, with NaN for masked samples."""
        if self.is_single:
            block = np.asanyarray(self.array[...])[None][rows]
        elif self.sinogram_order:
            block = np.asanyarray(self.array[rows])
        else:
            block = np.asanyarray(self.array[:, rows]).swapaxes(0, 1)
        copy = _copy(block, dtype, self.mask.read(rows, bool) if self.mask else None)
        if self.skipped.size:
            copy[:, self.skipped] = np.nan
        return copy

    def projection(self, index: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
        """A (rows, columns) copy of one angle, with NaN for masked samples."""
        if index in self.skipped:
            return np.full(self.shape[::2], np.nan, dtype)
        frame = self.array[:, index] if self.sinogram_order and not self.is_single else self.array[index]
        bad = self.mask.projection(index, bool) if self.mask else None
        return _copy(np.asanyarray(frame).reshape(self.shape[::2]), dtype, bad)

    def sinogram(self, row: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
        return self.read(slice(row, row + 1), dtype)[0]

    def write(self, first_row: int, block: NDArray[Any]) -> None:
        """Store a (rows, angles, columns) block."""
        rows = slice(first_row, first_row + len(block))
        if self.is_single:
            self.array[...] = block[0]
        elif self.sinogram_order:
            self.array[rows] = block
        else:
            self.array[:, rows] = block.swapaxes(0, 1)

    def output(self, out: Any = None, dtype: DTypeLike = np.float32) -> Stack:
        """A stack of the same shape and order: the user's ``out``, checked, or a new one."""
        shape = tuple(self.array.shape)
        if out is None:
            return Stack(np.empty(shape, dtype), self.sinogram_order)
        if tuple(getattr(out, "shape", ())) != shape or getattr(out, "dtype", None) != dtype:
            raise InputError(f"out must be a {np.dtype(dtype)} array of shape {shape}")
        if isinstance(out, np.ndarray) and not out.flags.writeable:
            raise InputError("out is read-only")
        if _same_storage(out, self.array):
            raise InputError("out must not be the input: an error midway would leave it half overwritten")
        return Stack(out, self.sinogram_order, "out")


def listed_projections(skipped: Any, count: int) -> NDArray[np.intp]:
    """The ascending indices that a number, a slice, a boolean array or a list of numbers and slices names."""
    named = np.zeros(count, bool)
    parts = (
        skipped if isinstance(skipped, (list, tuple, set, range)) else [] if skipped is None else [skipped]
    )
    if len(parts) and all(isinstance(part, (bool, np.bool_)) for part in parts):
        parts = [np.array(parts)]
    for part in parts:
        try:
            if isinstance(part, slice) and max(abs(part.start or 0), abs(part.stop or 0)) > count:
                raise IndexError
            if np.asarray(part).dtype == bool and np.shape(part) != (count,):
                raise IndexError
            if np.size(part):
                named[part] = True
        except (IndexError, TypeError, ValueError):
            raise InputError(
                f"`skip_projections=` must name some of the projections 0..{count - 1}, not {part!r}"
            ) from None
    if count and named.all():
        raise InputError("`skip_projections=` leaves no projection")
    return np.flatnonzero(named)


def sample_rows(row_count: int, most: int = 5) -> list[int]:
    """Rows spread over the detector, away from its top and bottom."""
    count = min(row_count, most)
    return [int((index + 0.5) * row_count / count) for index in range(count)]


def runs(indices: ArrayLike) -> list[slice]:
    """Where each run of consecutive numbers lies in ``indices``."""
    edges = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1).tolist(), np.size(indices)]
    return [slice(*ends) for ends in pairwise(edges)]


def widen(rows: range, halo: int, row_count: int) -> range:
    return range(max(rows.start - halo, 0), min(rows.stop + halo, row_count))


def _broadcast_mask(mask: Any, stack: Stack) -> Any:
    shape = tuple(stack.array.shape)
    if not hasattr(mask, "dtype") or tuple(mask.shape) != shape:
        mask = np.asarray(mask)
    if mask.dtype != bool:
        raise InputError(f"mask must be boolean, True for the bad samples, but holds {mask.dtype}")
    if tuple(mask.shape) == shape:
        return mask
    if mask.ndim == 2 and stack.sinogram_order and not stack.is_single:
        mask = mask[:, None]
    try:
        return np.broadcast_to(mask, shape)
    except ValueError:
        raise InputError(
            f"mask must have the data's shape {shape} or the detector's, not {mask.shape}"
        ) from None


def _copy(values: NDArray[Any], dtype: DTypeLike, bad: NDArray[np.bool_] | None) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        copy = np.array(values, dtype=dtype, order="C")
    if np.ma.is_masked(values):
        copy[np.ma.getmaskarray(values)] = np.nan
    if bad is not None:
        copy[bad] = np.nan
    return copy


def _same_storage(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return bool(np.shares_memory(first, second))
    # Two handles on one HDF5 dataset have equal ids.
    return first is second or (hasattr(first, "id") and first.id == getattr(second, "id", None))
