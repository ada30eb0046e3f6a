"""How firmly the solve ties each row to the next. All is in periods."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ....core.jit import kernel
from ...problem import Sinogram, quick_sine, wrap
from .design import TILE_SIDE

# Of a step between rows that hold the same data. It ties wide regions, and not single samples.
ROW_WEIGHT = 0.1
# A tile whose mean phasor is below this lies about half a period from the next row.
_OPPOSED = -0.3
# Rows are alike if their mean phasor is below the first in less than the second share of their samples.
_ALIKE, _UNLIKE_SHARE = 0.15, 0.1
_CORRELATED = 0.6


def are_related(one: Sinogram, other: Sinogram) -> bool:
    """Whether some lines of two rows hold about the same values, or at least are steep in the same places."""
    likeness = uniform_filter1d(np.cos(2 * np.pi * (one - other)), 4 * TILE_SIDE)
    if np.mean(likeness < _ALIKE) < _UNLIKE_SHARE or one.shape[1] < 2:
        return True
    steepness = uniform_filter1d(np.abs(wrap(np.diff([one, other]))), 5)
    first, second = steepness - steepness.mean(axis=(1, 2), keepdims=True)
    return bool((first * second).sum() > _CORRELATED * np.sqrt((first**2).sum() * (second**2).sum()))


def row_weights(folded: NDArray[np.float32], valid: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Of the step from each sample of (rows, angles, columns) to the next row, by how alike the two rows are.

    Rows that come to differ by a period pass through half of one. Such angles get no weight.
    """
    weights = np.zeros(folded.shape, np.float32)
    for row in range(len(folded) - 1):
        _weigh(folded[row], folded[row + 1], valid[row] & valid[row + 1], weights[row])
    return weights


@kernel(fastmath=True)
def _weigh(own: Sinogram, other: Sinogram, valid: NDArray[np.bool_], weights: Sinogram) -> None:
    angles, columns = own.shape
    sums = np.empty(columns, np.float32)
    for first in range(0, angles, TILE_SIDE):
        lines = range(first, min(first + TILE_SIDE, angles))
        sums[:] = 0
        for angle in lines:
            for column in range(columns):
                step = other[angle, column] - own[angle, column]
                sums[column] += quick_sine(step + np.float32(0.25)) * valid[angle, column]
        lowest = np.float32(1)
        for start in range(0, columns, TILE_SIDE):
            tile = sums[start : start + TILE_SIDE]
            likeness = np.float32(tile.sum() / (len(lines) * TILE_SIDE))
            lowest = min(lowest, likeness)
            tile[:] = np.float32(ROW_WEIGHT) * max(likeness, np.float32(0)) ** 2
        for angle in lines if lowest > _OPPOSED else range(0):
            for column in range(columns):
                weights[angle, column] = sums[column] * valid[angle, column]
