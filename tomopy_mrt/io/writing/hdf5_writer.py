"""Data Exchange HDF5: one file, or one part a block under a virtual dataset."""

from __future__ import annotations

import io
import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..record import ATTRIBUTE
from .disk import flush_to_disk, naming, remove_all_but, whole_or_absent
from .writer import DATA, Description, Writer


class _PatientFile(io.FileIO):
    """Keeps the first error of writing for later, since HDF5 can crash if a write fails while it closes."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


@contextmanager
def hdf5_file(path: Path, mode: str) -> Iterator[h5py.File]:
    """A file to create ("w") or change ("r+"), for which a full disk is an ordinary OSError."""
    with naming(path), _PatientFile(path, "w+" if mode == "w" else mode) as stream:
        try:
            with h5py.File(stream, mode) as file:
                yield file
        finally:
            if stream.error:
                raise stream.error


def describe(file: h5py.File, writer: Writer, description: Description) -> None:
    writer.describe_in(file, partial(file.create_dataset, compression="gzip"), description)
    file.attrs[ATTRIBUTE] = json.dumps(description.record)
    file["implements"] = "exchange:measurement" if "measurement" in file else "exchange"


class Hdf5Format(Writer):
    """What the two layouts share."""

    def complete(self, file: h5py.File, description: Description) -> None:
        """Add all else to a file that has its samples."""
        describe(file, self, description)
        if self.voxel:
            file[DATA].attrs["element_size_um"] = self.voxel  # Where Fiji's HDF5 plugin looks.


class Hdf5Writer(Hdf5Format):
    """One contiguous dataset, filled by plain writes.

    HDF5 itself can leave a file unreadable when it is killed, and it holds a lock that would keep the
    reading thread waiting. So the library only lays the file out, and describes it at the end.
    """

    @property
    def _header(self) -> Path:
        return self.folder / "header"

    @property
    def _trailer(self) -> Path:
        return self.folder / "trailer"

    @property
    def _sample_bytes(self) -> int:
        return math.prod(self.shape) * self.sample.itemsize

    def create(self) -> None:
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        empty = self.folder / "empty"
        with whole_or_absent(empty) as draft, hdf5_file(draft, "w") as file:
            space, kind = h5py.h5s.create_simple(self.stored_shape), h5py.h5t.py_create(self.sample)
            offset = h5py.h5d.create(file.id, b"unfinished", kind, space, layout).get_offset()
        # What lies before and after the samples is all of the file's structure.
        with empty.open("rb") as file:
            header = file.read(offset)
            file.seek(self._sample_bytes, os.SEEK_CUR)
            for path, structure in ((self._header, header), (self._trailer, file.read())):
                with whole_or_absent(path) as draft:
                    draft.write_bytes(structure)
        if self.unfinished.exists():
            empty.unlink()
        else:
            empty.rename(self.unfinished)

    def _places(self, rows: range) -> tuple[range, int]:
        """Where each of a block's frames begins in the file, and how many bytes it has."""
        _, height, width = self.stored_shape
        offset, line = self._header.stat().st_size, width * self.sample.itemsize
        frame = height * line
        if self.slices:
            return range(offset + rows.start * frame, offset + rows.stop * frame, frame), frame
        return range(offset + rows.start * line, offset + self._sample_bytes, frame), len(rows) * line

    def write(self, start: int, block: NDArray[Any]) -> None:
        places, _ = self._places(range(start, start + len(block)))
        with naming(self.unfinished), self.unfinished.open("r+b") as file:
            for place, frame in zip(places, self.stored(block), strict=True):
                file.seek(place)
                file.write(np.ascontiguousarray(frame, self.sample).data)
            file.flush()
            os.fsync(file.fileno())

    def _pieces(self, rows: range) -> Iterator[bytes]:
        places, size = self._places(rows)
        with self.unfinished.open("rb") as file:
            for place in places:
                file.seek(place)
                yield file.read(size)

    def read(self, rows: range) -> NDArray[Any]:
        block = np.empty((len(rows), *self.shape[1:]), self.sample)
        for frame, piece in zip(self.stored(block), self._pieces(rows), strict=True):
            frame[...] = np.frombuffer(piece, self.sample).reshape(frame.shape)
        return block

    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        with naming(self.unfinished), self.unfinished.open("r+b") as file:
            # Undo whatever an earlier attempt to finish left half done.
            file.write(self._header.read_bytes())
            file.seek(self._sample_bytes, os.SEEK_CUR)
            file.write(self._trailer.read_bytes())
            file.truncate()
        with hdf5_file(self.unfinished, "r+") as file:
            file.create_group("exchange")
            file.move("unfinished", DATA)
            self.complete(file, description)
        flush_to_disk(self.unfinished)
        return self.unfinished


class Hdf5PartsWriter(Hdf5Format):
    """One file a block, so that workers on different machines never write to the same file.

    The folder of parts belongs beside the output, under the name that the record gives as ``parts``.
    """

    @property
    def unfinished(self) -> Path:
        return self.folder / "unfinished-parts"

    def _part(self, rows: range) -> Path:
        return self.unfinished / f"rows_{rows.start:05d}-{rows.stop:05d}.h5"

    def write(self, start: int, block: NDArray[Any]) -> None:
        part = self._part(range(start, start + len(block)))
        with whole_or_absent(part) as draft, hdf5_file(draft, "w") as file:
            file.create_dataset("part", data=self.stored(block), dtype=self.sample)

    def _pieces(self, rows: range) -> Iterator[bytes]:
        with self._part(rows).open("rb") as file:
            yield from iter(partial(file.read, 2**22), b"")

    def read(self, rows: range) -> NDArray[Any]:
        with self._part(rows).open("rb") as stream, h5py.File(stream) as file:
            return self.stored(file["part"][()])

    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        remove_all_but(self.unfinished, set(map(self._part, blocks)))
        # HDF5 reads a percent sign in a source's name as a format.
        parts = description.record["parts"].replace("%", "%%")
        layout = h5py.VirtualLayout(self.stored_shape, self.sample)
        for rows in blocks:
            shape = list(self.stored_shape)
            shape[0 if self.slices else 1] = len(rows)
            source = h5py.VirtualSource(f"{parts}/{self._part(rows).name}", "part", tuple(shape))
            layout[self.region(rows.start, rows.stop)] = source
        index = self.folder / "index"
        with whole_or_absent(index) as draft, hdf5_file(draft, "w") as file:
            file.create_virtual_dataset(DATA, layout, fillvalue=self.missing)
            self.complete(file, description)
        return index
