"""What the network sees: the rough parts of an estimate, and a description of each sample in them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel
from ..problem import Sinogram
from .context import Context, prediction_errors

FEATURES = 22
# Steps and bends below these, in periods, are taken at face value.
_STEEP = 0.25
_BENT = 0.3
_MARGIN_ANGLES, _MARGIN_COLUMNS = 1, 4


@dataclass(frozen=True, eq=False)
class Estimate:
    """A sinogram in periods. If ``is_folded``, each of its steps stands for the smallest that it could be.

    ``in_air`` says that both edges of the detector see the same air.
    """

    values: Sinogram
    is_folded: bool
    in_air: bool
    valid: NDArray[np.bool_] | None = None

    @cached_property
    def rough(self) -> NDArray[np.bool_]:
        """The samples that need the network: steep, bent or filled ones, and a margin around them."""
        seeds = _steep_or_bent(self.values, np.float32(self.is_folded))
        if self.valid is not None:
            seeds |= ~self.valid
        return _widen(seeds) if seeds.any() else seeds

    @cached_property
    def context(self) -> Context:
        if self.is_folded:
            return Context.unknown(self.values.shape)
        return Context.of(self.values, self.rough, self.in_air)

    def describe(self, angles: NDArray[np.int64], columns: NDArray[np.int64], out: Sinogram) -> None:
        """Write the features of the listed samples into the rows of ``out``."""
        context, out = self.context, out[: len(angles)]
        _describe_steps(self.values, self.is_folded, angles, columns, out)
        out[:, 12:] = 0
        out[:, 13] = -1.0 if self.is_folded else 1.0 if self.in_air else 0.4
        if self.valid is not None:
            out[:, 15] = ~self.valid[angles, columns]
        if not self.is_folded:
            parts = context.air, context.sums, context.stripes, context.predictor, context.noise
            _describe_context(self.values, *parts, angles, columns, out)


@kernel(inline="always")
def _step(start: np.float32, end: np.float32, wrapped: np.float32) -> np.float32:
    return end - start - wrapped * np.rint(end - start)


@kernel(inline="always")
def _is_rough(before: np.float32, here: np.float32, after: np.float32, wrapped: np.float32) -> bool:
    entering, leaving = _step(before, here, wrapped), _step(here, after, wrapped)
    steepest = max(abs(entering), abs(leaving))
    return (steepest > np.float32(_STEEP)) | (abs(leaving - entering) > np.float32(_BENT))


@kernel(fastmath=True)
def _steep_or_bent(values: Sinogram, wrapped: np.float32) -> NDArray[np.bool_]:
    angles, columns = values.shape
    rough = np.empty(values.shape, np.bool_)
    for angle in range(angles):
        above, line, below = values[max(angle - 1, 0)], values[angle], values[min(angle + 1, angles - 1)]
        marks = rough[angle]
        for column in range(columns):
            marks[column] = _is_rough(above[column], line[column], below[column], wrapped)
        for column in range(columns - 2):
            marks[column + 1] |= _is_rough(line[column], line[column + 1], line[column + 2], wrapped)
        if columns == 2:
            marks[0] |= _is_rough(line[0], line[0], line[1], wrapped)
    return rough


def _widen(seeds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    tall = seeds.copy()
    for shift in range(1, _MARGIN_ANGLES + 1):
        tall[shift:] |= seeds[:-shift]
        tall[:-shift] |= seeds[shift:]
    wide = tall.copy()
    for shift in range(1, _MARGIN_COLUMNS + 1):
        wide[:, shift:] |= tall[:, :-shift]
        wide[:, :-shift] |= tall[:, shift:]
    return wide


@kernel(inline="always")
def _squash(value: np.float32) -> np.float32:
    return np.float32(3) * value / (np.float32(1.5) + abs(value))


@kernel(fastmath=True)
def _describe_steps(
    values: Sinogram, is_folded: bool, angles: NDArray[np.int64], columns: NDArray[np.int64], out: Sinogram
) -> None:
    wrapped, always = np.float32(is_folded), np.float32(1)
    last_angle, last_column = values.shape[0] - 1, values.shape[1] - 1
    for sample in range(angles.size):
        angle, column = angles[sample], columns[sample]
        next_angle, next_column = min(angle + 1, last_angle), min(column + 1, last_column)
        here, right, below = values[angle, column], values[angle, next_column], values[next_angle, column]
        left, above = values[angle, max(column - 1, 0)], values[max(angle - 1, 0), column]
        for direction in range(2):
            before, after = (above, below) if direction else (left, right)
            step = _step(here, after, wrapped)
            bend = step - _step(before, here, wrapped)
            least = step - np.rint(step)
            out[sample, direction] = min(max(step, -5), 5)
            # Close to the sine and cosine of the step, which do not jump where it wraps.
            out[sample, 2 + direction] = 8 * least * (1 - 2 * abs(least))
            out[sample, 4 + direction] = 4 * abs(least) - 0.5
            out[sample, 6 + direction] = _squash(bend)
            out[sample, 8 + direction] = 3 * (bend - np.rint(bend))
        corner = values[next_angle, next_column]
        twist = _step(below, corner, always) - _step(here, right, always)
        out[sample, 10] = _step(right, corner, always) - _step(here, below, always) - twist
        out[sample, 11] = 3 * (twist - np.rint(twist))


@kernel(fastmath=True)
def _describe_context(
    values: Sinogram,
    air: float,
    sums: NDArray[np.float32],
    stripes: NDArray[np.float32],
    predictor: NDArray[np.float32],
    noise: float,
    angles: NDArray[np.int64],
    columns: NDArray[np.int64],
    out: Sinogram,
) -> None:
    errors = np.empty(values.shape[1], np.float32)
    for sample in range(angles.size):
        angle, column = angles[sample], columns[sample]
        if sample == 0 or angle != angles[sample - 1]:
            prediction_errors(values, angle, predictor, errors)
        surprise = errors[column]
        out[sample, 12] = 0.5 * _squash(np.float32(values[angle, column] - air))
        out[sample, 14] = 0.5 * _squash(sums[0, angle])
        out[sample, 16] = 0.5 * _squash(sums[1, angle])
        out[sample, 17] = 0.5 * _squash(sums[2, angle])
        out[sample, 18] = _squash(stripes[column])
        out[sample, 19] = _squash(2 * surprise)
        out[sample, 20] = _squash(np.float32(0.2 * surprise / noise))
        out[sample, 21] = _squash(np.float32(4 * noise))
