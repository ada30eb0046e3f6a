"""NXtomo, which nabu reads: a Data Exchange file with a NeXus entry that refers to the same samples."""

from __future__ import annotations

import h5py
import numpy as np
from numpy.typing import NDArray

from ...core.errors import ScanError
from ..reading.found_frames import DARK, FLAT, PROJECTION
from .hdf5_writer import Hdf5Format, Hdf5PartsWriter, Hdf5Writer
from .writer import DARKS, DATA, FLATS, Description

_CLASSES = {
    "instrument": "NXinstrument",
    "instrument/detector": "NXdetector",
    "sample": "NXsample",
    "data": "NXdata",
}
# One centimetre, which nobody takes for a real pixel, turns nabu's attenuation in 1/cm into ours per pixel.
_UNKNOWN_SPACING = (1e4, 1e4)


class _NxtomoFormat(Hdf5Format):
    needs_transmission = True

    @classmethod
    def check_request(cls, slices: bool) -> None:
        if slices:
            raise ScanError(
                "an NXtomo file holds projections: for slices, end the name in .h5, .zarr or a slash"
            )

    def complete(self, file: h5py.File, description: Description) -> None:
        super().complete(file, description)
        for group in file.values():
            if isinstance(group, h5py.Group):
                group.attrs["NX_class"] = "NXcollection"
        file.attrs.update(NX_class="NXroot", default="entry")
        entry = file.create_group("entry")
        entry.attrs.update(NX_class="NXentry", definition="NXtomo", default="data")
        entry["definition"] = "NXtomo"
        for name, kind in _CLASSES.items():
            entry.create_group(name).attrs["NX_class"] = kind
        detector, sample, plot = entry["instrument/detector"], entry["sample"], entry["data"]

        stacks = {DARK: file[DARKS], FLAT: file[FLATS], PROJECTION: file[DATA]}
        keys = np.repeat(list(stacks), [len(stack) for stack in stacks.values()])
        dtype = np.result_type(*(stack.dtype for stack in stacks.values()))
        frames = h5py.VirtualLayout((len(keys), *self.stored_shape[1:]), dtype)
        for key, stack in stacks.items():
            first = int(np.argmax(keys == key))
            # "." is this file, whatever it is called later.
            frames[first : first + len(stack)] = h5py.VirtualSource(".", stack.name, stack.shape)
        detector.create_virtual_dataset("data", frames).attrs["interpretation"] = "image"
        detector["image_key"] = detector["image_key_control"] = keys

        degrees = file["exchange/theta"][()]
        sample["name"] = "sample"
        sample["rotation_angle"] = np.pad(degrees, (len(keys) - len(degrees), 0), "edge")
        sample["rotation_angle"].attrs["units"] = "degree"
        # nabu does not start without these.
        detector["field_of_view"] = _field_of_view(degrees, description.record.get("center"), self.shape[2])
        for group in (detector, sample):
            for axis, size in zip("yx", self.spacing or _UNKNOWN_SPACING, strict=True):
                group.create_dataset(f"{axis}_pixel_size", data=size * 1e-6).attrs["units"] = "m"

        plot.attrs["signal"] = "data"
        for name, group in (("data", detector), ("image_key", detector), ("rotation_angle", sample)):
            group[name].attrs["target"] = group[name].name
            plot[name] = h5py.SoftLink(group[name].name)


def _field_of_view(degrees: NDArray[np.float64], center: float | list[float] | None, columns: int) -> str:
    """NXtomo calls it "Half" if a full turn is taken about an axis near one edge."""
    near_edge = center is not None and abs(np.mean(center) / columns - 0.5) > 0.25
    return "Half" if near_edge and np.ptp(degrees) > 330 else "Full"


class NxtomoWriter(_NxtomoFormat, Hdf5Writer):
    pass


class NxtomoPartsWriter(_NxtomoFormat, Hdf5PartsWriter):
    pass
