"""What an unfolding method is given, and the arithmetic of folds that all methods share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.geometry import Geometry
from ..core.jit import kernel

Sinogram = NDArray[np.float32]

# Further from zero, float32 no longer resolves a thousandth of a period.
_MOST_PERIODS = 2**13


@dataclass(frozen=True, eq=False)
class Problem:
    """One folded sinogram: finite, contiguous, not empty, with its angles ascending.

    ``valid`` is False where ``folded`` was filled in, and None where nothing was. A method returns a new
    array that is right up to one common number of folds; the level is settled afterwards. ``permutation``
    lists the projections that it holds, unless those are all of them in their own order.
    """

    folded: Sinogram
    threshold: float
    geometry: Geometry
    valid: NDArray[np.bool_] | None = None
    order: int = 1
    bandwidth: float = 1.0
    permutation: NDArray[np.intp] | None = None

    @property
    def period(self) -> float:
        return 2 * self.threshold


def measured(sinogram: Sinogram, period: float) -> NDArray[np.bool_]:
    """The finite samples, less the huge numbers that stand in for bad pixels. A period of 0 is unknown."""
    if not period:
        return np.isfinite(sinogram)
    return _within(sinogram, np.float32(_MOST_PERIODS * period))


@kernel
def _within(sinogram: Sinogram, limit: np.float32) -> NDArray[np.bool_]:
    marks = np.empty(sinogram.shape, np.bool_)
    for angle in range(sinogram.shape[0]):
        line, within = sinogram[angle], marks[angle]
        for column in range(line.size):
            within[column] = abs(line[column]) <= limit
    return marks


def wrap(values: Any, period: float = 1.0) -> Any:
    """The values less the nearest multiple of ``period``."""
    return values - period * np.rint(values / period)


def median(values: NDArray[Any]) -> float:
    """Of a few finite values, in a tenth of the time that NumPy's takes to set out."""
    ordered = np.sort(values, axis=None)
    return float(ordered[ordered.size // 2] + ordered[(ordered.size - 1) // 2]) / 2


def sampled_angles(values: NDArray[Any]) -> slice:
    """A few dozen projections, spread over the turn."""
    return slice(None, None, 1 + len(values) // 48)


def noise_of(unfolded: Sinogram) -> float:
    """The standard deviation of single samples, from the direction in which the object bends less."""
    some = sampled_angles(unfolded)
    bends = np.diff(unfolded[some], 2), unfolded[:-2][some] - 2 * unfolded[1:-1][some] + unfolded[2:][some]
    return min((median(np.abs(each[:, ::3])) for each in bends if each.size), default=0.0) / 1.65


def mode_of(folds: NDArray[Any]) -> int:
    """The most frequent of some whole numbers."""
    numbers = folds.astype(np.intp).ravel()
    least = numbers.min()
    return int(np.bincount(numbers - least).argmax() + least)


@kernel(inline="always")
def quick_sine(turns: np.float32) -> np.float32:
    """Within 0.002, in arithmetic that vectorises."""
    turns -= np.rint(turns)
    arch = np.float32(8) * turns * (np.float32(1) - np.float32(2) * abs(turns))
    return arch * (np.float32(0.775) + np.float32(0.225) * abs(arch))


@kernel
def round_to_folds(estimate: Sinogram, folded: Sinogram, period: float) -> Sinogram:
    """The folded data plus the whole folds that bring it nearest to ``estimate``."""
    result = np.empty(folded.shape, np.float32)
    inverse = np.float32(1 / period)
    for angle in range(folded.shape[0]):
        for column in range(folded.shape[1]):
            sample = folded[angle, column]
            folds = np.rint((estimate[angle, column] - sample) * inverse)
            result[angle, column] = sample + period * folds
    return result
