"""Outliers: samples that a zinger, a bad pixel or noise has put so far out that their fold is unknown."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ..problem import Problem, Sinogram

# In periods: from the mean of four neighbours, to be looked at; from the median of eight, to count.
_SUSPECT, _OUTLYING = 0.25, 0.38
# The middle half of a level neighbourhood spans no more than this.
_LEVEL = 0.45
# A thin feature that an adjacent row repeats this closely is real.
_REPEATED = 0.15


def outliers_of(problem: Problem, unfolded: Sinogram, beside: Sequence[Sinogram]) -> NDArray[np.bool_]:
    """Without adjacent rows, nothing tells an outlier from a thin feature."""
    marks = np.zeros(unfolded.shape, bool)
    if beside:
        _mark(unfolded, beside[0], beside[-1], np.float32(problem.period), marks)
    return marks if problem.valid is None else marks & problem.valid


@kernel(fastmath=True)
def _mark(
    values: Sinogram, before: Sinogram, after: Sinogram, period: np.float32, marks: NDArray[np.bool_]
) -> None:
    around, limit = np.empty(8, np.float32), np.float32(4 * _SUSPECT) * period
    for angle in range(1, len(values) - 1):
        above, below, line = values[angle - 1, 1:], values[angle + 1, 1:], values[angle, 1:]
        left, right, suspects, count = values[angle], values[angle, 2:], marks[angle, 1:], 0
        for column in range(right.size):
            total = above[column] + below[column] + left[column] + right[column]
            suspects[column] = abs(total - np.float32(4) * line[column]) > limit
            count += suspects[column]
        for column in range(right.size if count else 0):
            if suspects[column]:
                own = line[column]
                for index in range(8):
                    place = index + (index > 3)
                    around[index] = values[angle - 1 + place // 3, column + place % 3]
                around.sort()
                repeated = max(abs(before[angle, column + 1] - own), abs(after[angle, column + 1] - own))
                suspects[column] = (
                    abs(own - (around[3] + around[4]) / 2) > _OUTLYING * period
                    and around[5] - around[2] < _LEVEL * period
                    and repeated > _REPEATED * period
                )
