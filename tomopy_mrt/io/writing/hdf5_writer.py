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
from .writer import (
    DATA,
    Description,
    Writer,
    flush_to_disk,
    remove_drafts,
    whole_or_absent,
    write_description,
)

_SAMPLE = np.dtype("<f4")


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
    with _PatientFile(path, "w+" if mode == "w" else mode) as stream:
        try:
            with h5py.File(stream, mode) as file:
                yield file
        finally:
            if stream.error:
                raise stream.error


class Hdf5Writer(Writer):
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
        return math.prod(self.shape) * _SAMPLE.itemsize

    def create(self) -> None:
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        with hdf5_file(self.unfinished, "w") as file:
            space = h5py.h5s.create_simple(self.stored_shape)
            offset = h5py.h5d.create(file.id, b"unfinished", h5py.h5t.IEEE_F32LE, space, layout).get_offset()
        # What lies before and after the samples is all of the file's structure.
        with self.unfinished.open("rb") as file:
            header = file.read(offset)
            file.seek(self._sample_bytes, os.SEEK_CUR)
            for path, structure in ((self._header, header), (self._trailer, file.read())):
                with whole_or_absent(path) as draft:
                    draft.write_bytes(structure)

    def write(self, start: int, block: NDArray[np.float32]) -> None:
        offset = self._header.stat().st_size
        _, height, width = self.stored_shape
        with self.unfinished.open("r+b") as file:
            for index, frame in enumerate(self.stored(block)):
                line = (start + index) * height if self.slices else index * height + start
                file.seek(offset + line * width * _SAMPLE.itemsize)
                file.write(np.ascontiguousarray(frame, _SAMPLE).data)
            file.flush()
            os.fsync(file.fileno())

    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        with self.unfinished.open("r+b") as file:
            # Undo whatever an earlier attempt to finish left half done.
            file.write(self._header.read_bytes())
            file.seek(self._sample_bytes, os.SEEK_CUR)
            file.write(self._trailer.read_bytes())
            file.truncate()
        with hdf5_file(self.unfinished, "r+") as file:
            describe(file, self, description)
            file.require_group("exchange")
            file.move("unfinished", DATA)
        flush_to_disk(self.unfinished)
        return self.unfinished


class Hdf5PartsWriter(Writer):
    """One file a block, so that workers on different machines never write to the same file.

    The folder of parts belongs beside the output, under the name that the record gives as ``parts``.
    """

    def write(self, start: int, block: NDArray[np.float32]) -> None:
        part = self.unfinished / _part_name(range(start, start + len(block)))
        with whole_or_absent(part) as draft, hdf5_file(draft, "w") as file:
            file.create_dataset("part", data=self.stored(block), dtype=_SAMPLE)

    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        remove_drafts(self.unfinished)
        names = {_part_name(rows) for rows in blocks}
        for part in self.unfinished.iterdir():
            if part.name not in names:
                part.unlink()
        # HDF5 reads a percent sign in a source's name as a format.
        parts = description.record["parts"].replace("%", "%%")
        layout = h5py.VirtualLayout(self.stored_shape, _SAMPLE)
        for rows in blocks:
            shape = list(self.stored_shape)
            shape[0 if self.slices else 1] = len(rows)
            source = h5py.VirtualSource(f"{parts}/{_part_name(rows)}", "part", tuple(shape))
            layout[self.region(rows.start, rows.stop)] = source
        index = self.folder / "index"
        with whole_or_absent(index) as draft, hdf5_file(draft, "w") as file:
            describe(file, self, description)
            file.create_virtual_dataset(DATA, layout, fillvalue=np.nan)
        return index


def describe(file: h5py.File, writer: Writer, description: Description) -> None:
    write_description(file, partial(file.create_dataset, compression="gzip"), writer, description)
    file.attrs[ATTRIBUTE] = json.dumps(description.record)
    file["implements"] = "exchange"


def _part_name(rows: range) -> str:
    return f"rows_{rows.start:05d}-{rows.stop:05d}.h5"
