"""What the network sees: an estimate, and a description of each of its rough samples."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .....core.forking import cached_property
from .....core.jit import kernel
from ....problem import Sinogram, median
from ..prepare import Prepared
from ..tuning import Budget
from .context import Context, prediction_errors
from .convolution import ACTIVATION_BITS
from .roughness import grade_samples, rough_samples, roughest_samples, step_between

FEATURES = 30
_ONE = 2**ACTIVATION_BITS


@dataclass(frozen=True, eq=False)
class Estimate:
    """``row`` plus whole folds. If ``is_folded``, each step stands for the smallest that it could be."""

    row: Prepared
    values: Sinogram
    is_folded: bool = False

    @cached_property
    def grades(self) -> NDArray[np.uint8]:
        return grade_samples(self.values, np.float32(self.is_folded))

    @property
    def has_sloping_air(self) -> bool:
        """Whether edges that look like air rise by whole folds from one sample to the next."""
        if not self.row.in_air or self.values.shape[1] < 8:
            return False
        outermost = (self.values[:, :4], self.values[:, -4:])
        return any(abs(median(side[:, 1:] - side[:, :-1])) > 0.75 for side in outermost)

    @cached_property
    def rough(self) -> NDArray[np.bool_]:
        """The samples whose steps cannot be taken at face value."""
        return rough_samples(self.grades, self.row.valid)

    @cached_property
    def rough_places(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.rough)

    @cached_property
    def chosen(self) -> NDArray[np.bool_]:
        """The rough samples that go to the network."""
        if self.rough_places.size <= Budget.of(self.values.size).per_round:
            return self.rough
        return roughest_samples(self.rough, self.grades, self.row.valid)

    @cached_property
    def context(self) -> Context:
        return Context.of(self.values, self.rough_places, self.row.in_air)

    def plus(self, folds: NDArray[np.int16]) -> Estimate:
        return replace(self, values=np.add(self.values, folds, dtype=np.float32), is_folded=False)

    def describe(self, angles: NDArray[np.int64], columns: NDArray[np.int64], out: NDArray[np.int16]) -> None:
        """Write the features of the listed samples into the rows of ``out``, in fixed point."""
        row, out = self.row, out[: len(angles)]
        constants = np.zeros(FEATURES, np.float32)
        constants[13] = -1.0 if self.is_folded else 1.0 if row.in_air else 0.4
        constants[22] = np.clip(np.log(row.repeats), -1, 3)
        out[:] = np.rint(constants * _ONE).astype(np.int16)
        _describe_steps(self.values, row.samples, self.is_folded, angles, columns, out)
        if row.valid is not None:
            out[:, 15] = ~row.valid[angles, columns] * _ONE
        for first, other in zip((24, 27), row.adjacent, strict=False):
            _describe_adjacent(self.values, other, angles, columns, first, out)
        if not self.is_folded:
            context = self.context
            parts = context.air, context.sums, context.stripes, context.predictor, context.noise
            _describe_context(self.values, *parts, angles, columns, out)


@kernel(inline="always")
def _fixed(value: float) -> np.int16:
    return np.int16(np.int32(np.rint(np.float32(value) * np.float32(_ONE))))


@kernel(inline="always")
def _squash(value: np.float32) -> np.float32:
    return np.float32(3) * value / (np.float32(1.5) + abs(value))


@kernel(fastmath=True)
def _describe_steps(
    values: Sinogram,
    samples: Sinogram,
    is_folded: bool,
    angles: NDArray[np.int64],
    columns: NDArray[np.int64],
    out: NDArray[np.int16],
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
            step = step_between(here, after, wrapped)
            bend = step - step_between(before, here, wrapped)
            least = step - np.rint(step)
            out[sample, direction] = _fixed(min(max(step, -5), 5))
            # Close to the sine and cosine of the step, which do not jump where it wraps.
            out[sample, 2 + direction] = _fixed(8 * least * (1 - 2 * abs(least)))
            out[sample, 4 + direction] = _fixed(4 * abs(least) - 0.5)
            out[sample, 6 + direction] = _fixed(_squash(bend))
            out[sample, 8 + direction] = _fixed(3 * (bend - np.rint(bend)))
        corner = values[next_angle, next_column]
        twist = step_between(below, corner, always) - step_between(here, right, always)
        out[sample, 10] = _fixed(
            step_between(right, corner, always) - step_between(here, below, always) - twist
        )
        out[sample, 11] = _fixed(3 * (twist - np.rint(twist)))
        # What the denoising has taken from the sample.
        out[sample, 23] = _fixed(4 * step_between(here, samples[angle, column], always))


@kernel(fastmath=True)
def _describe_adjacent(
    values: Sinogram,
    other: Sinogram,
    angles: NDArray[np.int64],
    columns: NDArray[np.int64],
    first: int,
    out: NDArray[np.int16],
) -> None:
    for sample in range(angles.size):
        place = angles[sample], columns[sample]
        least = step_between(values[place], other[place], np.float32(1))
        out[sample, first] = _fixed(4 * least)
        out[sample, first + 1] = _fixed(8 * least * (1 - 2 * abs(least)))
        out[sample, first + 2] = _fixed(1 - 4 * abs(least))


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
    out: NDArray[np.int16],
) -> None:
    errors = np.empty(values.shape[1], np.float32)
    for sample in range(angles.size):
        angle, column = angles[sample], columns[sample]
        if sample == 0 or angle != angles[sample - 1]:
            prediction_errors(values, angle, predictor, errors)
        surprise = errors[column]
        out[sample, 12] = _fixed(0.5 * _squash(np.float32(values[angle, column] - air)))
        out[sample, 14] = _fixed(0.5 * _squash(sums[0, angle]))
        out[sample, 16] = _fixed(0.5 * _squash(sums[1, angle]))
        out[sample, 17] = _fixed(0.5 * _squash(sums[2, angle]))
        out[sample, 18] = _fixed(_squash(stripes[column]))
        out[sample, 19] = _fixed(_squash(2 * surprise))
        out[sample, 20] = _fixed(_squash(np.float32(0.2 * surprise / noise)))
        out[sample, 21] = _fixed(_squash(np.float32(4 * noise)))
