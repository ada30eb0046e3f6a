"""Where an output goes: what may be replaced there, and the move that puts the new output in place."""

from __future__ import annotations

import json
import os
import re
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from ...core.errors import ScanError
from ...core.remedies import advise
from ..marks import folder_record, is_zarr
from ..record import read_record
from .hdf5_writer import Hdf5PartsWriter, Hdf5Writer
from .names import work_folder
from .nxtomo_writer import NxtomoPartsWriter, NxtomoWriter
from .tiff_writer import TiffWriter
from .writer import Writer
from .zarr_writer import ZarrWriter

# For each ending of a name, the writer on one machine and the one on a cluster.
_FORMATS: dict[str, tuple[type[Writer], type[Writer]]] = {
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5"), (Hdf5Writer, Hdf5PartsWriter)),
    **dict.fromkeys((".nx", ".nxs"), (NxtomoWriter, NxtomoPartsWriter)),
    ".zarr": (ZarrWriter, ZarrWriter),
}


@dataclass(frozen=True)
class Target:
    """An output's absolute path, with links followed, and the writer of its format.

    ``other_writer`` is the format's other layout, in which a run that began elsewhere has left its blocks.
    """

    path: Path
    writer: type[Writer]
    other_writer: type[Writer] | None = None

    @classmethod
    def named(cls, name: str | os.PathLike[str], *, slices: bool, in_parts: bool = False) -> Target:
        suffix = Path(name).suffix.lower()
        path = Path(os.path.realpath(name))
        if suffix in _FORMATS:
            writer, other = _FORMATS[suffix][in_parts], _FORMATS[suffix][not in_parts]
            writer.check_request(slices)
            return cls(path, writer, None if other is writer else other)
        if slices and (not suffix or path.is_dir() or os.fspath(name).endswith(("/", os.sep))):
            return cls(path, TiffWriter)
        folder = ", or in a slash for a folder of TIFF files" if slices else ", or in .nx for NXtomo"
        raise ScanError(f"cannot tell the format of the output {name}: end its name in .h5 or .zarr{folder}")

    @property
    def work_folder(self) -> Path:
        return work_folder(self.path)

    def new_parts_name(self) -> str | None:
        """Each run names its parts afresh, so that those of an earlier output stay until it is replaced."""
        in_parts = issubclass(self.writer, Hdf5PartsWriter)
        return f"{self.path.name}.parts-{uuid.uuid4().hex[:8]}" if in_parts else None

    def check(self, inputs: Iterable[Path], overwrite: bool) -> None:
        """Refuse an output that would harm the input, or anything that the user did not offer to lose."""
        is_folder = self.writer.own_files is not None
        doomed = [self.path, self.work_folder, *self._earlier_parts()]
        protect_inputs(doomed, inputs, is_folder=is_folder)
        if not self.path.parent.is_dir():
            raise ScanError(f"the output's folder {self.path.parent} does not exist: create it first")
        if not self.path.exists():
            return
        if not (self.path.is_dir() if is_folder else self.path.is_file()):
            kind = "folder" if is_folder else "regular file"
            raise ScanError(f"{self.path} exists and is not a {kind}: name another output")
        if is_folder:
            if os.path.ismount(self.path) or self.path.samefile(Path.cwd()):
                raise ScanError(f"the output needs a folder of its own: name a new one inside {self.path}")
            if not any(self.path.iterdir()):
                return
            if foreign := self.writer.foreign_files(self.path):
                raise ScanError(
                    f"the folder {self.path} holds {foreign[0]}, which tomopy-mrt did not write as a part of "
                    "it, and will not replace: name another output"
                )
        if not overwrite:
            raise ScanError(
                f"{self.path} exists: "
                + advise("pass `overwrite=True` to replace it, or name another output")
            )

    def publish(self, product: Path, parts: tuple[Path, str] | None = None) -> None:
        """Move ``product`` into place, after any folder of ``parts``, given as its path and new name."""
        earlier_parts = self._earlier_parts()
        try:
            if parts:
                parts[0].rename(self.path.with_name(parts[1]))
            if self.path.is_dir():
                self.path.rename(self._set_aside)
            product.replace(self.path)
        finally:
            self.recover()
            if parts and product.exists() and not parts[0].exists():
                self.path.with_name(parts[1]).rename(parts[0])
        for folder in earlier_parts:
            with suppress(OSError):  # They go with the work folder, even if a signal comes meanwhile.
                folder.rename(product.with_name("earlier-parts"))

    def recover(self) -> None:
        """Put an earlier folder back if a run ended between moving it away and moving its successor in."""
        if self._set_aside.exists() and not self.path.exists():
            self._set_aside.rename(self.path)

    @property
    def _set_aside(self) -> Path:
        return self.work_folder / "earlier"

    def _earlier_parts(self) -> list[Path]:
        name = str((record_at(self.path) or {}).get("parts"))
        # Under another name this is a copy, and the original may still need the parts.
        is_own = re.fullmatch(rf"{re.escape(self.path.name)}\.parts-[0-9a-f]{{8}}", name)
        return [self.path.with_name(name)] if is_own else []


def record_at(path: Path) -> dict[str, Any] | None:
    """The record of an output of ours, even if some of its samples are lost; None for anything else."""
    with suppress(OSError, ValueError, TypeError):
        if is_zarr(path):
            return read_record(json.loads((path / ZarrWriter.record_file).read_bytes()))
        if path.is_dir():
            return folder_record(path)
        if path.is_file():
            with h5py.File(path, "r") as file:
                return read_record(file.attrs)
    return None


def protect_inputs(outputs: Iterable[Path], inputs: Iterable[Path], *, is_folder: bool = False) -> None:
    """Refuse ``outputs`` that are, hold or lie within an input, under whatever name."""
    inputs = [Path(os.path.realpath(path)) for path in inputs]
    holders = {folder for path in inputs for folder in (path, *path.parents)}
    taken = {_identity(path) for path in holders} - {None}
    # A new file beside TIFF frames changes nothing; a new folder might be read as frames, and in a Zarr
    # store anything is a part of the store.
    closed = {_identity(path) for path in inputs if path.is_dir() and (is_folder or is_zarr(path))}
    for output in outputs:
        if _identity(output) in taken:
            raise ScanError(f"{output} is the input or holds a part of it: name another output")
        if any(_identity(folder) in closed for folder in Path(os.path.realpath(output)).parents):
            raise ScanError(f"{output} lies inside the input: name an output outside it")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
