"""Format version 3: the outputs of a series' steps, each an HDF5 file of its own, joined into one."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...core.progress import Advance
from ..marks import RECORD_FILE
from ..record import ATTRIBUTE, SLICES, STEPS, TIME_STEPS, read_record, step_name
from .disk import flush_to_disk, naming, remove, whole_or_absent
from .hdf5_writer import hdf5_file
from .tiff_writer import TiffWriter
from .writer import DATA, Description, Writer
from .zarr_writer import ZarrWriter, array_maker, format_2, import_zarr, multiscales


@dataclass(frozen=True)
class JoinedSteps:
    """``writer`` has the format and the layout of one step, and ``theta`` is (steps, angles), in radians.

    Only one image is in memory at a time. ``rescaled`` takes one from its step's range to that of ``record``.
    """

    writer: Writer
    files: Sequence[Path]
    record: dict[str, Any]
    theta: NDArray[np.float64]
    rescaled: Callable[..., NDArray[Any]]
    advance: Advance

    def write(self) -> Path:
        """Return the file or folder to move into place."""
        remove(path := self.writer.unfinished)
        if isinstance(self.writer, TiffWriter):
            self._write_folders(path)
        elif isinstance(self.writer, ZarrWriter):
            self._write_zarr(path)
        else:
            self._write_hdf5(path)
        return path

    @property
    def _shape(self) -> tuple[int, ...]:
        return (len(self.files), *self.writer.stored_shape)

    def _write_hdf5(self, path: Path) -> None:
        with hdf5_file(path, "w") as file:
            data = file.create_dataset(DATA, self._shape, self.writer.sample)
            if self.writer.voxel:
                data.attrs["element_size_um"] = self.writer.voxel
            self._fill(file, data, partial(file.create_dataset, compression="gzip"), json.dumps)
            file["implements"] = "exchange:measurement" if "measurement" in file else "exchange"
        flush_to_disk(path)

    def _write_zarr(self, path: Path) -> None:
        writer = self.writer
        with naming(path):
            root = import_zarr().open_group(str(path), mode="w", **format_2())
            root.require_group("exchange")
            data = import_zarr().open_array(
                store=str(path / DATA),
                mode="w",
                shape=self._shape,
                chunks=(1, 1, *writer.shape[1:])
                if writer.slices
                else (1, writer.shape[1], 1, writer.shape[2]),
                dtype=writer.sample,
                fill_value=writer.missing,
                dimension_separator="/",
                **format_2(),
            )
            self._fill(root, data, array_maker(root), dict)
            if writer.slices:
                root.attrs["multiscales"] = multiscales(writer.voxel, has_steps=True)

    def _fill(self, root: Any, data: Any, create: Callable[..., Any], encode: Callable[..., Any]) -> None:
        for step, file, record in self._steps():
            for row, image in self._images(file, record):
                data[(step, *self.writer.region(row, row + 1))] = self.writer.stored(image[None])
            group = root.require_group(name := f"{STEPS}/{step_name(step)}")
            group.attrs[ATTRIBUTE] = encode(self._on_common_scale(record))
            _copy_report(file, group, lambda own, name=name, **layout: create(f"{name}/{own}", **layout))
        self.writer.describe_in(root, create, Description(self.record, self.theta, None))
        times = [step.get("time") for step in self.record[TIME_STEPS]]
        if None not in times:
            array = create("exchange/time", shape=(len(times),), dtype="f8", chunks=(len(times),))
            array[...], array.attrs["units"] = times, "s"
        root.attrs[ATTRIBUTE] = encode(self.record)

    def _write_folders(self, path: Path) -> None:
        (work := self.writer.folder / "step").mkdir(exist_ok=True)
        path.mkdir()
        writer = replace(self.writer, folder=work)
        for step, file, record in self._steps():
            writer.create()
            for row, image in self._images(file, record):
                writer.write(row, image[None])
            report = partial(_copy_report, file) if "report" in file else None
            summary = file["report"].attrs["summary"] if report else ""
            folder = writer.finish(
                (), Description(self._on_common_scale(record), None, report, summary=summary)
            )
            folder.rename(path / step_name(step))
        with whole_or_absent(path / "theta.txt") as draft:
            np.savetxt(draft, np.rad2deg(self.theta), "%.6f", header="degrees, with a line for each step")
        with whole_or_absent(path / RECORD_FILE) as draft:
            draft.write_text(json.dumps(self.record, indent=2) + "\n", encoding="utf-8")

    def _steps(self) -> Iterator[tuple[int, h5py.File, dict[str, Any]]]:
        for step, path in enumerate(self.files):
            with _opened(path) as (file, record):
                yield step, file, record
            self.advance(1)

    def _images(self, file: h5py.File, record: dict[str, Any]) -> Iterator[tuple[int, NDArray[Any]]]:
        data, scale = file[DATA], self.record.get("value_range")
        for row in range(self.writer.shape[0]):
            image = data[row] if self.writer.slices else data[:, row]
            is_on_scale = record.get("value_range") == scale
            yield row, image if is_on_scale else self.rescaled(image, record["value_range"], scale)

    def _on_common_scale(self, record: dict[str, Any]) -> dict[str, Any]:
        kept = {key: value for key, value in record.items() if key != "parts"}
        return kept | {key: self.record[key] for key in ("value_range", "command") if key in self.record}


def layout_of(step: Path, kind: type[Writer], folder: Path) -> Writer:
    """A writer of this ``kind`` for an output like the file of a ``step``."""
    with _opened(step) as (file, record):
        data, is_slices = file[DATA], record["content"] == SLICES
        shape = data.shape if is_slices else (data.shape[1], data.shape[0], data.shape[2])
        sizes = [file.get(f"measurement/instrument/detector/actual_pixel_size_{axis}") for axis in "yx"]
        spacing = data.attrs.get("element_size_um", [size[0] for size in sizes if size])
        return kind(
            folder,
            shape,
            is_slices,
            record["rows"][0],
            data.dtype.str,
            (float(spacing[0]), float(spacing[1])) if len(spacing) else None,
            record.get("row_offset", 0),
        )


@contextmanager
def _opened(path: Path) -> Iterator[tuple[h5py.File, dict[str, Any]]]:
    with naming(path):
        file = h5py.File(path, "r")
    with file:
        yield file, read_record(file.attrs) or {}


def _copy_report(file: h5py.File, root: Any, create: Callable[..., Any]) -> None:
    """Into an HDF5 or Zarr group, where ``create`` makes a compressed array."""
    if "report" not in file:
        return
    attributes = file["report"].attrs
    root.require_group("report").attrs.update(
        summary=attributes["summary"], columns=int(attributes["columns"])
    )

    def copy(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            array = create(f"report/{name}", shape=item.shape, dtype=item.dtype, chunks=item.chunks)
            for chunk in item.iter_chunks():
                array[chunk] = item[chunk]

    file["report"].visititems(copy)
