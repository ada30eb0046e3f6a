"""A folder of TIFF files, sorted by their names into projections, flats and darks."""

from __future__ import annotations

import os
import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from ....core.errors import ScanError
from ...marks import RECORD_FILE
from ...record import ATTRIBUTE, read_record
from ..findings import Findings, Log
from ..read_options import Options
from .series import Series, group
from .tiff import TiffFrames

_SUFFIXES = (".tif", ".tiff")
_WORDS = {
    "flats": re.compile(r"((flat|white|bright)(field)?s?|open ?beam|bak|\b(ref(erence)?s?|ff|bg|ob))\b"),
    "darks": re.compile(r"(dark(field|current|frame)?s?|drk|\b(df|dc))\b"),
}
_ANGLE_FILE = re.compile(r".*(angle|theta).*\.(txt|csv|tsv|dat|npy)|.*\.(raw)?tlt", re.IGNORECASE)


def read_folder(
    path: Path, named: dict[str, Path], options: Options, log: Log
) -> tuple[Findings, Path | None]:
    """Read a folder or a pattern, leaving out the ``named`` flats and darks; also find its angle list."""
    given = (one for keyword, name in named.items() for one in _field_series(name, keyword))
    taken = {file.resolve() for one in given for file in one.files}
    folders = [path, *_subfolders(path)]
    files = [file for folder in folders for file in _tiff_files(folder)]
    home = path if path.is_dir() else path.parent
    kinds = _classify(group(file for file in files if not taken or file.resolve() not in taken), home)
    series = _choose_projections(kinds["projections"], path, log)
    ordered, places = series.in_order(options.allow_gaps)
    frames = TiffFrames(series.pattern, ordered, log)
    found = Findings("TIFF folder", frames, is_one_image=len(frames) == 1, record=_record(home, log))
    log.note(f"{len(ordered)} files are read, from {ordered[0].name} to {ordered[-1].name}")
    if missing := places[-1] + 1 - len(places):
        if len(frames) != len(ordered):
            raise ScanError(f"{series.pattern} has gaps and several frames a file; restore the missing files")
        log.doubt(f"{missing} of the files of {series.pattern} are missing")
        found.places = np.array(places)

    def field(keyword: str) -> TiffFrames | None:
        if getattr(options, keyword) is not None:
            return None
        own = [
            other
            for other in kinds[keyword]
            if other.folder in (home, series.folder) or _WORDS[keyword].search(_words(other.folder.name))
        ]
        if own:
            name = " and ".join(other.pattern for other in own)
            return TiffFrames(name, [file for other in own for file in other.files], log)
        if not path.is_dir() and (beside := _classify(group(_tiff_files(home)), home)[keyword]):
            log.doubt(f"{beside[0].pattern} is not used; if those are the {keyword}, give `{keyword}=`")
        return None

    found.flat, found.dark = field("flats"), field("darks")
    wants_angles = options.angles is None and options.angle_range is None
    return found, _angle_file({home, series.folder}) if wants_angles else None


def only_scan_file(folder: Path) -> Path | None:
    """The one HDF5 file of a folder without TIFF files. A NeXus file outranks the parts that it links to."""
    if not any(map(_tiff_files, (folder, *_subfolders(folder)))):
        for suffixes in ((".nxs", ".nx"), (".h5", ".hdf5", ".hdf")):
            if files := [file for file in _visible(folder) if file.suffix.lower() in suffixes]:
                return files[0] if len(files) == 1 and files[0].is_file() else None
    return None


def field_files(path: Path, keyword: str) -> list[Path]:
    """The flats or darks in a folder, which may hold the other frames too, or those that fit a pattern."""
    series = _field_series(path, keyword)
    if series:
        return [file for one in series for file in one.files]
    if others := group(_tiff_files(path)):
        raise _several(path, others, f"the {keyword}")
    raise ScanError(f"`{keyword}=` names {path}, where there are no TIFF files")


def _field_series(path: Path, keyword: str) -> list[Series]:
    series = group(_tiff_files(path))
    if len(series) < 2 or not path.is_dir():
        return series
    all_marked = all(_WORDS[keyword].search(_words(one.files[0].stem)) for one in series)
    return _classify(series, path)[keyword] or (series if all_marked else [])


def _visible(folder: Path) -> list[Path]:
    """Hidden files, such as the ._ twins that macOS leaves, are no part of a scan."""
    paths = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in paths if not path.name.startswith("."))


def _tiff_files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    folder, pattern = (path, "*") if path.is_dir() else (path.parent, path.name.casefold())
    files = (file for file in _visible(folder) if file.suffix.lower() in _SUFFIXES and not file.is_dir())
    return [file for file in files if fnmatchcase(file.name.casefold(), pattern)]


def _subfolders(path: Path) -> list[Path]:
    """Those that may hold a part of the scan, which our own slices and other people's folders do not."""
    folders = [folder for folder in _visible(path) if os.access(folder, os.R_OK | os.X_OK)]
    return [folder for folder in folders if folder.is_dir() and not (folder / RECORD_FILE).exists()]


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name).lower()


def _classify(series: list[Series], home: Path) -> dict[str, list[Series]]:
    """A word marks a series only if some other lacks it: the sample itself may be called white_oak."""
    names = [_words(str(one.files[0].relative_to(home).with_suffix(""))) for one in series]
    counts = {kind: [len(words.findall(name)) for name in names] for kind, words in _WORDS.items()}
    kinds: dict[str, list[Series]] = {"projections": [], "flats": [], "darks": []}
    for place, one in enumerate(series):
        marks = [kind for kind in _WORDS if counts[kind][place] > min(counts[kind])]
        kinds[marks[0] if len(marks) == 1 else "projections"].append(one)
    if series and not kinds["projections"]:
        *others, longest = sorted(series, key=lambda one: len(one.files))
        if len(longest.files) > sum(len(one.files) for one in others):
            kinds = {kind: [one for one in found if one is not longest] for kind, found in kinds.items()}
            kinds["projections"] = [longest]
    return kinds


def _choose_projections(series: list[Series], path: Path, log: Log) -> Series:
    if not series:
        others = [file.name for file in _visible(path) if file.is_file()]
        hint = f"; if the scan is a file in it, such as {others[0]}, name that file" if others else ""
        raise ScanError(f"there are no TIFF projections in {path}{hint}")
    numbered = [one for one in series if len(one.files) > 1] or series
    candidates = [one for one in numbered if one.folder == path] or numbered
    if len(candidates) > 1:
        raise _several(path, candidates, "the projections")
    if others := [one.pattern for one in series if one is not candidates[0]]:
        more = f" and {len(others) - 4} more" if len(others) > 4 else ""
        log.doubt(f"{candidates[0].pattern} is taken as the scan, and not {', '.join(others[:4])}{more}")
    return candidates[0]


def _several(path: Path, series: list[Series], what: str) -> ScanError:
    listed = ", ".join(f"'{one.pattern}' ({len(one.files)})" for one in series[:6])
    return ScanError(f"{path} holds several series of files; name {what} with one of the patterns {listed}")


def _angle_file(folders: set[Path]) -> Path | None:
    files = sorted(
        file for folder in folders for file in _visible(folder) if _ANGLE_FILE.fullmatch(file.name)
    )
    if len(files) > 1:
        raise ScanError(f"{files[0]} and {files[1]} could both be the angles; choose with `angles=`")
    return files[0] if files else None


def _record(folder: Path, log: Log) -> dict[str, Any] | None:
    path = folder / RECORD_FILE
    return read_record({ATTRIBUTE: log.use(path).read_bytes()}) if path.exists() else None
