"""HDF5 files. The library answers missing data with fill values and no error, so we look first."""

from __future__ import annotations

import math
import os
import re
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import h5py
import numpy as np

from ....core.errors import ScanError
from ...frames import ArrayFrames, Frames, Indices
from ..log import Log
from ..tree import Tree, Unwritten

_MAX_LINKS = 8
_SPARE_FILE_HANDLES = 64
_NO_LOCK = "unable to lock file"
_MARKED = re.compile("already open for (SWMR )?writ")


def load_filters() -> None:
    """Let HDF5 decode LZ4, bitshuffle, Blosc and the like, where hdf5plugin is installed."""
    with suppress(ImportError):
        import hdf5plugin  # noqa: F401


class Hdf5Tree(Tree):
    format = "HDF5"

    def __init__(self, path: Path, log: Log) -> None:
        super().__init__(path, log)
        file, self._access = _open_somehow(log.use(path), log)
        self._file = log.resources.enter_context(file)
        self._gaps: dict[str, Any] = {}  # The pixels of each virtual dataset that have no source.

    def get(self, name: str) -> Any:
        try:
            return self._file.get(name)
        except (OSError, RuntimeError):  # A loop of links, or a link to a damaged file.
            return None

    def children(self, name: str) -> list[str]:
        group = self.get(name)
        return [child for child in group if isinstance(child, str)] if isinstance(group, h5py.Group) else []

    def check_link(self, name: str) -> None:
        for _ in range(_MAX_LINKS):
            path = PurePosixPath("/", name)
            broken = next((p for p in (*reversed(path.parents), path) if self.get(str(p)) is None), None)
            if broken is None or broken.name not in self.children(str(broken.parent)):
                return
            link = self.get(str(broken.parent)).get(broken.name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                found = _locate(link.filename, self.path, "HDF5_EXT_PREFIX")
                if found is None:
                    raise _missing_file(self.label(str(broken)), link.filename, self.path)
                _open(found, self._access).close()
                raise ScanError(f"{self.label(str(broken))} links to {link.path}, which {found} lacks")
            if not isinstance(link, h5py.SoftLink):
                break
            name = str(broken.parent / link.path)
        raise ScanError(f"{self.label(name)} is damaged, or is a link that leads round in a circle")

    def check_stored(self, name: str) -> None:
        self._check(self.dataset(name), self.label(name))

    def frames(self, name: str) -> Frames:
        dataset, label, channel = self.dataset(name), self.label(name), self.channel(name)
        ArrayFrames(label, dataset, channel=channel)  # Refuses a shape that is not worth checking.
        chunks, compressed = self._check(dataset, label)
        if chunks is not None:
            chunks = tuple(map(min, (1, 1, *chunks)[-dataset.ndim :], dataset.shape))
        frames = ArrayFrames(label, dataset, chunks, compressed, channel)
        frames.stated = {"pixel_mask": self._gaps[label]} if label in self._gaps else {}
        return frames

    def _check(self, dataset: Any, label: str, depth: int = 0) -> tuple[tuple[int, ...] | None, bool]:
        """Check that all of a dataset can be read; return its chunks and whether they are compressed."""
        home = Path(dataset.file.filename)
        # HDF5 gives a relative name to a file that it found in the working folder.
        if not home.is_absolute() and _locate(str(home), self.path, "HDF5_EXT_PREFIX") is None:
            raise _missing_file(label, str(home), self.path)
        self.log.use(home.absolute())
        if dataset.is_virtual:
            return self._check_virtual(dataset, label, depth)
        if dataset.external:
            self._check_raw_files(dataset, label)
        elif dataset.size and dataset.id.get_storage_size() == 0:
            raise Unwritten(f"{label} was created but never written; the acquisition may have failed")
        elif dataset.chunks and not depth:
            _check_chunks(dataset, label, None)
        return dataset.chunks, _check_filters(dataset, label)

    def _check_raw_files(self, dataset: Any, label: str) -> None:
        left = dataset.nbytes
        for name, offset, size in dataset.external:
            # HDF5 looks for these in the working folder, and pads a short one with zeros.
            needed = min(size, left)
            left -= needed
            if _locate(name, Path(dataset.file.filename), "HDF5_EXTFILE_PREFIX") is None:
                raise _missing_file(label, name, Path(dataset.file.filename))
            if needed and self.log.use(Path(name).absolute()).stat().st_size < offset + needed:
                raise ScanError(f"{name}, which holds {label}, is truncated; copy it again")

    def _check_virtual(self, dataset: Any, label: str, depth: int) -> tuple[tuple[int, ...] | None, bool]:
        if depth > _MAX_LINKS:
            raise ScanError(f"{label} is a virtual dataset that is made of itself")
        home = Path(dataset.file.filename)
        sources = dataset.virtual_sources()
        _check_file_limit(len({source.file_name for source in sources}), label)
        layout: tuple[tuple[int, ...] | None, bool] = (None, False)
        mapped, samples = np.zeros(dataset.shape[:1] or 1, bool), 0
        gaps = np.ones(dataset.shape[-2:] if dataset.ndim > 2 else (0, 0), bool)
        for source in sources:
            if "%b" in (source.file_name + source.dset_name).replace("%%", ""):
                self.log.doubt(f"{label} finds its parts by a pattern and ends at the first that is missing")
                return layout
            frames = _first_axis(source.vspace, len(mapped))
            file_name = source.file_name.replace("%%", "%")
            path = home if file_name == "." else _locate(file_name, home, "HDF5_VDS_PREFIX")
            if path is None:
                raise _missing_file(label, file_name, home)
            with _open(path, self._access) as file:
                part = file.get(source.dset_name.replace("%%", "%"))
                part_label = f"{source.dset_name} in {path}, a part of {label},"
                if not isinstance(part, h5py.Dataset):
                    raise ScanError(f"{part_label} is missing")
                chunks, compressed = self._check(part, part_label, depth + 1)
                _check_part(part, source, len(frames), part_label)
            if compressed or not layout[1]:
                layout = chunks, compressed
            mapped[frames] = True
            if _is_unlimited(source.vspace):
                samples += dataset.size
            elif points := source.vspace.get_select_npoints():
                samples += points
                first, last = source.vspace.get_select_bounds()
                gaps[tuple(map(slice, first[-2:], np.add(last[-2:], 1)))] = False
        if not mapped.all():
            raise ScanError(f"{label} is a virtual dataset with no source for frame {np.argmin(mapped)}")
        if gaps.any() and dataset.size - samples == gaps.sum() * dataset.size // gaps.size:
            self.log.note(f"{gaps.sum():,} pixels of {label} have no source, and are marked as gaps")
            self._gaps[label] = gaps
        elif samples < dataset.size:
            self.log.doubt(
                f"{dataset.size - samples:,} samples of {label} have no source in some frames, "
                f"and read as {dataset.fillvalue}"
            )
        return layout


def _open(path: Path, access: dict[str, Any]) -> h5py.File:
    """HDF5 opens the files that another links to in the same way as that one, so we must too."""
    try:
        # Each chunk is needed once, and with a cache an uncompressed one is read whole for a few rows.
        return h5py.File(path, "r", rdcc_nbytes=0, **access)
    except OSError as error:
        if "truncated file" in str(error):
            problem = "is truncated; copy it again, or wait until it is complete"
        elif _NO_LOCK in str(error):
            problem = "is locked: close the program that is writing it, or set HDF5_USE_FILE_LOCKING=FALSE"
        elif _MARKED.search(str(error)):
            problem = (
                "is marked as open for writing: close the program that writes it or, if that was killed, "
                "clear the mark with HDF5's tool 'h5clear -s'"
            )
        elif error.errno:
            problem = f"cannot be opened: {os.strerror(error.errno)}"
        else:
            problem = f"cannot be opened as HDF5, and may be damaged: {error}"
        raise ScanError(f"{path} {problem}") from error


def _open_somehow(path: Path, log: Log) -> tuple[h5py.File, dict[str, Any]]:
    """Also a file that is open already, here or elsewhere, or whose writer was killed."""
    access: dict[str, Any] = {}
    lockings = [False, True, "best-effort"]
    is_unfinished = False
    while True:
        try:
            file = _open(path, access)
        except ScanError as refusal:
            cause = refusal.__cause__
            # Within one process, every handle on a file must lock it in the same way.
            if lockings and (_NO_LOCK in str(cause) or "flag values don't match" in str(cause)):
                access["locking"] = lockings.pop(0)
                is_unfinished |= isinstance(cause, BlockingIOError)
            elif _MARKED.search(str(cause)) and "swmr" not in access:
                access["swmr"] = is_unfinished = True
            else:
                raise
        else:
            if is_unfinished:
                log.doubt(
                    f"{path} is open for writing, or its writer was killed; it is read as far as it goes"
                )
            return file, access


def _locate(name: str, home: Path, variable: str) -> Path | None:
    """Find a file that ``home`` refers to, in the order in which HDF5 tries.

    One that lies only in the working folder is another scan's, as likely as not, and does not count.
    """
    path = Path(name)
    short = path.name if path.is_absolute() else name
    prefixes = os.environ.get(variable, "").replace("${ORIGIN}", str(home.parent)).split(os.pathsep)
    folders = [*(Path(prefix) for prefix in prefixes if prefix), home.parent]
    candidates = [path] * path.is_absolute() + [folder / short for folder in folders]
    last = home.resolve().parent / short
    if last.is_file() and (not Path(short).exists() or last.samefile(short)):
        candidates.append(last)
    return next((candidate.absolute() for candidate in candidates if candidate.is_file()), None)


def _missing_file(label: str, name: str, home: Path) -> ScanError:
    place = home.parent / (Path(name).name if Path(name).is_absolute() else name)
    return ScanError(f"{label} is stored in the file {name}, which is missing; copy that file to {place}")


def _check_file_limit(count: int, label: str) -> None:
    # HDF5 keeps every part open, and takes one that it cannot open for one that does not exist.
    limit = os.sysconf("SC_OPEN_MAX") if hasattr(os, "sysconf") else -1
    if 0 < limit < count + _SPARE_FILE_HANDLES:
        raise ScanError(
            f"{label} is made of {count} files, but this process may open only {limit}; "
            f"raise the limit with 'ulimit -n {2 * count + _SPARE_FILE_HANDLES}'"
        )


def _check_filters(dataset: Any, label: str) -> bool:
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(place) for place in range(settings.get_nfilters())]
    if not all(h5py.h5z.filter_avail(code) for code, *_ in filters):
        load_filters()
    for code, _, _, name in filters:
        if not h5py.h5z.filter_avail(code):
            raise ScanError(
                f"{label} is compressed with HDF5 filter {code} {name.decode(errors='replace')!r}, which is "
                "not available; install hdf5plugin, or name the filter's folder in HDF5_PLUGIN_PATH"
            )
    return bool(filters)


def _check_chunks(dataset: Any, label: str, used: Any) -> None:
    """Check that every chunk exists or, given a selection, those of its frames."""
    grid = [-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True)]
    stored = dataset.id.get_num_chunks()
    if stored >= math.prod(grid):
        return
    counts = np.zeros(grid[0], np.int64)

    def count(chunk: Any) -> None:
        counts[chunk.chunk_offset[0] // dataset.chunks[0]] += 1

    if hasattr(dataset.id, "chunk_iter"):
        dataset.id.chunk_iter(count)
    else:
        for place in range(stored):
            count(dataset.id.get_chunk_info(place))
    frames = np.arange(len(dataset)) if used is None else _first_axis(used, len(dataset))
    absent = frames[counts[frames // dataset.chunks[0]] < math.prod(grid[1:])]
    if absent.size:
        raise ScanError(
            f"{label} is incomplete: {absent.size} of its {len(dataset)} frames, from frame {absent[0]} on, "
            "were not written in full; wait for the acquisition to end, or copy the good frames to a new file"
        )


def _check_part(part: Any, source: Any, frames: int, label: str) -> None:
    if _is_unlimited(source.src_space):
        is_short = len(_first_axis(source.src_space, len(part))) < frames
    elif source.src_space.get_select_type() == h5py.h5s.SEL_ALL:
        is_short = part.size < source.vspace.get_select_npoints()
    else:
        last = source.src_space.get_select_bounds()[1]
        is_short = len(last) != part.ndim or bool(np.any(np.array(last) >= part.shape))
    if is_short:
        raise ScanError(f"{label} has shape {part.shape}, less than is needed; it may be unfinished")
    if part.chunks:
        _check_chunks(part, label, source.src_space)


def _is_regular(space: Any) -> bool:
    return space.get_select_type() == h5py.h5s.SEL_HYPERSLABS and space.is_regular_hyperslab()


def _is_unlimited(space: Any) -> bool:
    return _is_regular(space) and any(h5py.h5s.UNLIMITED in part for part in space.get_regular_hyperslab())


def _first_axis(space: Any, length: int) -> Indices:
    """The frames, of ``length`` in all, that a selection touches."""
    frames = np.arange(length)
    if _is_regular(space):
        start, stride, count, block = (min(part[0], length) for part in space.get_regular_hyperslab())
        steps, within = np.divmod(frames - start, max(stride, block, 1))
        return frames[(steps >= 0) & (steps < count) & (within < block)]
    if space.get_select_type() == h5py.h5s.SEL_ALL:
        return frames
    first, last = space.get_select_bounds()
    return frames[first[0] : last[0] + 1]
