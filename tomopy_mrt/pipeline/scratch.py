"""An uncompressed copy of the rows that a run needs, for inputs whose chunks span many blocks."""

import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..core.remedies import advise
from ..io.frames import Frames
from ..io.reading.formats.npy import NpyFrames
from ..io.reading.log import Log
from ..io.writing.disk import naming
from ..io.writing.target import protect_inputs
from .blocks import size_text

_PIECE_BYTES = 64 * 2**20
# Copying itself decodes everything once, and writes and reads it again.
_TOLERATED_DECODES = 2


@dataclass(frozen=True)
class ScratchCopy:
    path: Path
    rows: tuple[int, ...]

    @property
    def frames(self) -> Frames:
        return NpyFrames(self.path, Log())

    def read(self, rows: range) -> NDArray[Any] | None:
        """These rows as (rows, angles, columns), or None if the copy lacks any."""
        if not set(rows) <= set(self.rows):
            return None
        first = self.rows.index(rows.start)
        return self.frames[:, first : first + len(rows)].swapaxes(0, 1)


def scratch_folder(name: str | None, output: Path, inputs: list[Path]) -> Path | None:
    if name is None:
        return None
    folder = Path(os.path.realpath(name))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ScanError(f"`scratch` must name a folder that can be written to, not {name}")
    if folder.is_relative_to(output):
        raise ScanError(f"`scratch={name!r}` lies inside the output: name another folder")
    protect_inputs([folder / "staged"], inputs)
    return folder


def needs_copy(frames: Frames, reads: Sequence[Sequence[int]]) -> bool:
    """Whether reading these groups of rows one by one would decode the same chunks over and over."""
    if not frames.compressed or frames.chunks is None:
        return False
    bands = [{row // frames.chunks[1] for row in rows} for rows in reads]
    return sum(map(len, bands)) > _TOLERATED_DECODES * len(set().union(*bands))


def copy_bytes(frames: Frames, rows: Sequence[int]) -> int:
    return frames.nbytes // frames.shape[1] * len(rows)


def make_copy(frames: Frames, rows: Sequence[int], path: Path, advance: Callable[[int], Any]) -> ScratchCopy:
    """Copy ascending ``rows`` of every frame into a ``.npy`` file, decoding each chunk once."""
    count, _, columns = frames.shape
    depth, height, _ = frames.chunks or (1, 1, 1)
    line = columns * frames.dtype.itemsize
    indices = np.asarray(rows)
    # A piece is whole chunks: first as many rows as fit, then as many frames.
    band = max(_PIECE_BYTES // (depth * height * line), 1) * height
    batch = max(_PIECE_BYTES // (depth * min(band, len(rows)) * line), 1) * depth
    places = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(indices // band)) + 1)
    header = {"descr": frames.dtype.str, "fortran_order": False, "shape": (count, len(rows), columns)}
    with naming(path), path.open("xb") as file:
        npy_format.write_array_header_1_0(file, header)
        offset = file.tell()
        for first in range(0, count, batch):
            for place in places:
                for frame, image in enumerate(frames[first : first + batch, indices[place]], first):
                    file.seek(offset + (frame * len(rows) + int(place[0])) * line)
                    file.write(np.ascontiguousarray(image).data)
            advance(min(batch, count - first))
    return ScratchCopy(path, tuple(rows))


def check_space(output: tuple[Path, int], scratch: tuple[Path, int]) -> None:
    """Refuse to begin unless each folder has room for its bytes, or for both if they share a disk."""
    shared = output[0].stat().st_dev == scratch[0].stat().st_dev
    for folder, needed, purpose, remedy in (
        (*output, "the output", "make room, or write elsewhere"),
        (
            scratch[0],
            scratch[1] + shared * output[1],
            "an uncompressed copy of the input" + shared * " and the output",
            advise("name a folder with more room as `scratch=`"),
        ),
    ):
        if needed > (free := shutil.disk_usage(folder).free):
            raise ScanError(
                f"{folder} has {size_text(free)} free, but {size_text(needed)} are needed "
                f"for {purpose}: " + remedy
            )
