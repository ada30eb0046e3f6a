"""What the folded data alone says of the weight of its steps. All is in periods."""

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel
from ...problem import Sinogram, quick_sine, sampled_angles, wrap
from .design import TILE_SIDE

_LEAST_WEIGHT = 1 / 16
# Of a step between rows that hold the same data. It ties wide regions, and leaves single samples to the network.
ROW_WEIGHT = 0.1
# A tile whose mean phasor is below this lies about half a period from the next row.
_OPPOSED = -0.3


def direction_weights(values: Sinogram) -> tuple[float, float]:
    """Of the steps along the detector and the angles, in inverse proportion to their mean squares.

    At dense angles, a step along the detector is the same measurement many times over, and so counts less.
    """
    if min(values.shape) < 2:
        return 1.0, 1.0
    some = sampled_angles(values)
    steps = np.diff(values[some]), values[1:][some] - values[:-1][some]
    across, along = (np.mean(wrap(each) ** 2) + 1e-9 for each in steps)
    return float(np.clip(along / across, _LEAST_WEIGHT, 1)), float(np.clip(across / along, _LEAST_WEIGHT, 1))


def row_steps(folded: NDArray[np.float32], valid: NDArray[np.bool_]) -> NDArray[np.float32]:
    """The smallest step from each sample to the next row, and its weight, as (2, rows, angles, columns).

    Rows that come to differ by a period pass through half of one. Such angles get no weight.
    """
    result = np.zeros((2, *folded.shape), np.float32)
    for row in range(len(folded) - 1):
        _link(folded[row], folded[row + 1], valid[row] & valid[row + 1], result[0, row], result[1, row])
    return result


@kernel(fastmath=True)
def _link(
    own: Sinogram, other: Sinogram, valid: NDArray[np.bool_], steps: Sinogram, weights: Sinogram
) -> None:
    angles, columns = own.shape
    sums = np.empty(columns, np.float32)
    for first in range(0, angles, TILE_SIDE):
        lines = range(first, min(first + TILE_SIDE, angles))
        sums[:] = 0
        for angle in lines:
            for column in range(columns):
                step = other[angle, column] - own[angle, column]
                steps[angle, column] = step - np.rint(step)
                sums[column] += quick_sine(step + np.float32(0.25)) * valid[angle, column]
        lowest = np.float32(1)
        for start in range(0, columns, TILE_SIDE):
            tile = sums[start : start + TILE_SIDE]
            likeness = np.float32(tile.sum() / (len(lines) * TILE_SIDE))
            lowest = min(lowest, likeness)
            tile[:] = np.float32(ROW_WEIGHT) * max(likeness, np.float32(0)) ** 2
        for angle in lines if lowest > _OPPOSED else range(0):
            for column in range(columns):
                sureness = np.float32(1) - np.float32(2) * abs(steps[angle, column])
                weights[angle, column] = sums[column] * sureness * valid[angle, column]
