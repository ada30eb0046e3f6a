"""Stacks of images that stay on disk until they are sliced."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise, product
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..core.errors import InputError, ScanError
from ..core.stack import runs

Indices = NDArray[np.intp]

MAX_FRAMES = 10_000_000
MAX_SIDE = 200_000
MAX_FRAME_PIXELS = 2**31
_BATCH_BYTES = 32 * 2**20
# Of what a file states, these have an entry for each frame, and these one for each pixel.
PER_FRAME = ("count_time", "monitor", "time")
_PER_PIXEL = ("pixel_mask", "virtual_pixels", "flatfield")


def stack_shape(name: str, shape: Sequence[int] | None, dtype: DTypeLike) -> tuple[int, int, int]:
    """Check what a header claims, before anything is allocated for it. One image is a stack of one."""
    if np.dtype(dtype).kind not in "iufc":
        raise ScanError(f"{name} holds {np.dtype(dtype)}, not numbers")
    if shape is None or len(shape) not in (2, 3):
        raise ScanError(f"{name} has shape {shape}, but a scan has three dimensions; save one scan a file")
    count, rows, columns = (int(size) for size in (1, *shape)[-3:])
    if min(count, rows, columns) < 1:
        raise ScanError(f"{name} has shape {tuple(shape)}, so it holds no samples")
    if count > MAX_FRAMES or max(rows, columns) > MAX_SIDE or rows * columns > MAX_FRAME_PIXELS:
        raise ScanError(
            f"{name} claims shape {tuple(shape)}, beyond the limit of {MAX_FRAMES:,} frames, {MAX_SIDE:,} "
            f"pixels a side and {MAX_FRAME_PIXELS:,} pixels a frame; its header is probably damaged"
        )
    return count, rows, columns


class Frames(ABC):
    """A read-only (frames, rows, columns) array that reads only what is asked for.

    ``chunks`` is the shape of the pieces that it is stored in, or None. Where ``compressed`` is true, a
    piece is decoded whole for any sample in it. ``stated`` is what the file says of these frames, by the
    meanings in ``reading/header.py``.
    """

    ndim = 3
    chunks: tuple[int, ...] | None = None
    compressed = False
    closed = False
    stated: Mapping[str, Any] = MappingProxyType({})

    def __init__(self, name: str, shape: tuple[int, int, int], dtype: DTypeLike) -> None:
        self.name = name
        self.shape = shape
        self.dtype = np.dtype(dtype).newbyteorder("=")

    @abstractmethod
    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        """A new array of these rows of these frames. Both lists ascend and neither is empty."""

    def __getitem__(self, key: Any) -> Any:
        if self.closed:
            raise ScanError(f"{self.name} is closed; slice the frames, as in scan.proj[:], before closing")
        key = _three_axes(key)
        (frames, frame_key), (rows, row_key) = (_split(key[axis], self.shape[axis]) for axis in (0, 1))
        if frames.size and rows.size:
            try:
                block = self.read(frames, rows)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # Every codec has exceptions of its own.
                raise ScanError(f"cannot read {self.name}, which may be damaged: {error}") from error
        else:
            block = self.allocate(frames, rows)
        return block[frame_key, row_key, key[2]]

    def allocate(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        return np.empty((len(frames), len(rows), self.shape[2]), self.dtype)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("frames on disk cannot become an array without a copy")
        return np.asarray(self[...], dtype)

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def pixel_mask(self) -> NDArray[np.bool_] | None:
        return self.stated.get("pixel_mask")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __repr__(self) -> str:
        return f"<{'x'.join(map(str, self.shape))} {self.dtype} frames of {self.name}>"


def _three_axes(key: Any) -> list[Any]:
    parts = list(key) if isinstance(key, tuple) else [key]
    if any(part is None or np.ndim(part) > 1 for part in parts):
        raise IndexError("frames on disk take numbers, slices and lists as indices; slice them first")
    gap = next((place for place, part in enumerate(parts) if part is Ellipsis), len(parts))
    before, after = parts[:gap], parts[gap + 1 :]
    if len(before) + len(after) > 3:
        raise IndexError("too many indices: frames have three dimensions")
    return [*before, *[slice(None)] * (3 - len(before) - len(after)), *after]


def _split(key: Any, size: int) -> tuple[Indices, Any]:
    """The ascending indices to read along one axis, and the key that then picks from what was read."""
    chosen = np.arange(size)[key]
    if isinstance(key, slice):
        return np.sort(chosen), slice(None, None, -1 if (key.step or 1) < 0 else 1)
    if np.ndim(chosen) == 0:
        return np.atleast_1d(chosen), 0
    return np.unique(chosen, return_inverse=True)


class ArrayFrames(Frames):
    """An HDF5 dataset, a Zarr array or an array in memory. A ``channel`` indexes the second of four axes."""

    def __init__(
        self,
        name: str,
        array: Any,
        chunks: Sequence[int] | None = None,
        compressed: bool = False,
        channel: int | None = None,
    ) -> None:
        self._array, self._channel = array, () if channel is None else (channel,)

        def of_images(sizes: Sequence[int]) -> tuple[int, ...]:
            return (*sizes[:1], *sizes[1 + len(self._channel) :])

        super().__init__(name, stack_shape(name, of_images(array.shape), array.dtype), array.dtype)
        self.chunks = None if chunks is None else (1, *of_images(chunks))[-3:]
        self.compressed = compressed

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        block = self.allocate(frames, rows)
        step = max(int(np.gcd.reduce(rows - rows[0])), 1)
        span = slice(int(rows[0]), int(rows[-1]) + 1, step)
        picked = (rows - rows[0]) // step
        pick = slice(None) if picked[-1] + 1 == len(rows) else picked
        if len(self._array.shape) == 2:
            block[0] = self._array[span][pick]
            return block
        # Batches keep the temporary copy small, and end where chunks do so that none is decoded twice.
        depth = self.chunks[0] if self.chunks else 1
        batch = max(_BATCH_BYTES // (int(picked[-1] + 1) * block[0, 0].nbytes * depth), 1) * depth
        for run in runs(frames):
            low, high = int(frames[run.start]), int(frames[run.stop - 1]) + 1
            for edge in range(low - low % batch, high, batch):
                start, stop = max(edge, low), min(edge + batch, high)
                first = run.start + start - low
                stored = self._array[(slice(start, stop), *self._channel, span)]
                block[first : first + stop - start] = stored[:, pick]
        return block


class Joined(Frames):
    """Stacks one after another."""

    def __init__(self, name: str, parts: Sequence[Frames]) -> None:
        first = parts[0]
        for part in parts:
            if (part.shape[1:], part.dtype) != (first.shape[1:], first.dtype):
                raise ScanError(f"{part!r} differ from {first!r}, so they are not one series")
        self._parts, self._starts = parts, np.cumsum([0, *map(len, parts)])
        super().__init__(name, (int(self._starts[-1]), *first.shape[1:]), first.dtype)
        self.chunks, self.compressed = first.chunks, first.compressed

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        block, edges = self.allocate(frames, rows), np.searchsorted(frames, self._starts)
        for part, start, (low, high) in zip(self._parts, self._starts, pairwise(edges), strict=False):
            if high > low:
                block[low:high] = part.read(frames[low:high] - start, rows)
        return block


class _View(Frames):
    """Another stack, seen differently."""

    def __init__(self, stack: Frames, shape: tuple[int, int, int] | None = None) -> None:
        super().__init__(stack.name, shape or stack.shape, stack.dtype)
        self._stack = stack
        self.chunks, self.compressed, self.stated = stack.chunks, stack.compressed, stack.stated

    def _restate(self, meanings: Sequence[str], change: Callable[[Any], Any]) -> None:
        self.stated = {key: change(value) if key in meanings else value for key, value in self.stated.items()}


class Selection(_View):
    """Some of the frames of a stack, in their order."""

    def __init__(self, stack: Frames, indices: Indices) -> None:
        super().__init__(stack, (len(indices), *stack.shape[1:]))
        self._indices = indices
        self._restate(PER_FRAME, lambda values: values[indices])

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        return self._stack.read(self._indices[frames], rows)


class Transposed(_View):
    """The projections of a stack that is stored as sinograms."""

    def __init__(self, sinograms: Frames) -> None:
        rows, angles, columns = sinograms.shape
        super().__init__(sinograms, (angles, rows, columns))
        if sinograms.chunks:
            self.chunks = (sinograms.chunks[1], sinograms.chunks[0], sinograms.chunks[2])

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        return np.ascontiguousarray(self._stack.read(rows, frames).swapaxes(0, 1))


class Flipped(_View):
    """A stack with its rows, its columns or both in reverse order."""

    def __init__(self, stack: Frames, rows: bool, columns: bool) -> None:
        super().__init__(stack)
        down, across = self._steps = -1 if rows else 1, -1 if columns else 1
        self._restate(_PER_PIXEL, lambda image: image[::down, ::across])

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        down, across = self._steps
        stored = np.arange(self.shape[1])[::down][rows][::down]
        return np.ascontiguousarray(self._stack.read(frames, stored)[:, ::down, ::across])


class Upright(_View):
    """A stack with its rows and columns exchanged. Any row of it takes a whole stored frame to read."""

    def __init__(self, stack: Frames) -> None:
        count, rows, columns = stack.shape
        super().__init__(stack, (count, columns, rows))
        self.chunks, self.compressed = ((stack.chunks or (1,))[0], columns, rows), True
        self._restate(_PER_PIXEL, np.transpose)

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        block, (_, height, width) = self.allocate(frames, rows), self._stack.shape
        # A piece is whole chunks: first as many rows as fit, then as many frames.
        depth, band, _ = self._stack.chunks or (1, 1, 1)
        lines = _BATCH_BYTES // (width * self.dtype.itemsize)
        band = min(max(lines // (depth * band), 1) * band, height)
        batch = max(lines // (depth * band), 1) * depth
        for first, top in product(range(0, len(frames), batch), range(0, height, band)):
            piece = self._stack.read(frames[first : first + batch], np.arange(top, min(top + band, height)))
            block[first : first + batch, :, top : top + band] = piece[:, :, rows].swapaxes(1, 2)
        return block


class Converted(_View):
    """Float32 values, which ``convert`` makes from some stored rows of one frame, and their numbers."""

    def __init__(self, stack: Frames, convert: Callable[[NDArray[Any], Indices], NDArray[Any]]) -> None:
        super().__init__(stack)
        self.dtype, self._convert = np.dtype("c8" if stack.dtype.kind == "c" else "f4"), convert

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        block = self.allocate(frames, rows)
        for image, stored in zip(block, self._stack.read(frames, rows), strict=True):
            image[...] = self._convert(stored, rows)
        return block


class Unsigned(_View):
    """The bits of a stack of signed integers, taken as unsigned."""

    def __init__(self, stack: Frames) -> None:
        super().__init__(stack)
        self.dtype = np.dtype(f"u{stack.dtype.itemsize}")

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        return self._stack.read(frames, rows).view(self.dtype)
