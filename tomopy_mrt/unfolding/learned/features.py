"""What the network sees: the rough parts of an estimate, and a description of each sample in them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel
from ..edges import edge_width
from ..problem import Sinogram

FEATURES = 16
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
    def air(self) -> float:
        width = edge_width(self.values.shape[1])
        return float(min(np.median(self.values[:, :width]), np.median(self.values[:, -width:])))

    @cached_property
    def surplus(self) -> NDArray[np.float32]:
        """How far each projection's sum exceeds the usual one, in periods for each sample in the object."""
        if self.is_folded or not self.in_air:
            return np.zeros(len(self.values), np.float32)
        means = self.values.mean(axis=1)
        occupied = np.mean(np.abs(self.values[:: 1 + len(means) // 32] - np.float32(self.air)) > 0.25)
        return ((means - np.median(means)) / max(occupied, 0.05)).astype(np.float32)

    def describe(self, angles: NDArray[np.int64], columns: NDArray[np.int64], out: Sinogram) -> None:
        """Write the features of the listed samples into the rows of ``out``."""
        kind = -1.0 if self.is_folded else 1.0 if self.in_air else 0.4
        air = 0.0 if self.is_folded else self.air
        _describe(self.values, self.is_folded, air, kind, self.surplus, angles, columns, out)
        if self.valid is not None:
            out[: len(angles), FEATURES - 1] = ~self.valid[angles, columns]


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
def _describe(
    values: Sinogram,
    is_folded: bool,
    air: float,
    kind: float,
    surplus: NDArray[np.float32],
    angles: NDArray[np.int64],
    columns: NDArray[np.int64],
    out: Sinogram,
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
        out[sample, 12] = 0 if is_folded else 0.5 * _squash(np.float32(here - air))
        out[sample, 13] = kind
        out[sample, 14] = 0.5 * _squash(4 * surplus[angle])
        out[sample, 15] = 0
