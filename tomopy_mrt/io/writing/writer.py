"""Our output formats, all written a block of rows at a time into a work folder."""

from __future__ import annotations

import re
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..record import ATTRIBUTE

DATA, FLATS, DARKS = "exchange/data", "exchange/data_white", "exchange/data_dark"


@dataclass(frozen=True)
class Description:
    """All that an output holds besides its array. Slices have no angles.

    ``flat`` and ``dark`` have a length, and give one frame (rows, columns) for each index.
    """

    record: dict[str, Any]
    theta: NDArray[np.float64] | None
    write_report: Callable[[Any, Callable[..., Any]], None] | None
    flat: Any = None
    dark: Any = None
    summary: str = ""


@dataclass(frozen=True)
class Writer(ABC):
    """Builds one output inside ``folder``, where no reader takes it for a scan until `finish`.

    ``shape`` is that of the blocks put together: (rows, angles, columns), or (rows, N, N) for ``slices``.
    ``first_row`` is the input's number for row 0; the methods count rows from 0. ``spacing`` is the distance
    between rows and that between columns, in micrometres. A writer holds no open file, so it can be sent to
    a worker, and being killed at any point spoils no block that was written before.
    """

    folder: Path
    shape: tuple[int, int, int]
    slices: bool
    first_row: int = 0
    dtype: str = "f4"
    spacing: tuple[float, float] | None = None
    row_offset: int = 0  # The detector's number for the input's row 0.

    # Where the output is a folder: the names in it, and the one that holds the record.
    own_files: ClassVar[str | None] = None
    record_file: ClassVar[str]
    # Whether the format's readers always normalise and take a logarithm.
    needs_transmission: ClassVar[bool] = False

    @classmethod  # noqa: B027
    def check_request(cls, slices: bool) -> None:
        """Raise if the format cannot hold this kind of output, or needs a package that is missing."""

    @classmethod
    def foreign_files(cls, output: Path) -> list[str]:
        """The names in a folder that no output of this format put there."""
        record = output / cls.record_file
        is_ours = record.is_file() and ATTRIBUTE.encode() in record.name.encode() + record.read_bytes()
        names = sorted(entry.name for entry in output.iterdir())
        return [name for name in names if not (is_ours and re.fullmatch(cls.own_files or "", name))]

    @property
    def unfinished(self) -> Path:
        return self.folder / "unfinished"

    @property
    def sample(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder("<")

    @property
    def missing(self) -> float:
        """What a sample reads as if its file is lost: a value that stands out."""
        return np.nan if self.sample.kind == "f" else np.iinfo(self.sample).max

    @property
    def voxel(self) -> list[float] | None:
        """The size of a voxel of the slices along each axis, in micrometres."""
        return (
            [float(size) for size in (*self.spacing, self.spacing[1])]
            if self.slices and self.spacing
            else None
        )

    @property
    def stored_shape(self) -> tuple[int, int, int]:
        rows, angles, columns = self.shape
        return self.shape if self.slices else (angles, rows, columns)

    def stored(self, block: NDArray[Any]) -> NDArray[Any]:
        """A block with its axes in the order of the file, or the reverse."""
        return block if self.slices else block.swapaxes(0, 1)

    def region(self, start: int, stop: int) -> tuple[slice, ...]:
        """The index of some rows in the file's array."""
        return (slice(start, stop),) if self.slices else (slice(None), slice(start, stop))

    def create(self) -> None:
        """Make room for the blocks. Any that are there already stay, and all else is laid out anew."""
        self.unfinished.mkdir(exist_ok=True)

    @abstractmethod
    def write(self, start: int, block: NDArray[Any]) -> None:
        """Store the rows from ``start`` on. Writing a block again is harmless."""

    @abstractmethod
    def read(self, rows: range) -> NDArray[Any]:
        """A block as it was written."""

    def checksum(self, rows: range) -> int:
        """Of the bytes that hold a block, so that damaged ones never reach a decoder."""
        total = 0
        for piece in self._pieces(rows):
            total = zlib.crc32(piece, total)
        return total

    @abstractmethod
    def _pieces(self, rows: range) -> Iterator[bytes]:
        """The bytes that hold a block."""

    @abstractmethod
    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        """Complete the output from ``blocks``, and return the file or folder to move into place."""

    def describe_in(self, root: Any, create: Callable[..., Any], what: Description) -> None:
        """Add the arrays of ``what`` to an HDF5 or Zarr group, where ``create`` makes a compressed array."""
        if what.write_report:
            what.write_report(root, create)
        if what.theta is None:
            return

        def add(name: str, values: NDArray[np.float64], units: str) -> None:
            array = create(name, shape=values.shape, dtype="f8", chunks=values.shape)
            array[...] = values
            array.attrs["units"] = units

        add("exchange/theta", np.rad2deg(what.theta), "degrees")
        for axis, size in zip("yx", self.spacing or (), strict=False):
            add(f"measurement/instrument/detector/actual_pixel_size_{axis}", np.array([size]), "um")
        shape = self.shape[::2]
        # Other programs insist on normalising; a flat of ones and a dark of zeros change nothing.
        for name, frames, level in ((FLATS, what.flat, 1), (DARKS, what.dark, 0)):
            frames = [np.full(shape, level, self.sample)] if frames is None else frames
            array = create(name, shape=(len(frames), *shape), dtype=frames[0].dtype, chunks=(1, *shape))
            for index in range(len(frames)):
                array[index] = frames[index]
