"""How noisy each tile of a folded sinogram is, and whether another row looks the same there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....problem import Sinogram

TILE_ANGLES, TILE_COLUMNS = 16, 32
# Folded steps between unrelated samples have a mean size of a quarter of a period.
_UNRELATED = 0.235
# Rows are alike while their steps are at most this many times those of the noise, plus a gentle slope.
_NOISE_MARGIN, _GENTLE_SLOPE = 1.25, 0.05
# Stripes make the steps along the detector up to this many times those along the angles.
_STRIPES = 1.5
# Above this mean size, folding has shortened the bends too much to give the noise.
_CLEAR_BENDS = 0.2
# Steps between rows are noise above this share of those along the detector, and are at least half of it.
_AS_NOISY, _MOST_CORRELATED = 0.7, 2.0
_SIGMAS = np.linspace(0, 0.4, 81)
_ODD = np.arange(1, 400, 2)[:, None]
# The mean size of a folded step between two samples with Gaussian noise, from its Fourier series.
_MEAN_STEPS = 0.25 - 2 * (np.exp(-4 * (np.pi * _ODD * _SIGMAS) ** 2) / (np.pi * _ODD) ** 2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Tiles:
    """``noise`` is each tile's standard deviation in periods, and ``alike`` is (other rows, *noise.shape).

    Where a scintillator spreads the noise, only the share ``independence`` of a window's samples counts.
    """

    noise: NDArray[np.float64]
    independence: NDArray[np.float64]
    alike: NDArray[np.bool_]

    @classmethod
    def of(cls, values: Sinogram, others: Sequence[Sinogram]) -> Tiles:
        shape = tile_counts(values.shape)
        steps, bends = np.zeros((2, 2, *shape), np.float32)
        _mean_sizes(values, steps, bends)
        noise = np.where(bends < _CLEAR_BENDS, np.minimum(steps, _as_steps(bends)), steps)
        between = np.array([mean_distance(values, other) for other in others]).reshape(-1, *shape)
        # What stays from one angle to the next, as fine texture does that turns slowly, is no noise.
        usual = np.minimum(noise[0], _STRIPES * noise[1])
        alike = between < np.minimum(_NOISE_MARGIN * usual + _GENTLE_SLOPE, _UNRELATED)
        along_detector, along_angles = np.interp(noise, _MEAN_STEPS, _SIGMAS) + 1e-3
        across = np.interp(between.min(axis=0, initial=1), _MEAN_STEPS, _SIGMAS)
        # A detector's noise changes from row to row as it does from column to column, and texture does not.
        is_noise = alike.any(axis=0) & (across > _AS_NOISY * along_detector)
        sigma = np.where(
            is_noise, np.maximum(along_detector, along_angles), np.minimum(along_detector, along_angles)
        )
        sigma = np.minimum(sigma, np.where(is_noise, _MOST_CORRELATED, 1) * across + 1e-3)
        return cls(sigma, np.clip(along_detector / sigma, 1 / _MOST_CORRELATED, 1) ** 3, alike)


def tile_counts(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // TILE_ANGLES), -(-shape[1] // TILE_COLUMNS)


def _as_steps(bends: NDArray[np.float32]) -> NDArray[np.float64]:
    return np.interp(np.interp(bends, _MEAN_STEPS, _SIGMAS) / 3**0.5, _SIGMAS, _MEAN_STEPS)


@kernel(inline="always")
def _size(step: np.float32) -> np.float32:
    return abs(step - np.rint(step))


@kernel(fastmath=True)
def _tile_means(sums: NDArray[np.float32], lines: int, out: NDArray[np.float32]) -> None:
    """The last tile of a line reaches back, so that it is as wide as the others."""
    for tile in range(out.size):
        stop = min((tile + 1) * TILE_COLUMNS, sums.size)
        out[tile] = sums[max(stop - TILE_COLUMNS, 0) : stop].mean() / lines
    sums[:] = 0


@kernel(fastmath=True)
def mean_distance(values: Sinogram, other: Sinogram) -> NDArray[np.float32]:
    """The mean size of the folded difference, in each tile."""
    angles, columns = values.shape
    out = np.empty((-(-angles // TILE_ANGLES), -(-columns // TILE_COLUMNS)), np.float32)
    sums = np.zeros(columns, np.float32)
    for tile in range(len(out)):
        stop = min((tile + 1) * TILE_ANGLES, angles)
        for angle in range(max(stop - TILE_ANGLES, 0), stop):
            here, there = values[angle], other[angle]
            for column in range(columns):
                sums[column] += _size(here[column] - there[column])
        _tile_means(sums, min(stop, TILE_ANGLES), out[tile])
    return out


@kernel(fastmath=True)
def _mean_sizes(values: Sinogram, steps: NDArray[np.float32], bends: NDArray[np.float32]) -> None:
    """The mean sizes of the folded steps and bends in each tile, along the detector and along the angles."""
    angles, columns = values.shape
    step_sums, bend_sums = np.zeros(columns - 2, np.float32), np.zeros(columns - 2, np.float32)
    for tile in range(steps.shape[1]):
        stop = min((tile + 1) * TILE_ANGLES + 1, angles - 1)
        start = max(stop - TILE_ANGLES, 1)
        for down in range(2):
            for angle in range(start, stop):
                before, here, after = (
                    values[angle - down, down:],
                    values[angle, 1:],
                    values[angle + down, 2 - down :],
                )
                for column in range(columns - 2):
                    step = after[column] - here[column]
                    step_sums[column] += _size(step)
                    bend_sums[column] += _size(step - here[column] + before[column])
            _tile_means(step_sums, stop - start, steps[down, tile])
            _tile_means(bend_sums, stop - start, bends[down, tile])
