"""NumPy's .npz archives: named arrays, which are found as the datasets of an HDF5 file are."""

from __future__ import annotations

import math
import threading
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ....core.errors import ScanError
from ...frames import ArrayFrames, Frames, Indices, stack_shape
from ..log import Log
from ..tree import Tree
from .npy import read_header, read_rows


def is_npz(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())
    return False


class _Group:
    def __init__(self) -> None:
        self.attrs: dict[str, Any] = {}


class _Array(_Group):
    """Only its header is read until it is indexed."""

    def __init__(self, file: IO[bytes], label: str) -> None:
        super().__init__()
        self.file, self.label = file, label
        self.shape, self.fortran_order, self.dtype, self.offset = read_header(file, label)

    def __getitem__(self, key: Any) -> Any:
        self.file.seek(0)
        try:
            return np.lib.format.read_array(self.file, allow_pickle=False)[key]
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ScanError(f"cannot read {self.label}: {error}") from error


class _StreamedFrames(Frames):
    """A member can only be read from its start onwards, so it is kept open between reads."""

    compressed = True

    def __init__(self, array: _Array) -> None:
        super().__init__(array.label, stack_shape(array.label, array.shape, array.dtype), array.dtype)
        self._array, self._lock, self.chunks = array, threading.Lock(), (1, *self.shape[1:])

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        block, array = self.allocate(frames, rows), self._array
        size = math.prod(self.shape[1:]) * self.dtype.itemsize
        with self._lock:
            for image, frame in zip(block, frames.tolist(), strict=True):
                read_rows(array.file, array.offset + frame * size, array.dtype, rows, image)
        return block


class NpzTree(Tree):
    format = "NumPy archive"

    def __init__(self, path: Path, log: Log) -> None:
        super().__init__(path, log)
        enter = log.resources.enter_context
        self._nodes: dict[str, _Group] = {"/": _Group()}
        try:
            archive = enter(zipfile.ZipFile(log.use(path)))
            for member in archive.namelist():
                name = "/" + member.removesuffix(".npy").strip("/").replace("/", "_")
                self._nodes[name] = _Array(enter(archive.open(member)), self.label(name))
        except (EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ScanError(f"{path} is damaged ({error}); copy it again") from error

    def get(self, name: str) -> Any:
        return self._nodes.get(name)

    def children(self, name: str) -> list[str]:
        return [child[1:] for child in self._nodes if child != "/"] if name == "/" else []

    def frames(self, name: str) -> Frames:
        array = self.dataset(name)
        frames = _StreamedFrames(array)
        if not array.fortran_order:
            return frames
        self.log.note(f"{array.label} is in Fortran's order, and is held in memory whole")
        return ArrayFrames(array.label, array[...])
