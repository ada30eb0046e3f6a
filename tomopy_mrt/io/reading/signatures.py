"""Which reader a name leads to. A file's first bytes decide, not its extension."""

from __future__ import annotations

import glob
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from posixpath import join
from typing import Any

import h5py
import numpy as np

from ...core.errors import InputError, ScanError
from ...core.remedies import advise
from ..frames import Frames, Selection
from ..marks import folder_record, is_zarr
from ..record import checked_step, step_name
from .formats.facility import read_facility
from .formats.hdf5 import Hdf5Tree
from .formats.npy import NpyFrames, read_npy_list
from .formats.npz import NpzTree, is_npz
from .formats.own_series import read_step
from .formats.tiff import TiffFrames
from .formats.tiff_folder import field_files, only_scan_file, other_part, read_folder
from .formats.zarr_store import ZarrTree
from .found_frames import DARK, FLAT, FoundFrames
from .header import Header
from .layouts import field_frames, find_frames, read_tree
from .log import Log
from .number_list import Numbers
from .read_options import Options
from .text_list import read_list
from .tree import Tree, Unwritten

_SIGNATURES = {b"II*\0": "tiff", b"MM\0*": "tiff", b"II+\0": "tiff", b"MM\0+": "tiff", b"\x93NUM": "npy"}
_REMEDIES = {
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".bmp"), "save the picture's values as TIFF or .npy"),
    **dict.fromkeys((".zip", ".gz", ".tar", ".tgz"), "unpack it first"),
    ".npz": "it is truncated or damaged, so copy it again",
}
_TREES: dict[str, Callable[[Path, Log], Tree]] = {"hdf5": Hdf5Tree, "zarr": ZarrTree, "npz": NpzTree}


def _path(name: str) -> Path:
    return Path(name).expanduser().absolute()


def _kind(path: Path, log: Log) -> str:
    if path.is_dir():
        return "zarr" if is_zarr(path) else "folder"
    if not path.exists() and glob.escape(path.name) != path.name:
        return "folder"
    with log.use(path).open("rb") as file:
        start = file.read(4)
    return _SIGNATURES.get(start) or ("hdf5" if h5py.is_hdf5(path) else "npz" if is_npz(path) else "other")


def scans_matching(name: str) -> list[str]:
    """The whole scans that a pattern stands for, in the order of their numbers. TIFF frames are none."""
    if _path(name).exists():
        return []
    paths = [Path(found) for found in glob.glob(str(_path(name)))]  # noqa: PTH207
    if not all(_kind(path, Log()) in (*_TREES, "npy", "folder") for path in paths):
        return []
    return sorted(map(str, paths), key=lambda text: re.sub(r"\d+", lambda number: number[0].zfill(20), text))


def _unknown(path: Path) -> ScanError:
    if remedy := _REMEDIES.get(path.suffix.lower()):
        return ScanError(f"{path} is not HDF5, Zarr, TIFF or .npy; {remedy}")
    return ScanError(
        f"{path} is not HDF5, Zarr, TIFF or .npy, or its start is damaged; "
        + advise("for a facility's own format, name one of dxchange's readers with `reader=`")
    )


def read(name: str, options: Options, log: Log) -> FoundFrames:
    path = _path(name)
    if options.reader is not None:
        return read_facility(path, options, log)
    kind = _kind(path, log)
    if kind == "folder" and (only := only_scan_file(path)) is not None:
        log.note(f"{only.name} is the only scan in {path}")
        path, kind = only, _kind(only, log)
    if kind in _TREES:
        tree = _TREES[kind](path, log)
        step = checked_step(tree.record(), options.time_step, path)
        return read_tree(tree, options) if step is None else read_step(tree, step)
    if (step := checked_step(folder_record(path), options.time_step, path)) is not None:
        path /= step_name(step)
    if kind == "other":
        raise _unknown(path)
    if options.dataset is not None:
        raise ScanError(f"`dataset=` is for HDF5 and Zarr, and {path} is neither")
    if kind == "npy":
        array = NpyFrames(path, log)
        if array.is_one_image and not options.sinogram_order:
            log.note("an array of two dimensions is taken as one sinogram, (angles, columns)")
        return FoundFrames("NumPy array", array, sinogram_order=array.is_one_image)
    if kind == "tiff":
        pages = TiffFrames(str(path), [path], log)
        found = FoundFrames("TIFF file", pages, is_one_image=len(pages) == 1, flips=pages.flips)
        found.shortfall = pages.shortfall or other_part(path, pages)
        return found
    fields = {"flats": options.flats, "darks": options.darks}
    named = {keyword: _path(field) for keyword, field in fields.items() if field is not None}
    found, angle_file = read_folder(path, named, options, log)
    if angle_file is not None:
        found.angles = read_numbers(str(angle_file), "angles", None, options.angle_column, log)
    return found


def _resolve(name: str, keyword: str, own: Tree | None, log: Log) -> tuple[Tree | None, str]:
    """Split a name into a tree and a dataset in it, which may be empty; or no tree, and a path."""
    if own is not None:
        own.check_link(join("/", name))
        if own.shape(join("/", name)) is not None:
            return own, join("/", name)
    file, _, dataset = (name, "", "") if _path(name).exists() else name.partition("::")
    path = _path(file)
    if not path.exists() and glob.escape(path.name) == path.name:
        nor = "" if own is None or dataset else f", nor a dataset in {own.path}"
        raise ScanError(f"`{keyword}=` names {file}, which is not a file or folder{nor}")
    kind = _kind(path, log)
    if kind in _TREES:
        return _TREES[kind](path, log), dataset and join("/", dataset)
    if dataset:
        raise ScanError(f"`{keyword}=` names a dataset in {path}, which is neither HDF5 nor Zarr")
    return None, str(path)


def read_field(name: str, keyword: str, own: Tree | None, log: Log) -> Frames:
    """The flats or darks that an option names."""
    tree, name = _resolve(name, keyword, own, log)
    if tree is not None:
        return field_frames(tree, name) if name else _field_of_file(tree, keyword)
    path = Path(name)
    kind = _kind(path, log)
    if kind == "other":
        raise _unknown(path)
    if kind == "npy":
        return NpyFrames(path, log)
    return TiffFrames(name, field_files(path, keyword) if kind == "folder" else [path], log)


def _field_of_file(tree: Tree, keyword: str) -> Frames:
    """A file of flats keeps them where flats belong, or else as its only frames."""
    usual = "/exchange/data_white" if keyword == "flats" else "/exchange/data_dark"
    for name in (usual, f"/{keyword}", f"/{keyword[:-1]}"):
        with suppress(Unwritten):
            if len(tree.shape(name) or ()) > 1 and (field := field_frames(tree, name))[0].any():
                return field
    if any(name.endswith("/image_key") for name in tree.walk()):
        found = read_tree(tree, Options(is_ramp=True))
        if found.keys is not None and np.ptp(found.keys.values) > 0:
            marked = np.flatnonzero(found.keys.values == (FLAT if keyword == "flats" else DARK))
            if not marked.size or len(found.keys.values) != len(found.frames):
                raise ScanError(f"`{keyword}=` names {tree.path}, whose image keys mark no {keyword}")
            return Selection(found.frames, marked)
    return field_frames(tree, find_frames(tree))


def read_numbers(source: Any, keyword: str, own: Tree | None, column: int | None, log: Log) -> Numbers:
    """The angles, exposures or image keys that an option names or holds."""
    if not isinstance(source, str):
        try:
            values = np.array(source, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{keyword} must be a name or a list of numbers") from None
        if values.ndim != 1:
            raise InputError(f"{keyword} must be a list of numbers, but has shape {values.shape}")
        return Numbers(values, f"the list given as {keyword}")
    tree, name = _resolve(source, keyword, own, log)
    if tree is not None:
        if not name and tree.shape("/") is None:
            raise ScanError(f"`{keyword}=` must name the dataset too, as in {tree.path}::/path/to/list")
        return Header(tree, name or "/").numbers()
    path = log.use(Path(name))
    return read_npy_list(path) if _kind(path, log) == "npy" else read_list(path, keyword, column, log)
