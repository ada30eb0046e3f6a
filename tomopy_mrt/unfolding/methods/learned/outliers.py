"""Outliers: samples that a zinger, a bad pixel or noise has put so far out that their fold is unknown."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel
from ...problem import Problem, Sinogram, mode_of
from ..folds import Folds

# In periods. From the mean of four neighbours, a sample is looked at. From the median of 3x3x3, it is an
# outlier; and up to the last figure it is noise, which is likelier to lie on the median's other side.
_SUSPECT, _OUTLYING, _NOISE = 0.25, 0.38, 0.7
# The middle half of a level neighbourhood spans no more than this.
_LEVEL = 0.45
# A thin feature that both adjacent rows repeat this closely is real.
_REPEATED = 0.15


def find_outliers(rows: Sequence[tuple[Problem, Folds]]) -> tuple[NDArray[np.intp], NDArray[np.int16]]:
    """The flat places of the first row's outliers, and the folds that bring them nearer to their medians.

    The other rows lie beside it. Without any, nothing tells an outlier from a thin feature.
    """
    (problem, own), *beside = rows
    some, levels = np.s_[:: 1 + len(own.counts) // 32, ::3], [0]
    for other, folds in beside:
        gaps = (
            (other.folded[some] - problem.folded[some]) / problem.period
            + folds.counts[some]
            - own.counts[some]
        )
        levels.append(mode_of(np.rint(gaps)))
    # At the end of a group, the row itself stands in for the missing one.
    chosen = (0, 1, 2 if len(beside) > 1 else 0)
    folded, counts = (
        tuple(rows[row][0].folded for row in chosen),
        tuple(rows[row][1].counts for row in chosen),
    )
    found = _find(folded, counts, np.array(levels, np.float32)[list(chosen)], np.float32(1 / problem.period))
    places, moves = np.array(found, np.intp).reshape(-1, 2).T
    is_valid = slice(None) if problem.valid is None else problem.valid.ravel()[places]
    return places[is_valid], moves[is_valid].astype(np.int16)


@kernel(fastmath=True)
def _find(
    folded: tuple[Sinogram, ...], counts: tuple[NDArray[np.int16], ...], levels: Sinogram, inverse: np.float32
) -> NDArray[np.intp]:
    (angles, columns), found = folded[0].shape, [0][:0]
    lines, around, suspects = (
        np.zeros((3, columns), np.float32),
        np.empty(32, np.float32),
        np.zeros(columns, np.bool_),
    )
    around[27:] = np.float32(1e30)
    for following in range(angles):
        below, line, above = lines[following % 3], lines[(following - 1) % 3], lines[(following - 2) % 3]
        values, folds, angle, count = folded[0][following], counts[0][following], following - 1, 0
        for column in range(columns):
            below[column] = values[column] * inverse + np.float32(folds[column])
        middle, right, up, down = line[1:], line[2:], above[1:], below[1:]
        for left in range(right.size if angle > 0 else 0):
            total = up[left] + down[left] + line[left] + right[left]
            suspects[left] = abs(total - np.float32(4) * middle[left]) > np.float32(4 * _SUSPECT)
            count += suspects[left]
        for left in range(right.size if count else 0):
            if not suspects[left]:
                continue
            for index in range(27):
                row, at = index // 9, (angle - 1 + index // 3 % 3, left + index % 3)
                around[index] = folded[row][at] * inverse + np.float32(counts[row][at]) - levels[row]
            low, median, high = _quartiles(around)
            own = around[4]
            is_repeated = max(abs(around[13] - own), abs(around[22] - own)) < _REPEATED
            if abs(own - median) > _OUTLYING and high - low < _LEVEL and not is_repeated:
                found.append(angle * columns + left + 1)
                found.append(int(np.rint(median - own)) if abs(own - median) < _NOISE else 0)
    return np.array(found)


@kernel(fastmath=True, inline="always")
def _quartiles(around: NDArray[np.float32]) -> tuple[np.float32, np.float32, np.float32]:
    """Of the first 27 values. Counting ranks has no branches to mispredict, as sorting has."""
    low = median = high = np.float32(-1e30)
    for index in range(27):
        value, rank = around[index], np.int32(0)
        for other in range(32):
            rank = np.int32(rank + np.int32(around[other] < value))
        low = max(low, value if rank <= 6 else low)
        median = max(median, value if rank <= 13 else median)
        high = max(high, value if rank <= 20 else high)
    return low, median, high
