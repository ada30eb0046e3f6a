"""Reading rows of the input, in this process or on a worker."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..io.reading.assembly import open_scan
from ..io.reading.findings import Log
from ..io.reading.formats.npy import NpyFrames
from ..io.scan import Scan
from .run_options import Display, Request


@dataclass(frozen=True)
class Staged:
    """An uncompressed copy of some ascending ``rows``."""

    path: Path
    rows: tuple[int, ...]

    def read(self, rows: range) -> NDArray[Any] | None:
        """These rows as (rows, angles, columns), or None if the copy lacks any."""
        if not set(rows) <= set(self.rows):
            return None
        first = self.rows.index(rows.start)
        return NpyFrames(self.path, Log())[:, first : first + len(rows)].swapaxes(0, 1)


class Reader:
    """The stored values as an array in sinogram order, from the staged copy where that has them.

    It takes the two kinds of index that the library's functions use: some rows, or one projection.
    """

    def __init__(self, scan: Scan, staged: Staged | None = None) -> None:
        self.scan, self.staged = scan, staged
        angles, rows, columns = scan.proj.shape
        self.shape, self.dtype = (rows, angles, columns), scan.proj.dtype
        self._lock = threading.Lock()

    def read(self, rows: range) -> NDArray[Any]:
        block = self.staged.read(rows) if self.staged else None
        with self._lock:
            return self.scan.proj[:, rows.start : rows.stop].swapaxes(0, 1) if block is None else block

    def __getitem__(self, key: slice | tuple[slice, int]) -> NDArray[Any]:
        if isinstance(key, slice):
            return self.read(range(self.shape[0])[key])
        if self.staged and len(self.staged.rows) == self.shape[0]:
            return NpyFrames(self.staged.path, Log())[key[1], key[0]]
        with self._lock:
            return self.scan.proj[key[1], key[0]]


@contextmanager
def open_input(request: Request, display: Display) -> Iterator[Scan]:
    log = Log()
    with open_scan(request.input, log, **request.scan) as scan:
        for doubt in log.doubts:
            display.warn(doubt)
        yield scan


def selected_rows(request: Request, scan: Scan) -> range:
    count = scan.proj.shape[1]
    start, stop = request.rows or (None, None)
    rows = range(start or 0, count if stop is None else stop)
    if not rows or rows.stop > count:
        raise InputError(
            f"--rows must select some of the scan's rows, 0:{count} (without the end), "
            f"not {rows.start}:{rows.stop}"
        )
    return rows


def fingerprint(scan: Scan) -> str:
    """Changes when any file of the scan is written to, or another scan takes its place."""
    digest = hashlib.sha256(scan.theta.tobytes())
    digest.update(np.ascontiguousarray(scan.proj[0, scan.proj.shape[1] // 2]).tobytes())
    for path in scan.files:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                status = file.stat()
                digest.update(ascii((file.name, status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()
