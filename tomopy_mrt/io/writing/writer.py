"""Our output formats, all written a block of rows at a time into a work folder."""

from __future__ import annotations

import os
import re
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..record import ATTRIBUTE

if TYPE_CHECKING:
    from ..stored_report import StoredReport

DATA = "exchange/data"


@dataclass(frozen=True)
class Description:
    """All that an output holds besides its array. Slices have no angles."""

    record: dict[str, Any]
    theta: NDArray[np.float64] | None
    report: StoredReport | None


@dataclass(frozen=True)
class Writer(ABC):
    """Builds one float32 output inside ``folder``, where no reader takes it for a scan until `finish`.

    ``shape`` is that of the blocks put together: (rows, angles, columns), or (rows, N, N) for ``slices``.
    ``first_row`` is the input's number for row 0. A writer holds no open file, so it can be sent to a
    worker, and being killed at any point spoils no block that was written before.
    """

    folder: Path
    shape: tuple[int, int, int]
    slices: bool
    first_row: int = 0

    # Where the output is a folder: the names in it, and the one that holds the record.
    own_files: ClassVar[str | None] = None
    record_file: ClassVar[str]

    @classmethod  # noqa: B027
    def check_available(cls) -> None:
        """Raise if the format needs a package that is missing."""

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
    def stored_shape(self) -> tuple[int, int, int]:
        rows, angles, columns = self.shape
        return self.shape if self.slices else (angles, rows, columns)

    def stored(self, block: NDArray[Any]) -> NDArray[Any]:
        """A block with its axes in the order of the file."""
        return block if self.slices else block.swapaxes(0, 1)

    def region(self, start: int, stop: int) -> tuple[slice, ...]:
        """The index of some rows in the file's array."""
        return (slice(start, stop),) if self.slices else (slice(None), slice(start, stop))

    def create(self) -> None:
        self.unfinished.mkdir()

    @abstractmethod
    def write(self, start: int, block: NDArray[np.float32]) -> None:
        """Store the rows from ``start`` on. Writing a block again is harmless."""

    @abstractmethod
    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        """Complete the output from ``blocks``, and return the file or folder to move into place."""


def write_description(root: Any, create: Callable[..., Any], writer: Writer, what: Description) -> None:
    """Add the arrays of ``what`` to an HDF5 or Zarr group, in which ``create`` makes a compressed array."""
    if what.theta is not None:
        angles = create("exchange/theta", shape=what.theta.shape, dtype="f8", chunks=what.theta.shape)
        angles[...] = np.rad2deg(what.theta)
        angles.attrs["units"] = "degrees"
        # Other programs insist on normalising; with these frames that changes nothing.
        rows, _, columns = writer.shape
        for name, level in (("data_white", 1), ("data_dark", 0)):
            frame = create(
                f"exchange/{name}", shape=(1, rows, columns), dtype="f4", chunks=(1, rows, columns)
            )
            frame[...] = np.full((1, rows, columns), level, np.float32)
    if what.report is not None:
        what.report.write(root, create)


@contextmanager
def whole_or_absent(path: Path) -> Iterator[Path]:
    """Yield a name to write to, which becomes ``path`` only once it is complete and on the disk."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        yield draft
        flush_to_disk(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def flush_to_disk(path: Path) -> None:
    """Network file systems may report a full disk only now."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def remove_drafts(folder: Path) -> None:
    """Delete what writers that were killed left behind."""
    for draft in folder.glob(".*.draft"):
        draft.unlink(missing_ok=True)
