"""Finding the samples whose steps cannot be taken at face value."""

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....problem import Sinogram
from ..masks import dilated, window_sums

# In periods. A step or bend beyond the first two is notable, and a step beyond the third is alarming.
STEEP, BENT, _ALARMING = 0.25, 0.3, 0.4
# Noise makes a few notable samples here and there; an edge makes this many within the window.
_CROWD = 6
_WINDOW_ANGLES, _WINDOW_COLUMNS = 2, 4
_MARGIN_ANGLES, _MARGIN_COLUMNS = 1, 4
# An edge that hides whole folds bends by more than this somewhere, even once the bend is folded.
_GENTLE = 0.15
_AROUND_ALARMING = 3, 5
# So few alarming samples are noise, which the loops around them settle.
_LONE = 3
_STANDING = 0.6
_STRIP_ANGLES, _STRIP_SPACING = 12, 200


@kernel(inline="always")
def step_between(start: np.float32, end: np.float32, wrapped: np.float32) -> np.float32:
    """The step, or where ``wrapped`` is 1, the smallest that it could be."""
    return end - start - wrapped * np.rint(end - start)


@kernel(inline="always")
def _grade(before: np.float32, here: np.float32, after: np.float32, wrapped: np.float32) -> np.uint8:
    entering, leaving = step_between(before, here, wrapped), step_between(here, after, wrapped)
    steepest = max(abs(entering), abs(leaving))
    notable = (steepest > np.float32(STEEP)) | (abs(leaving - entering) > np.float32(BENT))
    return np.uint8(notable) + np.uint8(steepest > np.float32(_ALARMING))


@kernel(fastmath=True)
def grade_samples(values: Sinogram, wrapped: np.float32) -> NDArray[np.uint8]:
    """0 for a smooth sample, 1 for a notable one and 2 for an alarming one."""
    angles, columns = values.shape
    grades = np.empty(values.shape, np.uint8)
    for angle in range(angles):
        above, line, below = values[max(angle - 1, 0)], values[angle], values[min(angle + 1, angles - 1)]
        marks = grades[angle]
        for column in range(columns):
            marks[column] = _grade(above[column], line[column], below[column], wrapped)
        for column in range(columns - 2):
            grade = _grade(line[column], line[column + 1], line[column + 2], wrapped)
            marks[column + 1] = max(marks[column + 1], grade)
        if columns == 2:
            marks[0] = max(marks[0], _grade(line[0], line[0], line[1], wrapped))
    return grades


@kernel
def bends_gently(values: Sinogram, wrapped: np.float32) -> bool:
    """Whether the steps, however steep, change little from each sample to the next."""
    angles, columns = values.shape
    for angle in range(angles - 1):
        for column in range(columns - 1):
            here, right, below = values[angle, column], values[angle, column + 1], values[angle + 1, column]
            bend = abs(step_between(right - here, values[angle + 1, column + 1] - below, wrapped))
            if column:
                bend = max(bend, abs(step_between(here - values[angle, column - 1], right - here, wrapped)))
            if angle:
                bend = max(bend, abs(step_between(here - values[angle - 1, column], below - here, wrapped)))
            if bend > _GENTLE:
                return False
    return angles > 2 and columns > 2


def rough_samples(grades: NDArray[np.uint8], valid: NDArray[np.bool_] | None) -> NDArray[np.bool_]:
    """The notable samples that lie in a crowd, the alarming and invalid ones, and a margin around them."""
    seeds = window_sums(grades > 0, _WINDOW_ANGLES, _WINDOW_COLUMNS) >= _CROWD
    seeds &= grades > 0
    seeds |= grades > 1
    if valid is not None:
        seeds |= ~valid
    return dilated(seeds, _MARGIN_ANGLES, _MARGIN_COLUMNS)


def roughest_samples(
    rough: NDArray[np.bool_], grades: NDArray[np.uint8], valid: NDArray[np.bool_] | None
) -> NDArray[np.bool_]:
    """The rough samples that matter most, where the budget does not cover all.

    An edge that hides a fold shows alarming steps wherever it moves across a pixel. One that stands still
    is notable in the same column at most angles, and a strip of angles now and then finds the rest.
    """
    alarming = grades > 1
    alarming &= window_sums(alarming, *_AROUND_ALARMING) > _LONE
    if valid is not None:
        alarming |= ~valid
    roughest = dilated(alarming, *_AROUND_ALARMING)
    roughest[np.arange(len(roughest)) % _STRIP_SPACING < _STRIP_ANGLES] = True
    standing = (grades[::_STRIP_ANGLES] > 0).mean(axis=0, keepdims=True) > _STANDING
    roughest |= dilated(standing, *_AROUND_ALARMING)
    roughest &= rough
    return roughest
