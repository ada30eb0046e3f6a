"""Zingers: spots that one projection has and its neighbours lack, as from a ray that hit the camera."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..core.jit import kernel

# The temporaries, in sinograms.
WORKSPACE = 1.1
# The default size: this many standard deviations of the noise, and at least this share of the data's range.
_DEVIATIONS, _LEAST_SHARE = 4, 0.02
# A zinger is at most this many columns wide.
_WIDEST = 4


def remove_zingers(sinogram: NDArray[np.float32], size: float | None = None) -> int:
    """Replace the outliers of a finite sinogram in place, and count them.

    An outlier differs by more than ``size`` from the columns beside it, and from all that the projections
    before and after hold nearby. So a thin feature of the sample, which those show too, is kept.
    """
    angles, columns = sinogram.shape
    if angles < 3:
        return 0
    # How far a feature at the detector's edge moves between two projections of a half turn.
    reach = min(math.ceil(np.pi / 2 * columns / angles), 2 * _WIDEST)
    least = _default_size(sinogram) if size is None else size
    return int(_replace_outliers(sinogram.copy(), sinogram, float(least), size is None, reach))


def _default_size(sinogram: NDArray[np.float32]) -> float:
    some = sinogram[:, :: max(sinogram.size // 50_000, 1)]
    # The median of a second difference of Gaussian noise is 1.65 standard deviations.
    noise = np.median(np.abs(np.diff(some, 2, axis=0))) / 1.65
    return float(max(_DEVIATIONS * noise, _LEAST_SHARE * np.ptp(np.percentile(some, (0.5, 99.5)))))


@kernel
def _replace_outliers(
    source: NDArray[np.float32], target: NDArray[np.float32], size: float, adapts: bool, reach: int
) -> int:
    count, last = 0, len(source) - 1
    for angle in range(len(source)):
        line = source[angle]
        before, after = source[angle - 1 if angle else 2], source[angle + 1 if angle < last else last - 2]
        for column in range(len(line)):
            value = line[column]
            if abs(value - before[column]) <= size or abs(value - after[column]) <= size:
                continue
            near = slice(max(column - reach, 0), column + reach + 1)
            low, high = min(before[near].min(), after[near].min()), max(before[near].max(), after[near].max())
            # Behind the thickest parts, and at edges, the data scatters more than its typical noise.
            least = max(size, high - low) if adapts else size
            if low - least <= value <= high + least:
                continue
            beside = _median(line[max(column - _WIDEST, 0) : column + _WIDEST + 1])
            if abs(value - beside) > least:
                low, high = min(before[column], after[column]), max(before[column], after[column])
                target[angle, column] = min(max(beside, low), high)
                count += 1
    return count


@kernel
def _median(values: NDArray[np.float32]) -> float:
    """Of a few values; numba takes seconds to compile NumPy's."""
    median = values[0]
    for value in values:
        below = above = 0
        for other in values:
            below, above = below + (other < value), above + (other > value)
        if 2 * max(below, above) <= len(values):
            median = value
    return median
