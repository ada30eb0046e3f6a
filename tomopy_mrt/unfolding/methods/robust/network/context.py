"""What a whole sinogram says of each sample: the sums of its projections, its stripes and its noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, median_filter

from .....core.jit import kernel
from ....edges import edge_width
from ....problem import Sinogram, median

# One of each opposite pair among the 24 nearest neighbours.
_PAIRS = np.array([(down, across) for down in range(3) for across in range(-2, 3) if (down, across) > (0, 0)])
_FITTED_SAMPLES = 2000
_RUN_OF_ANGLES = 41
_SMALLEST_JUMP = 0.3


@dataclass(frozen=True, eq=False)
class Context:
    """All in periods.

    ``sums`` is (3, angles): how far each projection's sum lies above the usual one, for each sample in the
    object; and, in units of the sums' scatter, its jump to the next one and its height above those nearby.
    ``stripes`` is the mean bend of each column. ``predictor`` weights the pairs of neighbours that best
    predict a sample of this sinogram, and ``noise`` is the error that remains.
    """

    air: float
    sums: NDArray[np.float32]
    stripes: NDArray[np.float32]
    predictor: NDArray[np.float32]
    noise: float

    @classmethod
    def of(cls, values: Sinogram, rough: NDArray[np.intp], in_air: bool) -> Context:
        """``rough`` lists the flat places of the rough samples."""
        width = edge_width(values.shape[1])
        air = min(median(values[:, :width]), median(values[:, -width:]))
        stripes = correlate1d(values.sum(axis=0) / len(values), [1, -2, 1], mode="nearest")
        return cls(
            air, _sums(values, air, in_air), stripes.astype(np.float32), *_fit_predictor(values, rough)
        )


def _sums(values: Sinogram, air: float, in_air: bool) -> NDArray[np.float32]:
    sums = values.sum(axis=1).astype(np.float64)
    some = values[:: 1 + len(sums) // 32]
    occupied = np.count_nonzero(np.abs(some - np.float32(air)) > 0.25) / some.size
    surplus = in_air * (sums - median(sums)) / (max(occupied, 0.05) * values.shape[1])
    jumps = np.append(sums[1:] - sums[:-1], 0)
    scatter = 6 * median(np.abs(jumps)) + _SMALLEST_JUMP
    heights = sums - median_filter(sums, min(_RUN_OF_ANGLES, len(sums)), mode="mirror")
    return np.array([4 * surplus, jumps / scatter, heights / scatter], np.float32)


def _fit_predictor(values: Sinogram, rough: NDArray[np.intp]) -> tuple[NDArray[np.float32], float]:
    """Least squares on some of the rough samples, with weights that add up to one."""
    excess = _excess_of_pairs(values, rough[:: 1 + rough.size // _FITTED_SAMPLES])
    covariance = np.einsum("ij,ik", excess, excess) / max(len(excess), 1)
    weights = np.linalg.solve(covariance + 1e-4 * np.eye(len(_PAIRS)), np.ones(len(_PAIRS)))
    return (weights / weights.sum()).astype(np.float32), float(weights.sum() ** -0.5)


@kernel(fastmath=True)
def prediction_errors(
    values: Sinogram, angle: int, predictor: NDArray[np.float32], out: NDArray[np.float32]
) -> None:
    """How far the prediction lies above each sample of one projection, from the pairs that exist."""
    out[:] = 0
    for pair in range(len(_PAIRS)):
        down, across = _PAIRS[pair, 0], _PAIRS[pair, 1]
        margin = abs(across)
        if down <= angle < values.shape[0] - down and 2 * margin < values.shape[1]:
            after, before = values[angle + down, margin + across :], values[angle - down, margin - across :]
            here, errors, weight = values[angle, margin:], out[margin:], predictor[pair]
            for column in range(values.shape[1] - 2 * margin):
                errors[column] += weight * (np.float32(0.5) * (after[column] + before[column]) - here[column])


@kernel(fastmath=True)
def _excess_of_pairs(values: Sinogram, places: NDArray[np.intp]) -> NDArray[np.float64]:
    """How far the mean of each pair of neighbours lies above the sample, for places that have them all."""
    excess, count = np.empty((places.size, len(_PAIRS))), 0
    for place in places:
        angle, column = divmod(place, values.shape[1])
        if 2 <= angle < values.shape[0] - 2 and 2 <= column < values.shape[1] - 2:
            for pair in range(len(_PAIRS)):
                down, across = _PAIRS[pair, 0], _PAIRS[pair, 1]
                both = values[angle + down, column + across] + values[angle - down, column - across]
                excess[count, pair] = both / 2 - values[angle, column]
            count += 1
    return excess[:count]
