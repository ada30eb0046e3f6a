"""What to reconstruct and with which filter, validated once for both back ends."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import one_of, positive_number
from ..core.errors import InputError

BACKENDS = ("astra", "native")
DEVICES = ("auto", "cpu", "cuda")
FILTERS = ("ram-lak", "shepp-logan", "cosine", "hamming", "hann", "parzen")
_TOMOPY_SPELLINGS = {"ramlak": "ram-lak", "shepp": "shepp-logan"}
# Positions on the detector are float32, which beyond this cannot tell an eighth of a pixel.
_MAX_EXTENT = 2**20
_SMALLEST_VOXEL = 0.01


class Row(NamedTuple):
    """A finite sinogram, each projection weighted by its angle's share, and its axis."""

    sinogram: NDArray[np.float32]
    center: float


@dataclass(frozen=True)
class Settings:
    """A filter, and a grid of ``shape`` (height, width) that is centred on the axis."""

    filter_name: str
    cutoff: float
    shape: tuple[int, int]
    voxel_size: float

    @classmethod
    def validated(
        cls, filter_name: str, cutoff: float, shape: tuple[int, int], voxel_size: float
    ) -> Settings:
        filter_name = one_of("filter_name", filter_name, (*FILTERS, *_TOMOPY_SPELLINGS))
        cutoff = positive_number("cutoff", cutoff)
        if cutoff > 1:
            raise InputError(f"cutoff is a fraction of the Nyquist frequency, at most 1, not {cutoff:g}")
        voxel_size = positive_number("voxel_size", voxel_size)
        if voxel_size < _SMALLEST_VOXEL:
            raise InputError(
                f"voxel_size is in detector pixels, at least {_SMALLEST_VOXEL}, not {voxel_size:g}"
            )
        if voxel_size * max(shape) > _MAX_EXTENT:
            raise InputError(
                f"the grid is {voxel_size * max(shape):.3g} detector pixels wide: check grid_size, and "
                "voxel_size, which is in detector pixels"
            )
        return cls(_TOMOPY_SPELLINGS.get(filter_name, filter_name), cutoff, shape, voxel_size)

    def columns_seen(self, center: float) -> range:
        """The columns, on the detector and beyond it, that the grid's corners can project onto."""
        radius = math.hypot(*self.shape) / 2 * self.voxel_size + 2
        return range(math.floor(center - radius), math.ceil(center + radius) + 1)
