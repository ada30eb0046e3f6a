"""What a whole sinogram says of each sample: the sums of its projections, its stripes and its noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, median_filter

from .....core.jit import kernel
from ....calibration.edges import edge_width
from ....problem import Sinogram

# One of each opposite pair among the 24 nearest neighbours.
_PAIRS = np.array([(down, across) for down in range(3) for across in range(-2, 3) if (down, across) > (0, 0)])
_FITTED_SAMPLES = 4000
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
    def of(cls, values: Sinogram, rough: NDArray[np.bool_], in_air: bool) -> Context:
        width = edge_width(values.shape[1])
        air = float(min(np.median(values[:, :width]), np.median(values[:, -width:])))
        stripes = correlate1d(values.mean(axis=0, dtype=np.float64), [1, -2, 1], mode="nearest")
        return cls(
            air, _sums(values, air, in_air), stripes.astype(np.float32), *_fit_predictor(values, rough)
        )


def _sums(values: Sinogram, air: float, in_air: bool) -> NDArray[np.float32]:
    sums = values.sum(axis=1, dtype=np.float64)
    occupied = np.mean(np.abs(values[:: 1 + len(sums) // 32] - np.float32(air)) > 0.25)
    surplus = in_air * (sums - np.median(sums)) / (max(occupied, 0.05) * values.shape[1])
    jumps = np.diff(sums, append=sums[-1])
    scatter = 6 * np.median(np.abs(jumps)) + _SMALLEST_JUMP
    heights = sums - median_filter(sums, min(_RUN_OF_ANGLES, len(sums)), mode="mirror")
    return np.array([4 * surplus, jumps / scatter, heights / scatter], np.float32)


def _fit_predictor(values: Sinogram, rough: NDArray[np.bool_]) -> tuple[NDArray[np.float32], float]:
    """Least squares on some of the rough samples, with weights that add up to one."""
    stride = 1 + int(np.count_nonzero(rough)) // _FITTED_SAMPLES
    covariance = _pair_covariance(values, rough, stride)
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
def _pair_covariance(values: Sinogram, rough: NDArray[np.bool_], stride: int) -> NDArray[np.float64]:
    pairs = len(_PAIRS)
    covariance, excess = np.zeros((pairs, pairs)), np.empty(pairs)
    waiting, count = 0, 0
    for angle in range(2, values.shape[0] - 2):
        for column in range(2, values.shape[1] - 2):
            waiting += rough[angle, column]
            if waiting == stride:
                waiting, count = 0, count + 1
                for pair in range(pairs):
                    down, across = _PAIRS[pair, 0], _PAIRS[pair, 1]
                    both = values[angle + down, column + across] + values[angle - down, column - across]
                    excess[pair] = both / 2 - values[angle, column]
                for pair in range(pairs):
                    for other in range(pairs):
                        covariance[pair, other] += excess[pair] * excess[other]
    return covariance / max(count, 1)
