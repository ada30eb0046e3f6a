"""Smooth data, which leaves no doubt: a running sum of its smallest steps, or of its unfolded slopes."""

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....problem import Sinogram, wrap
from ...flow import ALONG_ANGLES, ALONG_DETECTOR, cheapest_folds, smallest_steps

# In periods. A step or a bend beyond these cannot be taken at face value.
STEEP, BENT = 0.25, 0.3
# An edge that hides whole folds bends by more than this somewhere, even once the bend is folded.
_GENTLE = 0.15
# Slopes that take the flow solver more work than this are not smooth.
_EFFORT = 4


def folds_if_smooth(folded: Sinogram, period: float) -> NDArray[np.int16] | None:
    """Smooth data has no loop whose smallest steps fail to add up, so any path gives the same folds."""
    folds = np.empty(folded.shape, np.int16)
    return folds if _sum(folded, np.float32(1 / period), folds) else None


def folds_if_gentle(values: Sinogram) -> NDArray[np.int16] | None:
    """Steps that change little from one to the next can be unfolded themselves, however steep they are."""
    if min(values.shape) < 3 or not _bends_gently(values, np.float32(1)):
        return None
    costs = smallest_steps(values)
    for direction, axis, steps in ((ALONG_DETECTOR, 1, np.s_[:, :-1]), (ALONG_ANGLES, 0, np.s_[:-1])):
        folds, _ = cheapest_folds(smallest_steps(wrap(np.diff(values, axis=axis))), _EFFORT)
        # At the detector's edges the slopes are small.
        costs.best[direction][steps] += folds - round(float(np.median(folds[:, [0, -1]])))
    folds, _ = cheapest_folds(costs, _EFFORT)
    return folds if _bends_gently(values + folds, np.float32(0)) else None


@kernel
def _bends_gently(values: Sinogram, is_folded: np.float32) -> bool:
    for angle in range(len(values) - 1):
        line, below, above = values[angle], values[angle + 1], values[max(angle - 1, 0)]
        for column in range(line.size - 1):
            across, down = line[column + 1] - line[column], below[column] - line[column]
            for bend in (
                below[column + 1] - below[column] - across,
                across - line[column] + line[column - 1] if column else np.float32(0),
                down - line[column] + above[column] if angle else np.float32(0),
            ):
                if abs(bend - is_folded * np.rint(bend)) > _GENTLE:
                    return False
    return True


@kernel
def _sum(folded: Sinogram, inverse: np.float32, out: NDArray[np.int16]) -> bool:
    columns = folded.shape[1]
    folds, across, down = (
        np.zeros(columns, np.float32),
        np.zeros(columns, np.float32),
        np.zeros(columns, np.float32),
    )
    for column in range(1, columns):
        folds[column] = folds[column - 1] + np.rint((folded[0, column - 1] - folded[0, column]) * inverse)
    next_across, steep, bent = across[1:], np.float32(STEEP), np.float32(BENT)
    for angle in range(folded.shape[0]):
        above, line, result, is_rough = folded[max(angle - 1, 0)], folded[angle], out[angle], False
        for column in range(columns):
            step = (above[column] - line[column]) * inverse
            folds[column] += np.rint(step)
            result[column] = np.int32(folds[column])
            step -= np.rint(step)
            is_rough |= (abs(step) > steep) | (abs(step - down[column]) > bent)
            down[column] = step
        right = line[1:]
        for column in range(columns - 1):
            step = (right[column] - line[column]) * inverse
            across[column] = step - np.rint(step)
        for column in range(columns - 1):
            is_rough |= (abs(across[column]) > steep) | (abs(next_across[column] - across[column]) > bent)
        if is_rough:
            return False
    return True
