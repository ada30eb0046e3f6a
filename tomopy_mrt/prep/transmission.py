"""Line integrals as the transmission that other programs expect, and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.invalid import fill_sinogram

# Beyond this the exponential leaves float32, and one zero or infinity would ruin a slice.
_LARGEST = 87.0


def to_transmission(sinogram: NDArray[np.float32]) -> None:
    """Fill in the invalid samples and take exp(-x), in place."""
    fill_sinogram(sinogram)
    np.exp(-np.clip(sinogram, -_LARGEST, _LARGEST), out=sinogram)


def from_transmission(stored: NDArray[Any]) -> NDArray[np.float32]:
    """New line integrals, with NaN where there is no transmission."""
    with np.errstate(all="ignore"):
        lines = -np.log(stored, dtype=np.float32, order="C")
    lines[np.isinf(lines)] = np.nan
    return lines
