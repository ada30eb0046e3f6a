"""What the network is told of each sample, and what it answers. All is in periods."""

import math

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....problem import quick_sine
from ..design import CLASSES, FEATURES, LARGEST_CORRECTION
from .adding_up import Values
from .convolution import ACTIVATION_BITS, LARGEST

_ONE = np.float32(2**ACTIVATION_BITS)
# A correction that is this much less likely than the best, in nats, is left out of the sums.
_NEGLIGIBLE = 14


@kernel(inline="always")
def _less_whole(value: np.float32) -> np.float32:
    return value - np.rint(value)


@kernel(inline="always")
def _cosine(turns: np.float32) -> np.float32:
    return quick_sine(turns + np.float32(0.25))


@kernel(inline="always")
def _within(value: float, limit: int) -> np.float32:
    return min(max(np.float32(value), np.float32(-limit)), np.float32(limit))


@kernel(fastmath=True)
def _step(values: Values, direction: int, row: int, angle: int, column: int) -> np.float32:
    """To the next column, angle or row; 0 beyond either end."""
    to_row, to_angle, to_column = row + direction // 2, angle + direction % 2, column + (direction == 0)
    rows, angles, columns = values.shape
    if min(row, angle, column) < 0 or to_row >= rows or to_angle >= angles or to_column >= columns:
        return np.float32(0)
    return values[to_row, to_angle, to_column] - values[row, angle, column]


@kernel(fastmath=True)
def _nearest(folded: Values, steps: Values, direction: int, row: int, angle: int, column: int) -> np.float32:
    """The step that the data allows and that is nearest to the expected one."""
    if angle == folded.shape[1] or column == folded.shape[2]:
        return np.float32(0)
    step = _step(folded, direction, row, angle, column)
    return step + np.rint(steps[direction, row, angle, column] - step)


@kernel(fastmath=True)
def describe(
    folded: Values,
    valid: NDArray[np.bool_],
    smooth: Values,
    steps: Values,
    variance: Values,
    excess: Values,
    air: float,
    edge_level: float,
    is_first: bool,
    row: int,
    chosen: NDArray[np.bool_],
    out: NDArray[np.int16],
) -> None:
    """``air`` is how steady the row's edges are, and ``excess`` each line's mean over that of all lines."""
    rows, angles, columns = folded.shape
    own, index = np.zeros(FEATURES, np.float32), 0
    for angle in range(angles):
        for column in range(columns):
            if not chosen[angle, column]:
                continue
            at = row, angle, column
            value, is_valid, misfit = folded[at], np.float32(valid[at]), folded[at] - smooth[at]
            # The sample, and how far it lies from the sum of the steps.
            own[0], own[1] = quick_sine(value), _cosine(value) * is_valid
            own[2], own[3] = 2 * _less_whole(misfit), _cosine(misfit) * is_valid
            for way in range(2):
                # Within the row: the folded step, the one in use, the doubt about it, and its bend.
                raw, nearest = _step(folded, way, *at), _nearest(folded, steps, way, *at)
                expected = steps[way, row, angle, column]
                own[4 + way], own[6 + way] = quick_sine(raw), _cosine(raw)
                own[8 + way], own[10 + way] = 1.5 * _within(nearest, 10), 2 * (expected - nearest)
                own[12 + way] = 2 * np.sqrt(variance[way, row, angle, column])
                own[14 + way] = _within(2 * (_step(smooth, way, *at) - expected), 4)
                own[22 + way] = 2 * _less_whole(raw - _step(folded, way, row, angle - way, column - 1 + way))
                # The steps from this row to the next, and from the one before to this.
                lower = row - way
                is_there = 0 <= lower < rows - 1
                own[16 + way] = (1 - 2 * way) * _within(_step(smooth, 2, lower, angle, column), 4)
                weight = is_there and valid[lower, angle, column] and valid[lower + 1, angle, column]
                raw = _step(folded, 2, lower, angle, column)
                own[18 + 2 * way], own[19 + 2 * way] = weight * quick_sine(raw), weight * _cosine(raw)
            # Around the square that starts here: the twist of the data, and what its steps fail to add up to.
            own[24] = own[31] = 0
            if angle + 1 < angles:
                own[24] = 2 * _less_whole(_step(folded, 0, row, angle + 1, column) - _step(folded, 0, *at))
                own[31] = _nearest(folded, steps, 0, row, angle + 1, column) - _nearest(folded, steps, 0, *at)
            if column + 1 < columns:
                own[31] -= _nearest(folded, steps, 1, row, angle, column + 1) - _nearest(
                    folded, steps, 1, *at
                )
            own[31] = _within(own[31], 2)
            # What air says: matter lies above it, the sums of the projections agree, and so do the edges.
            own[25] = air * math.asinh(smooth[at] - np.float32(edge_level)) / 2
            own[26] = air * _within(4 * excess[angle], 3)
            own[27] = air * _within(smooth[row, angle, -1] - smooth[row, angle, 0], 3)
            own[28], own[29], own[30] = air, is_first, is_valid
            for feature in range(FEATURES):
                out[index, feature] = np.int32(_within(np.rint(own[feature] * _ONE), LARGEST))
            index += 1


@kernel(fastmath=True)
def take_answers(
    outputs: NDArray[np.int16],
    folded: Values,
    row: int,
    chosen: NDArray[np.bool_],
    steps: Values,
    variance: Values,
) -> None:
    """Correct the chosen samples' steps, and note their variances."""
    index = 0
    for angle in range(folded.shape[1]):
        for column in range(folded.shape[2]):
            if not chosen[angle, column]:
                continue
            answer, at = outputs[index], (row, angle, column)
            for way in range(2):
                mean, spread = _moments(answer[way * CLASSES : (way + 1) * CLASSES])
                steps[way, row, angle, column] = _nearest(folded, steps, way, *at) + mean
                variance[way, row, angle, column] = spread
            index += 1


@kernel(fastmath=True)
def _moments(odds: NDArray[np.int16]) -> tuple[float, float]:
    """The mean and the variance of a step's correction."""
    best, total, first, second = np.float32(odds.max()), 0.0, 0.0, 0.0
    for index in range(CLASSES):
        behind = (best - np.float32(odds[index])) / _ONE
        if behind < _NEGLIGIBLE:
            chance, folds = np.exp(-behind), index - LARGEST_CORRECTION
            total, first, second = total + chance, first + chance * folds, second + chance * folds**2
    return first / total, max(second / total - (first / total) ** 2, 0.0)
