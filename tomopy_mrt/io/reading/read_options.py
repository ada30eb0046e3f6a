"""The options of ``read_scan``, checked once."""

from __future__ import annotations

import operator
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...core.arguments import finite_number, one_of, positive_integer
from ...core.errors import InputError


@dataclass
class Options:
    """The keywords of ``read_scan``, which documents them."""

    dataset: str | None = None
    flats: str | None = None
    darks: str | None = None
    image_key: str | None = None
    angles: Any = None
    angle_units: str | None = None
    angle_column: int | None = None
    angle_entries: tuple[int | None, int | None] | None = None
    angle_range: tuple[float, float] | None = None
    projections: tuple[int | None, int | None] | None = None
    time_step: int | None = None
    sinogram_order: bool = False
    horizontal_axis: bool = False
    allow_gaps: bool = False
    reader: str | None = None
    reader_options: Mapping[str, Any] | None = None
    is_ramp: bool = False  # Flats at growing exposures: they have no angles, and may be marked as flats.

    def __post_init__(self) -> None:
        for keyword in ("dataset", "flats", "darks", "image_key", "reader"):
            if getattr(self, keyword) is not None:
                setattr(self, keyword, name_text(keyword, getattr(self, keyword)))
        if isinstance(self.angles, os.PathLike):
            self.angles = os.fsdecode(self.angles)
        if self.angle_units is not None:
            one_of("angle_units", self.angle_units, ("degrees", "radians"))
        if self.angle_column is not None:
            positive_integer("`angle_column=`", self.angle_column)
        for keyword in ("angle_entries", "projections"):
            if getattr(self, keyword) is not None:
                setattr(self, keyword, _ends(keyword, getattr(self, keyword)))
        if self.angle_range is not None:
            first, last = _pair("angle_range", self.angle_range, "(first, last)")
            self.angle_range = finite_number("angle_range", first), finite_number("angle_range", last)
            for keyword in ("angles", "angle_entries", "angle_column"):
                if getattr(self, keyword) is not None:
                    raise InputError(f"give `angle_range=` or `{keyword}=`, not both")
        if self.reader_options and self.reader is None:
            raise InputError("`reader_options=` needs `reader=`")

    @property
    def needs_angles(self) -> bool:
        """Whether a reader should look for the angles."""
        return self.angles is None and self.angle_range is None and not self.is_ramp


def name_text(keyword: str, value: Any) -> str:
    if not isinstance(value, (str, os.PathLike)) or not os.fsdecode(value):
        shown = repr(value) if isinstance(value, str) else type(value).__name__
        raise InputError(f"{keyword} must be a name or a path, not {shown}")
    return os.fsdecode(value)


def _pair(keyword: str, value: Any, form: str) -> tuple[Any, Any]:
    if not isinstance(value, (tuple, list)) or len(value) != 2:
        raise InputError(f"{keyword} must be a pair {form}, not {value!r}")
    return value[0], value[1]


def _ends(keyword: str, value: Any) -> tuple[int | None, int | None]:
    if isinstance(value, (slice, range)) and value.step in (None, 1):
        value = value.start, value.stop
    pair = _pair(keyword, value, "(start, stop)")
    try:
        start, stop = (None if end is None else operator.index(end) for end in pair)
    except TypeError:
        raise InputError(f"{keyword} must be whole numbers, not {value!r}") from None
    return start, stop
