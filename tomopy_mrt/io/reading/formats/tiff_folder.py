"""A folder of TIFF files, sorted by their names into projections, flats and darks."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from ....core.errors import ScanError
from ....core.remedies import advise
from ...marks import RECORD_FILE
from ...record import ATTRIBUTE, read_record
from ..found_frames import FoundFrames, Shortfall
from ..log import Log
from ..read_options import Options
from ..words import names_angles, words
from .roles import classify, in_strange_folder, is_copy, role_words
from .series import Series, angles_in_names, group, times_in_names
from .tiff import TiffFrames, page_count

_SUFFIXES = (".tif", ".tiff")
# What a camera's program adds to the name of a stack for each further part: _1, @0001, _X2, -file002, (2).
_PART = r"(?:[-_@. ]+|[-_ ]*(x|file|part|\())0*([12])\)?"
# From the last frame of a part to the first of the next, the image changes by less than this many steps.
_SMOOTH_JOIN = 3
_LIST_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".npy")


def read_folder(
    path: Path, named: dict[str, Path], options: Options, log: Log
) -> tuple[FoundFrames, Path | None]:
    """Read a folder or a pattern, leaving out the ``named`` flats and darks; also find its angle list."""
    given = (one for keyword, name in named.items() for one in _field_series(name, keyword))
    taken = {file.resolve() for one in given for file in one.files}
    folders = [path, *_subfolders(path)]
    files = [file for folder in folders for file in _tiff_files(folder)]
    home = path if path.is_dir() else path.parent
    kinds = classify(group(file for file in files if not taken or file.resolve() not in taken), home)
    firsts = _first_parts(kinds["projections"], log)
    rest = [one for one in kinds["projections"] if one.files[0] not in firsts.values()]
    series = _choose_projections(rest, path, log)
    ordered, places = series.in_order(options.allow_gaps)
    if first := firsts.get(series.files[0]):
        ordered, places = [first, *ordered], [0, *(place + 1 for place in places)]
    frames = TiffFrames(series.pattern, ordered, log)
    found = FoundFrames("TIFF folder", frames, is_one_image=len(frames) == 1, record=_record(home, log))
    found.flips, found.shortfall = frames.flips, frames.shortfall or series.pause()
    if frames.files == ordered and len(frames) == len(ordered):
        found.named_angles, times = angles_in_names(ordered), times_in_names(ordered)
        frames.stated = {} if times is None else {"time": times}
    log.note(f"{len(ordered)} files are read, from {ordered[0].name} to {ordered[-1].name}")
    if missing := places[-1] + 1 - len(places):
        if len(frames) != len(ordered):
            raise ScanError(f"{series.pattern} has gaps and several frames a file; restore the missing files")
        log.warn(f"{missing} of the files of {series.pattern} are missing; the others keep their angles")
        found.places = np.array(places)

    def field(keyword: str) -> TiffFrames | None:
        if getattr(options, keyword) is not None:
            return None
        marked = [
            other
            for other in kinds[keyword]
            if other.folder in (home, series.folder) or role_words(keyword).search(words(other.folder.name))
        ]
        own = [other for other in marked if not is_copy(other, keyword, series, home)]
        # Beside real flats, a file for each projection is a copy of it whatever its name, as in bak/.
        own = [other for other in own if len(other.files) != len(ordered) or len(ordered) == 1] or own
        own = [other for other in own if not in_strange_folder(other, keyword, series, home)] or own
        if copies := " and ".join(f"'{other.pattern}'" for other in marked if other not in own):
            unclear = f"{copies} may be copies of the projections rather than {keyword}"
            if not own:
                raise ScanError(
                    f"{unclear}; "
                    + advise(
                        f"name the {keyword} with `{keyword}=`, or only the projections, "
                        f"as '{series.pattern}'"
                    )
                )
            log.warn(f"{unclear}, and is not used; `{keyword}=` names the {keyword}")
        if own:
            name = " and ".join(other.pattern for other in own)
            return TiffFrames(name, [file for other in own for file in other.files], log)
        if not path.is_dir() and (beside := classify(group(_tiff_files(home)), home)[keyword]):
            # Counts without flats are refused later, but missing darks would go unnoticed.
            (log.doubt if keyword == "darks" else log.warn)(
                f"{beside[0].pattern} is not used; "
                + advise(f"if those are the {keyword}, give `{keyword}=`")
            )
        return None

    found.flat, found.dark = field("flats"), field("darks")
    return found, _angle_file({home, series.folder}) if options.needs_angles else None


def _first_parts(series: list[Series], log: Log) -> dict[Path, Path]:
    """For the first file of each series that continues a stack without a number, that stack's file."""
    found: dict[Path, Path] = {}
    singles = [one.files[0] for one in series if len(one.files) == 1]
    for first, later in product(singles, series):
        stem, second = (file.stem.casefold().removesuffix(".ome") for file in (first, later.files[0]))
        part = second.startswith(stem) and re.fullmatch(_PART, second.removeprefix(stem))
        if not part or later.folder != first.parent:
            continue
        # Only the last part is short. A whole copy beside single frames, or a preview, is no part.
        full, following = page_count(first, log), page_count(later.files[0], log)
        if full > 1 and following <= full and (following > 1 or len(later.files) == 1):
            if part[2] == "2" and not part[1]:
                log.doubt(f"{later.files[0].name} is taken to follow {first.name}; is a part 1 missing?")
            found[later.files[0]] = first
    return found


def other_part(path: Path, pages: TiffFrames) -> Shortfall | None:
    """One file was named, but the one before or after it may hold more of its stack."""
    if len(pages.files) > 1 or len(pages) == 1:
        return None
    with suppress(ScanError):  # A damaged neighbour is no fault of this file.
        start = re.split(r"[-_@. (\d]", path.stem.casefold())[0]
        beside = group(file for file in _tiff_files(path.parent) if file.stem.casefold().startswith(start))
        own = [one for one in beside if path in one.files]
        pairs = [pair for one in own for pair in pairwise(one.files)]
        for other in beside:
            if other not in own and own:
                pairs += [pair[::-1] for pair in _first_parts([*own, other], Log()).items()]
        for first, second in pairs:
            if path in (first, second) and _goes_on(first, second):
                return Shortfall(
                    f"{first} seems to go on in {second.name} (name the folder to read all parts)"
                )
    return None


def _goes_on(first: Path, second: Path) -> bool:
    """Only the last part is short, and separate scans do not begin as the one before ended."""
    before, after = (TiffFrames(str(file), [file], Log()) for file in (first, second))
    if before.shape[1:] != after.shape[1:] or len(before) < max(len(after), 2):
        return False
    images = np.stack([before[-2], before[-1], after[0]])
    step, join = np.nanmean(np.abs(np.diff(images.astype(np.result_type(images, "f4")), axis=0)), axis=(1, 2))
    return bool(join <= _SMOOTH_JOIN * step)


def only_scan_file(folder: Path) -> Path | None:
    """The one HDF5 file of a folder without TIFF files. A NeXus or master file outranks its parts."""
    if not any(map(_tiff_files, (folder, *_subfolders(folder)))):
        for suffixes in ((".nxs", ".nx"), (".h5", ".hdf5", ".hdf")):
            if files := [file for file in _visible(folder) if file.suffix.lower() in suffixes]:
                files = [file for file in files if file.stem.endswith("_master")] or files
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
    all_marked = all(role_words(keyword).search(words(one.files[0].stem)) for one in series)
    return classify(series, path)[keyword] or (series if all_marked else [])


def _visible(folder: Path) -> list[Path]:
    """Hidden files, such as the ._ twins that macOS leaves, are no part of a scan."""
    paths = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in paths if not path.name.startswith("."))


def _tiff_files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    folder, pattern = (path, "*") if path.is_dir() else (path.parent, path.name.casefold())
    files = (file for file in _visible(folder) if file.suffix.lower() in _SUFFIXES and not file.is_dir())
    matches = [file for file in files if fnmatchcase(file.name.casefold(), pattern)]
    # A pattern that we offered stands for its series, although it may fit other names too.
    offered = [] if path.is_dir() else [one.files for one in group(matches) if one.pattern == str(path)]
    return offered[0] if offered else matches


def _subfolders(path: Path) -> list[Path]:
    """Those that may hold a part of the scan, which our own slices and other people's folders do not."""
    folders = [folder for folder in _visible(path) if os.access(folder, os.R_OK | os.X_OK)]
    return [folder for folder in folders if folder.is_dir() and not (folder / RECORD_FILE).exists()]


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
        log.warn(f"{candidates[0].pattern} is taken as the scan, and not {', '.join(others[:4])}{more}")
    return candidates[0]


def _several(path: Path, series: list[Series], what: str) -> ScanError:
    listed = ", ".join(f"'{one.pattern}' ({len(one.files)})" for one in series[:6])
    return ScanError(f"{path} holds several series of files; name {what} with one of the patterns {listed}")


def _angle_file(folders: set[Path]) -> Path | None:
    files = [
        file
        for file in sorted(file for folder in folders for file in _visible(folder))
        if file.suffix.lower() in (".tlt", ".rawtlt")
        or (file.suffix.lower() in _LIST_SUFFIXES and names_angles(file.stem))
    ]
    if len(files) > 1:
        raise ScanError(
            f"{files[0]} and {files[1]} could both be the angles; " + advise("choose with `angles=`")
        )
    return files[0] if files else None


def _record(folder: Path, log: Log) -> dict[str, Any] | None:
    path = folder / RECORD_FILE
    return read_record({ATTRIBUTE: log.use(path).read_bytes()}) if path.exists() else None
