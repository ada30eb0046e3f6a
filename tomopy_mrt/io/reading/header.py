"""What the fields of an HDF5 file or a Zarr store mean: one table, and the one way to look them up."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from posixpath import basename, dirname, join
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import ScanError
from ...core.forking import cached_property
from ...core.invalid import is_flagged
from ..frames import PER_FRAME, Converted, Frames
from .number_list import Numbers
from .numbered_parts import parts_in
from .tree import Tree

# For each meaning, the fields that have it; the first that exists counts. {data} is the dataset itself, and
# {signal} its NXdata group. {detector} is each group that describes the detector, and {entry} their entry.
FIELDS = {
    # NeXus means (stored + offset) * scale, and the CF conventions stored * scale + added. @ is an attribute.
    "scale": "{data}_scaling_factor {data}@scaling_factor {data}@scale_factor {signal}/scaling_factor",
    "offset": "{data}_offset {signal}/offset",
    "added": "{data}@add_offset",
    "saturation": "{detector}/saturation_value",
    "underload": "{detector}/underload_value",
    # An image may be the sum of several readouts, and then has more bits than they.
    "bits": "{detector}/bit_depth_image {detector}/bit_depth_readout",
    "pixel_mask": "{detector}/pixel_mask" + "".join(f" {{detector}}/pixel_mask_{n}" for n in range(10)),
    # What a counter's electronics did after counting.
    "flatfield_applied": "{detector}/flatfield_applied {detector}/flatfield_correction_applied",
    "flatfield": "{detector}/flatfield",
    "rate_table_applied": "{detector}/countrate_correction_applied",
    "rate_table": "{detector}/countrate_correction_lookup_table",
    "virtual_pixels_applied": "{detector}/virtual_pixel_interpolation_applied "
    "{detector}/virtual_pixel_correction_applied",
    # For each frame.
    "count_time": "{detector}/count_time",
    "monitor": "{entry}/control/data",
    "time": "{detector}/start_time {entry}/instrument/NDAttributes/NDArrayTimeStamp "
    "/defaults/NDArrayTimeStamp",
    "frame_time": "{detector}/frame_time",
    # A pixel's size at the sample, and in the camera.
    "sample_pixel": "{entry}/sample/{axis}_pixel_size {detector}/{axis}_magnified_pixel_size "
    "/measurement/instrument/detection_system/objective/resolution "
    "/measurement/instrument/detector/actual_pixel_size_{axis}",
    "camera_pixel": "{detector}/{axis}_pixel_size",
    "flipped": "{detector}/{axis}_flipped",
    # An EIGER's plan, and TomoScan's.
    "images": "{detector}/nimages",
    "triggers": "{detector}/ntrigger",
    "first_angle": "/process/acquisition/rotation/rotation_start",
    "angle_step": "/process/acquisition/rotation/rotation_step",
    "angle_count": "/process/acquisition/rotation/num_angles",
    "flat_value": "/process/acquisition/flat_fields/flat_field_value",
    "dark_value": "/process/acquisition/dark_fields/dark_field_value",
}
METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "micron": 1e-6, "nm": 1e-9}
_SECONDS = {"min": 60, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SYMBOLS = {"centi": "c", "milli": "m", "micro(?=m|s)|µ|μ": "u", "nano": "n", "met(er|re)s?": "m"}
_SYMBOLS |= {"sec(ond)?s?": "s", "microns": "micron", "minutes?": "min"}
# The higher bits of a pixel_mask only tag pixels; the highest, those that share a double pixel between chips.
_REJECTING_BITS, _VIRTUAL_BIT = 0xFFFF, 2**31


def unit_size(unit: str, known: Mapping[str, float]) -> float | None:
    for word, symbol in _SYMBOLS.items():
        unit = re.sub(word, symbol, unit)
    return known.get(unit)


class Header:
    """What a file states of the dataset ``name``, or of the series whose parts lie in that group."""

    def __init__(self, tree: Tree, name: str) -> None:
        self.tree, self.name = tree, name

    @cached_property
    def detectors(self) -> list[str]:
        """The groups that may describe the detector, the most particular first."""
        tree, name = self.tree, self.name
        aliases = [name] if name.startswith("/exchange") else tree.aliases(name)
        groups = [name] if parts_in(tree, name) else list(map(dirname, aliases))
        # Frames that lie outside the instrument, as an EIGER's do, belong to its usual detector.
        if not any("/instrument/" in group for group in groups):
            groups.append(join("/", groups[0].split("/")[1], "instrument/detector"))
        own = (
            [f"{tree.channels(name)[channel]}_channel"] if (channel := tree.channel(name)) is not None else []
        )
        return [join(group, part).rstrip("/") for part in (*own, "", "detectorSpecific") for group in groups]

    def paths(self, meaning: str, axis: str = "") -> Iterator[str]:
        """The fields with this meaning that exist."""
        group = dirname(self.name)
        is_signal = self.tree.attribute(group, "signal") == basename(self.name) != ""
        for pattern in FIELDS[meaning].split():
            if "{signal}" in pattern and not is_signal:
                continue
            places = self.detectors if "{detector}" in pattern or "{entry}" in pattern else [""]
            names = {"data": self.name, "signal": group, "axis": axis}
            for path in dict.fromkeys(
                pattern.format(detector=place, entry=place.partition("/instrument/")[0], **names)
                for place in places
            ):
                if pattern.count("@"):
                    if self.tree.attribute(*path.rsplit("@", 1)):
                        yield path
                elif self.tree.shape(path) is not None:
                    yield path

    def array(self, meaning: str, *shapes: tuple[int, ...], axis: str = "") -> NDArray[np.float64] | None:
        """The first field that holds numbers in one of these shapes. Times are given in seconds."""
        for path in self.paths(meaning, axis):
            if self.tree.shape(path) in shapes and np.dtype(self.tree.get(path).dtype).kind in "biuf":
                return np.asarray(self.tree.get(path)[...], float) * (
                    unit_size(self.tree.units(path), _SECONDS) or 1
                )
        return None

    def number(self, meaning: str) -> float | None:
        values = self.array(meaning, (), (1,))
        return values.item() if values is not None and np.isfinite(values).all() else None

    def is_true(self, meaning: str, axis: str = "") -> bool:
        return any(
            self.tree.scalar(path).lower() in ("true", "1", "1.0") for path in self.paths(meaning, axis)
        )

    def pixel_size(self) -> tuple[float, float] | None:
        """The height and the width in metres. A size without units is no use."""

        def sizes(meaning: str, axis: str) -> list[float | None]:
            paths = (path for path in self.paths(meaning, axis) if self.tree.shape(path) in ((), (1,)))
            lists = [self.tree.numbers(path) for path in paths if self.tree.get(path).dtype.kind in "iuf"]
            stated = [(one.values[0], unit_size(one.units or "", METRES)) for one in lists]
            return [unit and float(size * unit) for size, unit in stated if 0 < size < np.inf]

        # Behind a lens, the camera's own pixel is no substitute.
        meaning = "sample_pixel" if sizes("sample_pixel", "x") else "camera_pixel"
        height, width = (next(filter(None, sizes(meaning, axis)), None) for axis in "yx")
        return (height or width, width) if width else None

    def scaling(self) -> tuple[float, float] | None:
        """The factor and then the term that turn the stored values into the real ones."""
        values = {"scale": 1.0, "offset": 0.0, "added": 0.0}
        for meaning in values:
            if path := next(self.paths(meaning), None):
                is_field = self.tree.shape(path) is not None
                stated = self.tree.scalar(path) if is_field else self.tree.attribute(*path.rsplit("@", 1))
                if not re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", stated):
                    raise ScanError(f"{self.tree.label(path)} is not one number; save the values themselves")
                values[meaning] = float(stated)
        scaling = values["scale"], values["offset"] * values["scale"] + values["added"]
        if not scaling[0]:
            raise ScanError(f"{self.tree.label(self.name)} states a scale of 0; correct or remove it")
        return None if scaling == (1, 0) else scaling

    def numbers(self) -> Numbers:
        """The dataset as a list."""
        stored, (scale, term) = self.tree.numbers(self.name), self.scaling() or (1, 0)
        return replace(stored, values=scale * stored.values + term)

    def described(self, frames: Frames, are_sinograms: bool, is_field: bool = False) -> Frames:
        """The dataset's frames with their real values, and with all that is ``stated`` of them."""
        stated, tree = dict(frames.stated), self.tree
        count, *frame = np.take(frames.shape, (1, 0, 2) if are_sinograms else (0, 1, 2)).tolist()
        if len(titles := tree.channels(self.name)) > 1:
            tree.log.warn(
                f"of the channels {', '.join(titles)}, {titles[tree.channel(self.name) or 0]} is read"
            )
        stated |= self._of_counter(tuple(frame), stated.get("pixel_mask"))
        # A detector's lists are about its data, and not about flats or darks that lie beside it.
        if not is_field or basename(self.name) == "data":
            stated |= self._per_frame(count)
        if frames.dtype.kind == "i" and frames.dtype.itemsize <= 2:
            stated.pop("limits", None)  # Such counts may have lost their sign.
        if scaling := self.scaling():
            scale, term = stated["scaling"] = scaling
            tree.log.note(
                f"as the file states, the values of {frames.name} are {scale:g} * stored + {term:g}"
            )
            low, high = stated.pop("limits", (-np.inf, np.inf))

            def convert(stored: NDArray[Any], rows: Any) -> NDArray[Any]:
                is_invalid = (stored < low) | (stored > high) | is_flagged(stored)
                return np.where(is_invalid, np.nan, scale * stored + term)

            frames = Converted(frames, convert)
        frames.stated = {meaning: value for meaning, value in stated.items() if value is not None}
        return frames

    def _per_frame(self, count: int) -> dict[str, Any]:
        stated: dict[str, Any] = {meaning: self.array(meaning, (count,)) for meaning in PER_FRAME}
        if stated["count_time"] is None and (exposure := self.number("count_time")):
            stated["count_time"] = np.full(count, exposure)
        # Each trigger comes at a time of its own.
        if stated["time"] is None and (step := self.number("frame_time")) and self.number("triggers") == 1:
            stated["time"] = step * np.arange(count)
        return stated

    def _of_counter(self, frame: tuple[int, ...], gaps: NDArray[np.bool_] | None) -> dict[str, Any]:
        """A correction that was applied is stated as an empty array if the file lacks what would undo it."""
        tags: Any = gaps.astype(np.int64) if gaps is not None and gaps.shape == frame else np.int64(0)
        for path in self.paths("pixel_mask"):
            masks = self.tree.get(path)
            if masks.shape[-2:] != frame or len(masks.shape) > 3 or np.dtype(masks.dtype).kind not in "biuf":
                self.tree.log.warn(
                    f"{self.tree.label(path)} has shape {masks.shape}, unlike the frames: not used"
                )
                continue
            for mask in masks if len(masks.shape) == 3 else [masks[...]]:
                tags = tags | np.asarray(mask).astype(np.int64)
        bad = tags & _REJECTING_BITS != 0
        stated: dict[str, Any] = {"pixel_mask": bad if bad.any() else None}
        low, high = self.number("underload"), self.number("saturation")
        if low or high:
            stated["limits"] = low or -np.inf, high or np.inf
        if self.is_true("virtual_pixels_applied"):
            stated["virtual_pixels"] = np.broadcast_to(tags & _VIRTUAL_BIT != 0, frame)
        tables: list[Any] = [(n,) for path in self.paths("rate_table") for n in self.tree.get(path).shape]
        for meaning, shapes in (("flatfield", [frame]), ("rate_table", tables)):
            if self.is_true(f"{meaning}_applied"):
                values = self.array(meaning, *shapes)
                stated[meaning] = np.empty((0, 0)) if values is None else values
        return stated
