"""dxchange's readers for the formats of particular facilities, called for a few rows at a time."""

from __future__ import annotations

import glob
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ....core.errors import BackendError, InputError, ScanError
from ...frames import ArrayFrames, Frames, Indices, stack_shape
from ..found_frames import FoundFrames
from ..library_logs import captured_logs
from ..log import Log
from ..number_list import Numbers
from ..read_options import Options
from .hdf5 import Hdf5Tree, load_filters

_PROJECTIONS, _FLATS, _DARKS = range(3)


class _Result(NamedTuple):
    stacks: list[Any]  # Projections, flats and darks, each of three dimensions or None.
    theta: NDArray[np.float64] | None
    complaints: list[str]


class _Reader:
    def __init__(self, name: str, path: Path, keywords: Mapping[str, Any]) -> None:
        self.name = "read_" + name.removeprefix("read_")
        self.label = f"dxchange.{self.name} of {path}"
        self._function, self._path, self.keywords = _function(self.name), path, dict(keywords)
        signature = inspect.signature(self._function)
        try:
            signature.bind(path, **keywords)
        except TypeError as error:
            raise InputError(f"dxchange.{self.name}{signature}: {error}; see `reader_options=`") from None
        self.can_select = {"proj", "sino"} <= signature.parameters.keys() - keywords.keys()

    def __call__(self, **selection: tuple[int, int]) -> _Result:
        with captured_logs("dxchange.reader", "dxchange.exchange") as complaints:
            try:
                returned = self._function(str(self._path), **self.keywords, **selection)
            except MemoryError:
                raise
            except Exception as error:
                _refuse_missing_files(self.label, complaints)
                raise ScanError(
                    f"{self.label} failed with {type(error).__name__}: {error}; check the reader and its "
                    "options, or try without `reader=`"
                ) from error
        _refuse_missing_files(self.label, complaints)
        parts = returned if isinstance(returned, tuple) else (returned,)
        stacks = [_as_stack(part) for part in (*parts, None, None)[:3]]
        if stacks[_PROJECTIONS] is None:
            raise ScanError(f"{self.label} found no projections" + "".join(f": {c}" for c in complaints[:1]))
        return _Result(stacks, _theta(parts[1:]), complaints)


class _ReaderFrames(Frames):
    def __init__(self, reader: _Reader, part: int, shape: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(reader.label, stack_shape(reader.label, shape, dtype), dtype)
        self._reader, self._part = reader, part

    def read(self, frames: Indices, rows: Indices) -> NDArray[Any]:
        # A reader returns all flats and darks, whichever projections it is asked for.
        first, last = (int(frames[0]), int(frames[-1])) if self._part == _PROJECTIONS else (0, 0)
        result = self._reader(proj=(first, last + 1), sino=(int(rows[0]), int(rows[-1]) + 1))
        block = result.stacks[self._part][np.ix_(frames - first, rows - rows[0])]
        return block.astype(self.dtype, copy=False)


def read_facility(path: Path, options: Options, log: Log) -> FoundFrames:
    if options.dataset is not None:
        raise InputError("give `reader=` or `dataset=`, not both")
    reader = _Reader(options.reader or "", path, options.reader_options or {})
    tree = _inspect_files(path, log)
    rank = reader.keywords.get("exchange_rank") or ""
    data, angles = f"/exchange{rank}/data", f"/exchange{rank}/theta"
    # dxchange reads what is missing from an HDF5 file as zeros.
    stored = None
    if tree is not None:
        tree.check_link(data)
        stored = tree.frames(data) if tree.shape(data) else None
    (proj, flat, dark), result = _read_lazily(reader) or _read_whole(reader, log)
    found = FoundFrames(
        f"dxchange.{reader.name}", proj, flat, dark, tree=tree, record=tree.record() if tree else None
    )
    if stored is not None:
        proj.chunks, proj.compressed = stored.chunks, stored.compressed
    if not options.needs_angles or result.theta is None:
        return found
    if tree is not None and tree.shape(angles):
        found.angles = tree.numbers(angles)  # dxchange takes them for degrees, whatever their units.
    else:
        found.angles = Numbers(result.theta, reader.label, "radians")
        if stored is not None or any("Generating" in complaint for complaint in result.complaints):
            ends = " to ".join(f"{end:.6g}" for end in np.rad2deg(result.theta[[0, -1]]))
            log.doubt_angles(f"no angles are stored, and dxchange assumes {ends} degrees; see `angles=`")
    selected = reader.keywords.get("proj")
    if isinstance(selected, (tuple, list)) and len(found.angles.values) != len(proj):
        found.angles.values = found.angles.values[slice(*selected)]
    return found


def _function(name: str) -> Any:
    try:
        import dxchange
    except ImportError as error:
        raise BackendError(
            f"`reader=` needs dxchange ({error}): install it from conda-forge, not from PyPI, "
            "where the name belongs to another project"
        ) from None
    if not inspect.isfunction(function := getattr(dxchange, name, None)):
        facilities = getattr(getattr(dxchange, "exchange", None), "__all__", ())
        known = [other.removeprefix("read_") for other in facilities if other.startswith("read_")]
        if not known:
            raise BackendError("this dxchange has no readers: install the one from conda-forge, not PyPI's")
        raise InputError(f"dxchange has no {name}; `reader=` takes {', '.join(known)}")
    load_filters()
    return function


def _inspect_files(path: Path, log: Log) -> Hdf5Tree | None:
    """Record the input, which is a file, a folder or the start of many files' names. Open it if HDF5."""
    if path.exists() and not path.is_dir():
        return Hdf5Tree(path, log) if h5py.is_hdf5(log.use(path)) else None
    files = [path] if path.is_dir() else sorted(path.parent.glob(glob.escape(path.name) + "*"))
    if not files:
        raise ScanError(f"{path} does not exist, and no file's name begins with it")
    log.files.update(dict.fromkeys(files))
    return None


def _read_lazily(reader: _Reader) -> tuple[list[Any], _Result] | None:
    """Learn the shapes from one row and one projection, if the reader selects them as it promises to."""
    if not reader.can_select:
        return None
    one_row, one_projection = reader(sino=(0, 1)), reader(proj=(0, 1))
    stacks: list[Frames | None] = []
    for part, (row, image) in enumerate(zip(one_row.stacks, one_projection.stacks, strict=True)):
        if row is None and image is None:
            stacks.append(None)
            continue
        if row is None or image is None or row.shape[1:] != (1, image.shape[2]):
            return None
        if len(image) != (1 if part == _PROJECTIONS else len(row)):
            return None
        stacks.append(_ReaderFrames(reader, part, (len(row), *image.shape[1:]), image.dtype))
    return stacks, one_row


def _read_whole(reader: _Reader, log: Log) -> tuple[list[Any], _Result]:
    result = reader()
    log.note(f"{reader.label} is held in memory whole")
    return [None if part is None else ArrayFrames(reader.label, part) for part in result.stacks], result


def _refuse_missing_files(label: str, complaints: list[str]) -> None:
    # dxchange logs this, and goes on with a frame of zeros.
    if missing := [complaint for complaint in complaints if complaint.startswith("No such file")]:
        raise ScanError(f"{label} needs {missing[0].partition(': ')[2]}, which is missing or unreadable")


def _as_stack(part: Any) -> NDArray[Any] | None:
    if isinstance(part, list) and part and isinstance(part[0], np.ndarray):
        part = np.stack(part)
    if not isinstance(part, np.ndarray) or part.ndim < 2 or not part.size:
        return None
    return part[None] if part.ndim == 2 else part


def _theta(parts: tuple[Any, ...]) -> NDArray[np.float64] | None:
    """Readers return the angles at any place, or among their metadata. A list is something else."""
    for part in parts:
        if isinstance(part, dict):
            part = np.asarray(part.get("thetas", ()), np.float64)
        if isinstance(part, np.ndarray) and part.ndim == 1 and part.size > 1:
            return part.astype(np.float64)
    return None
