"""What is done to finished slices: the field of view, physical units and 16 bits."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import finite_number, positive_number
from ..core.errors import InputError
from ..recon.coverage import TURN, Coverage

_LARGEST = 2**16 - 1
# The share of the sample rows' range that is left free at each end, for what the other rows hold.
_HEADROOM = 0.5


def outside_view(
    shape: tuple[int, int], voxel_size: float, theta: NDArray[np.float64], columns: int, center: float
) -> NDArray[np.bool_]:
    """The voxels that are not seen from every direction. A full turn sees as far as its longer side."""
    sides = center + 0.5, columns - 0.5 - center
    radius = (max(sides) if Coverage.of(theta, TURN).is_complete else min(sides)) / voxel_size
    down, across = ((np.arange(side) - (side - 1) / 2) ** 2 for side in shape)
    return across > radius**2 - down[:, None]


def per_centimetre(pixel_size: float) -> float:
    """The factor from attenuation per detector pixel to 1/cm, for a pixel's size in micrometres."""
    return 1e4 / positive_number("pixel_size", pixel_size)


def uint16_range(slices: NDArray[np.float32]) -> tuple[float, float]:
    """A range that holds some sample slices with room to spare, and in which zero is stored exactly."""
    low, high = float(slices.min(initial=0)), float(slices.max(initial=0))
    span = (high - low) or 1.0
    step = (1 + 2 * _HEADROOM) * span / _LARGEST
    zero = round((_HEADROOM * span - low) / step)
    return -zero * step, (_LARGEST - zero) * step


def checked_range(pair: Any, name: str = "value_range") -> tuple[float, float]:
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must be two numbers, the lowest and the highest, not {pair!r}") from None
    low, high = finite_number(name, low), finite_number(name, high)
    if low >= high:
        raise InputError(f"`{name}` must ascend, but goes from {low:g} to {high:g}")
    return low, high


def to_uint16(image: NDArray[np.float32], low: float, high: float) -> tuple[NDArray[np.uint16], int]:
    """``image`` as ``low + stored * (high - low) / 65535``, and the number of voxels that were clipped."""
    levels = np.subtract(image, low, dtype=np.float64)
    levels *= _LARGEST / (high - low)
    np.rint(levels, out=levels)
    clipped = np.count_nonzero(levels < 0) + np.count_nonzero(levels > _LARGEST)
    return np.clip(levels, 0, _LARGEST, out=levels).astype(np.uint16), int(clipped)
