"""Data Exchange HDF5: one file, or one part a block under a virtual dataset."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from .record import ATTRIBUTE
from .writing import (
    DATA,
    Description,
    Writer,
    flush_to_disk,
    remove_drafts,
    whole_or_absent,
    write_description,
)

_SAMPLE = np.dtype("<f4")


class Hdf5Writer(Writer):
    """One contiguous dataset, filled by plain writes.

    HDF5 itself can leave a file unreadable when it is killed, and it holds a lock that would keep the
    reading thread waiting. So the library only lays the file out, and describes it at the end.
    """

    @property
    def _header(self) -> Path:
        return self.folder / "header"

    def create(self) -> None:
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        with h5py.File(self.unfinished, "w") as file:
            space = h5py.h5s.create_simple(self.stored_shape)
            offset = h5py.h5d.create(file.id, b"unfinished", h5py.h5t.IEEE_F32LE, space, layout).get_offset()
        # The samples come last in the file, so these bytes are all of its structure.
        with self.unfinished.open("rb") as file, whole_or_absent(self._header) as draft:
            draft.write_bytes(file.read(offset))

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
            offset = file.write(self._header.read_bytes())
            file.truncate(offset + int(np.prod(self.shape, dtype=np.int64)) * _SAMPLE.itemsize)
        # Through a Python file, a full disk is an OSError and not a crash inside the library.
        with self.unfinished.open("r+b") as stream, h5py.File(stream, "r+") as file:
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
        with whole_or_absent(part) as draft, draft.open("w+b") as stream, h5py.File(stream, "w") as file:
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
        with whole_or_absent(index) as draft, draft.open("w+b") as stream, h5py.File(stream, "w") as file:
            describe(file, self, description)
            file.create_virtual_dataset(DATA, layout, fillvalue=np.nan)
        return index


def describe(file: h5py.File, writer: Writer, description: Description) -> None:
    write_description(file, partial(file.create_dataset, compression="gzip"), writer, description)
    file.attrs[ATTRIBUTE] = json.dumps(description.record)
    file["implements"] = "exchange"


def _part_name(rows: range) -> str:
    return f"rows_{rows.start:05d}-{rows.stop:05d}.h5"
