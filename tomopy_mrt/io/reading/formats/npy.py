"""NumPy's .npy files, read without memory maps, whose pages would count towards resident memory."""

from __future__ import annotations

import math
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from ....core.errors import ScanError
from ....core.stack import runs
from ...frames import MAX_FRAMES, Frames, Indices, stack_shape
from ..log import Log
from ..number_list import Numbers


def read_rows(file: Any, offset: int, dtype: np.dtype, rows: Indices, out: NDArray[Any]) -> None:
    """Fill ``out`` with rows of the uncompressed image that starts at ``offset``."""
    for place in runs(rows):
        file.seek(offset + int(rows[place.start]) * out.shape[1] * dtype.itemsize)
        stored = out[place] if dtype == out.dtype else np.empty(out[place].shape, dtype)
        left = stored.reshape(-1).view(np.uint8).data
        while len(left):
            if not (count := file.readinto(left)):
                raise ScanError(f"{getattr(file, 'name', 'the file')} was truncated after it was opened")
            left = left[count:]
        if dtype != out.dtype:
            out[place] = stored


def read_header(file: IO[bytes], label: object) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """The shape, whether it is in Fortran's order, the type, and where the values begin."""
    try:
        is_first = npy_format.read_magic(file) == (1, 0)
        read = npy_format.read_array_header_1_0 if is_first else npy_format.read_array_header_2_0
        shape, fortran_order, dtype = read(file)
    except (ValueError, SyntaxError, TokenError) as error:
        raise ScanError(f"the header of {label} is damaged: {error}") from error
    return shape, fortran_order, dtype, file.tell()


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    with path.open("rb") as file:
        header = read_header(file, path)
    if header[2].hasobject:
        raise ScanError(f"{path} holds pickled objects, which are never loaded; save a plain array")
    return header


def _check_length(path: Path, needed: int) -> None:
    if (size := path.stat().st_size) < needed:
        raise ScanError(f"{path} is truncated: it has {size:,} of {needed:,} bytes; copy it again")


class NpyFrames(Frames):
    def __init__(self, path: Path, log: Log) -> None:
        shape, self._fortran_order, self._stored, self._offset = _header(log.use(path))
        super().__init__(str(path), stack_shape(str(path), shape, self._stored), self._stored)
        _check_length(path, self._offset + self.nbytes)
        self._path = path
        self.is_one_image = len(shape) == 2

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        block = self.allocate(frames, rows)
        count, height, width = self.shape
        with self._path.open("rb", buffering=0) as file:
            if self._fortran_order:
                # The file is then a stack of (rows, frames) images, one for each column.
                image = np.empty((len(rows), count), self.dtype)
                for column in range(width):
                    offset = self._offset + column * height * count * self.dtype.itemsize
                    read_rows(file, offset, self._stored, rows, image)
                    block[:, :, column] = image[:, frames].T
            else:
                for image, frame in zip(block, frames.tolist(), strict=True):
                    offset = self._offset + frame * height * width * self.dtype.itemsize
                    read_rows(file, offset, self._stored, rows, image)
        return block


def read_npy_list(path: Path) -> Numbers:
    shape, _, dtype, offset = _header(path)
    size = math.prod(shape)
    if dtype.kind not in "iuf" or size != max(shape, default=1) or not 0 < size <= MAX_FRAMES:
        raise ScanError(f"{path} is not a list of up to {MAX_FRAMES:,} numbers: {shape} {dtype}")
    _check_length(path, offset + size * dtype.itemsize)
    return Numbers(np.fromfile(path, dtype, size, offset=offset).astype(np.float64), str(path))
