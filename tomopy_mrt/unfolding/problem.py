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
    is what sorted the angles, if they needed it.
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


@kernel
def round_to_folds(estimate: Sinogram, folded: Sinogram, period: float, unit: float = 1.0) -> Sinogram:
    """The folded data plus the whole folds that bring it nearest to ``estimate`` times ``unit``."""
    result = np.empty(folded.shape, np.float32)
    inverse, scale = np.float32(1 / period), np.float32(unit)
    for angle in range(folded.shape[0]):
        for column in range(folded.shape[1]):
            sample = folded[angle, column]
            folds = np.rint((estimate[angle, column] * scale - sample) * inverse)
            result[angle, column] = sample + period * folds
    return result
