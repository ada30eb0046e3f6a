"""The input of a run: the open scan, what it holds, and reading its rows here or on a worker."""

import hashlib
import stat
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..core.errors import InputError, ScanError
from ..core.geometry import Geometry
from ..io.mask_file import read_mask
from ..io.reading.assembly import open_scan
from ..io.reading.findings import Log
from ..io.scan import Scan
from .contents import content_of
from .display import Display
from .run_options import READING, RunOptions
from .scratch import ScratchCopy


class Reader:
    """The stored values as an array in sinogram order, from the scratch copy where that has them.

    It takes the two kinds of index that the library's functions use: some rows, or one projection.
    """

    def __init__(self, scan: Scan, copy: ScratchCopy | None = None) -> None:
        self.scan, self.copy = scan, copy
        angles, rows, columns = scan.proj.shape
        self.shape, self.dtype = (rows, angles, columns), scan.proj.dtype
        self._lock = threading.Lock()

    def read(self, rows: range) -> NDArray[Any]:
        block = self.copy.read(rows) if self.copy else None
        with self._lock:
            return self.scan.proj[:, rows.start : rows.stop].swapaxes(0, 1) if block is None else block

    def __getitem__(self, key: slice | tuple[slice, int]) -> NDArray[Any]:
        if isinstance(key, slice):
            return self.read(range(self.shape[0])[key])
        if self.copy and len(self.copy.rows) == self.shape[0]:
            return self.copy.frames[key[1], key[0]]
        with self._lock:
            return self.scan.proj[key[1], key[0]]


class Input:
    """``shape`` is (rows, angles, columns), ``rows`` are those asked for; ``center`` may be None."""

    def __init__(self, scan: Scan, options: RunOptions, display: Display) -> None:
        self.scan, self.options, self.display = scan, options, display
        self.path = Path(options.source).absolute()
        self.record = scan.record or {}
        self.reader = Reader(scan)
        self.shape = self.reader.shape
        self.sinogram_bytes = 4 * self.shape[1] * self.shape[2]
        self.watch = Watch(scan.files)
        self.mask = None if options.mask is None else read_mask(options.mask, self.shape[::2])
        if self.mask is not None and self.mask.mean() > 0.5:
            display.warn(f"the mask marks {self.mask.mean():.0%} of the pixels as bad: non-zero means bad")
        self.content = content_of(options, scan, self.mask, display)
        self.center = self.record.get("center") if options.center is None else options.center
        self.geometry = Geometry.validated(scan.theta, self.center, self.shape)
        start, stop = options.rows or (None, None)
        self.rows = range(start or 0, self.shape[0] if stop is None else stop)
        if not self.rows or self.rows.stop > self.shape[0]:
            raise InputError(
                f"`rows` must select some of the scan's rows, 0:{self.shape[0]} (without the end), "
                f"not {self.rows.start}:{self.rows.stop}"
            )


@contextmanager
def open_input(options: RunOptions, display: Display) -> Iterator[Input]:
    log = Log()
    with open_scan(Path(options.source).absolute(), log, **options.some(READING)) as scan:
        for doubt in log.doubts:
            display.warn(doubt)
        yield Input(scan, options, display)


class Watch:
    """Notices when any of some files is written to, even if its size and date are then put back."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._stamp = _stamp(paths, "st_ctime_ns")

    def check(self) -> None:
        if _stamp(self._paths, "st_ctime_ns") != self._stamp:
            raise ChangedInputError(
                "the input changed during the run, and nothing that was read since has been kept: "
                "wait until it is whole"
            )


class ChangedInputError(ScanError):
    pass


def fingerprint(scan: Scan) -> str:
    """Changes when any file of the scan is written to, but not when it is copied with its date."""
    samples = scan.theta.tobytes() + scan.proj[0, scan.proj.shape[1] // 2].tobytes()
    return hashlib.sha256(samples + _stamp(scan.files).encode()).hexdigest()


def _stamp(paths: Sequence[Path], *more: str) -> str:
    digest = hashlib.sha256()
    for path in paths:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            with suppress(OSError):
                if stat.S_ISREG((status := file.stat()).st_mode):
                    figures = [getattr(status, name) for name in ("st_size", "st_mtime_ns", *more)]
                    digest.update(ascii((file.name, figures)).encode())
    return digest.hexdigest()
