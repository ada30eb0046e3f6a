"""What the network sees: an estimate, and a description of each of its rough samples."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .....core.forking import cached_property
from .....core.jit import kernel
from ....problem import Sinogram
from .context import Context, prediction_errors
from .roughness import bends_gently, grade_samples, rough_samples, step_between, urgent_samples

FEATURES = 22
# The samples of a sinogram on which time matters.
LARGE = 1_000_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """A sinogram in periods. If ``is_folded``, each of its steps stands for the smallest that it could be.

    ``in_air`` says that both edges of the detector see the same air. ``flicker`` is what has been taken
    out of each projection, where the beam was unsteady. ``inertia`` is the log-odds that other evidence
    gives for each step as it stands.
    """

    values: Sinogram
    is_folded: bool
    in_air: bool
    valid: NDArray[np.bool_] | None = None
    flicker: NDArray[np.float32] | None = None
    inertia: float = 0.0

    @cached_property
    def grades(self) -> NDArray[np.uint8]:
        return grade_samples(self.values, np.float32(self.is_folded))

    @property
    def is_smooth(self) -> bool:
        """Whether every step is so small that no loop of them can fail to add up."""
        return self.valid is None and not self.grades.any()

    @property
    def is_gentle(self) -> bool:
        """Whether the slopes are smooth, so that they leave no doubt of the steps."""
        return self.valid is None and bends_gently(self.values, np.float32(self.is_folded))

    @property
    def has_sloping_air(self) -> bool:
        """Whether edges that look like air rise by whole folds from one sample to the next."""
        if not self.in_air or self.values.shape[1] < 8:
            return False
        slopes = np.median(np.diff(self.values[:, [[0, 1, 2, 3], [-4, -3, -2, -1]]]), axis=(0, 2))
        return bool((np.abs(slopes) > 0.75).any())

    @cached_property
    def rough(self) -> NDArray[np.bool_]:
        """The samples whose steps cannot be taken at face value."""
        return rough_samples(self.grades, self.valid)

    @cached_property
    def urgent(self) -> NDArray[np.bool_]:
        """The rough samples that go to the network."""
        is_large = self.values.size > LARGE
        return urgent_samples(self.rough, self.grades, self.valid) if is_large else self.rough

    @cached_property
    def context(self) -> Context:
        return Context.of(self.values, self.rough, self.in_air)

    def plus(self, folds: NDArray[np.int16]) -> Estimate:
        return replace(self, values=np.add(self.values, folds, dtype=np.float32), is_folded=False)

    def strip(self, angles: slice) -> Estimate:
        valid = None if self.valid is None else self.valid[angles]
        return Estimate(self.values[angles], self.is_folded, self.in_air, valid)

    def describe(self, angles: NDArray[np.int64], columns: NDArray[np.int64], out: Sinogram) -> None:
        """Write the features of the listed samples into the rows of ``out``."""
        out = out[: len(angles)]
        _describe_steps(self.values, self.is_folded, angles, columns, out)
        out[:, 12:] = 0
        out[:, 13] = -1.0 if self.is_folded else 1.0 if self.in_air else 0.4
        if self.valid is not None:
            out[:, 15] = ~self.valid[angles, columns]
        if not self.is_folded:
            context = self.context
            parts = context.air, context.sums, context.stripes, context.predictor, context.noise
            _describe_context(self.values, *parts, angles, columns, out)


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
            step = step_between(here, after, wrapped)
            bend = step - step_between(before, here, wrapped)
            least = step - np.rint(step)
            out[sample, direction] = min(max(step, -5), 5)
            # Close to the sine and cosine of the step, which do not jump where it wraps.
            out[sample, 2 + direction] = 8 * least * (1 - 2 * abs(least))
            out[sample, 4 + direction] = 4 * abs(least) - 0.5
            out[sample, 6 + direction] = _squash(bend)
            out[sample, 8 + direction] = 3 * (bend - np.rint(bend))
        corner = values[next_angle, next_column]
        twist = step_between(below, corner, always) - step_between(here, right, always)
        out[sample, 10] = step_between(right, corner, always) - step_between(here, below, always) - twist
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
