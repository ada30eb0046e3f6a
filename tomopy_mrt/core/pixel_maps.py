"""An argument that is one number, or one for each pixel of the detector."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arguments import positive_number
from .errors import InputError


def number_or_map(name: str, value: Any, shape: tuple[int, int]) -> tuple[float, NDArray[np.float64] | None]:
    """The usual value, and if it is a map, the one for each of (rows, columns), with NaN for a bad pixel."""
    if not isinstance(value, (list, tuple)) and not getattr(value, "shape", ()):
        return positive_number(name, value), None
    name = f"`{name}`" if name.isidentifier() else name
    try:
        values = np.ma.filled(np.ma.asarray(value, np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or an array with one for each pixel") from None
    if values.shape == (1,):
        return positive_number(name, values[0]), None
    if values.shape not in (shape, shape[1:], (1, shape[1])):
        raise InputError(
            f"{name} must be a number, or have one for each of the detector's {shape[0]} rows and "
            f"{shape[1]} columns, but has the shape {values.shape}"
        )
    known = values[~np.isnan(values)]
    if not known.size or known.min() <= 0 or known.max() == np.inf:
        raise InputError(f"{name} must be positive and finite, with NaN only for the bad pixels")
    return float(np.median(known)), np.broadcast_to(values, shape)


def for_each_pixel(name: str, value: Any, shape: tuple[int, int]) -> NDArray[np.float64]:
    usual, own = number_or_map(name, value, shape)
    return np.broadcast_to(usual, shape) if own is None else own
