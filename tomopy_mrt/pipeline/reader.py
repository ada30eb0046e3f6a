"""Reading rows of the input, in this process or on a worker."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..io.findings import Log
from ..io.npy import NpyFrames
from ..io.reading import open_scan
from ..io.scan import Scan
from .request import Display, Request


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


@dataclass(frozen=True)
class Reader:
    scan: Scan
    staged: Staged | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        angles, rows, columns = self.scan.proj.shape
        return rows, angles, columns

    def read(self, rows: range) -> NDArray[Any]:
        """The stored values of these rows, as (rows, angles, columns)."""
        block = self.staged.read(rows) if self.staged else None
        return self.scan.proj[:, rows.start : rows.stop].swapaxes(0, 1) if block is None else block


@dataclass(frozen=True)
class OnDemand:
    """A stack in sinogram order for the library's functions that read a few rows of their own choice."""

    shape: tuple[int, int, int]
    read: Callable[[range], NDArray[Any]]
    dtype = np.dtype(np.float32)

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        return self.read(range(self.shape[0])[rows])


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
