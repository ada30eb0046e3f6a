"""A half turn shows its axis where its two ends meet, so the projections between need not be unfolded."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .fit import STUDIED
from .screen import usable_part

# Mirror images have the same contrast, within this factor.
_LIKENESS = 1.5


def seam_ends(theta: NDArray[np.float64], columns: int) -> list[NDArray[np.intp]]:
    """The first and the last projections of a long, even half turn, by ascending angle. Otherwise nothing."""
    count = 2 * STUDIED * max(len(theta) // (2 * columns), 1)
    order, step = np.argsort(theta, kind="stable"), np.pi / len(theta)
    is_even = np.allclose(theta[order] - theta.min(), step * np.arange(len(theta)), rtol=0, atol=1.5 * step)
    return [order[:count], order[-count:]] if is_even and len(theta) >= 4 * count else []


def stand_in(ends: Sequence[NDArray[np.float32]], theta: NDArray[np.float64]) -> NDArray[np.float32] | None:
    """A sinogram with these `seam_ends`, which go back and forth to give the rest like noise and stripes.

    None if a projection in them is spoilt, since the search then looks further from the seam.
    """
    first, last = ends
    missing = len(theta) - len(first) - len(last)
    sinogram = np.empty((len(theta), first.shape[1]), np.float32)
    sinogram[np.argsort(theta, kind="stable")] = np.concatenate(
        [
            np.pad(first, ((0, missing // 2), (0, 0)), "reflect"),
            np.pad(last, ((missing - missing // 2, 0), (0, 0)), "reflect"),
        ]
    )
    part = usable_part(sinogram, theta)
    if part is None or len(part.theta) < len(theta):
        return None
    fainter, stronger = sorted(part.sinogram[[0, -1]].std(axis=1))
    return sinogram if stronger < _LIKENESS * fainter else None
