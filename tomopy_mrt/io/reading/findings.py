"""What the reader of a format found, before it is assembled into a scan."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import ScanError
from ..frames import Frames, Indices

if TYPE_CHECKING:
    from .tree import Tree

PROJECTION, FLAT, DARK, INVALID = range(4)  # The values of a NeXus image_key.


@dataclass
class Log:
    """The files that were opened and the notes that were made while reading one scan."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    files: dict[Path, None] = field(default_factory=dict)
    resources: ExitStack = field(default_factory=ExitStack)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def doubt(self, text: str) -> None:
        """A note that deserves a warning too, since the result is wrong if the assumption is."""
        if text not in self.notes:
            self.notes.append(text)
            self.doubts.append(text)

    def use(self, path: Path) -> Path:
        """Record a file, after checking that it is one: opening a pipe or a device could hang."""
        if not path.is_file():
            raise ScanError(f"{path} is not an ordinary file" if path.exists() else f"{path} does not exist")
        if path.stat().st_size == 0:
            raise ScanError(f"{path} is empty; copy it again")
        self.files[path] = None
        return path


@dataclass
class Numbers:
    """A list of angles or image keys, with where it came from and the units that it states."""

    values: NDArray[np.float64]
    origin: str
    units: str | None = None


@dataclass
class Findings:
    """A stack of frames and whatever was stored with it. With ``keys``, flats and darks are among them."""

    format: str
    frames: Frames
    flat: Frames | None = None
    dark: Frames | None = None
    keys: Numbers | None = None
    angles: Numbers | None = None
    places: Indices | None = None  # Of each frame in a numbered series that has gaps.
    sinogram_order: bool = False
    is_one_image: bool = False
    flips: tuple[bool, bool] = (False, False)  # Of the rows, and of the columns.
    pixel_size: float | None = None
    record: dict[str, Any] | None = None
    tree: Tree | None = None
