"""Settling single samples by the median of their 3x3x3 neighbourhood.

Noise, a zinger or a bad pixel can put a sample anywhere in the period, and then nothing tells its fold. It
gets the one nearest to the median, which does the least harm.
"""

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....problem import Sinogram, wrap
from .smoothing import Smoothed
from .tiles import TILE_ANGLES, TILE_COLUMNS

# What became of a sample that was looked at.
SETTLED, OUTLIER, AMBIGUOUS = 1, 2, 3
# In periods: from the mean, to be looked at; from the median, to be an outlier, and to be nearly midway.
_SUSPECT, _OUTLYING, _AMBIGUOUS = 0.3, 0.38, 0.46
_LARGEST_BIAS = 0.05
# The middle half of a level neighbourhood spans no more than this.
_LEVEL = 0.7
# A thin feature that both other rows repeat this closely is real.
_REPEATED = 0.2


def settle_outliers(
    estimate: Sinogram, smoothed: Smoothed, pixel_offsets: NDArray[np.float32] | None
) -> tuple[Sinogram, NDArray[np.uint8]]:
    """What to round the samples to, given the unfolded means, and each sample's state."""
    settled, states = estimate.copy(), np.zeros(estimate.shape, np.uint8)
    before, after = (*smoothed.others, smoothed.samples)[:2]
    alike = np.zeros((2, *smoothed.tiles.noise.shape), bool)
    alike[: len(smoothed.others)] = smoothed.tiles.alike
    samples, kept = smoothed.samples, smoothed.kept
    if pixel_offsets is not None:
        samples, kept = samples + pixel_offsets, kept & (pixel_offsets == 0)
    _settle(samples, before, after, alike, estimate, kept, settled, states)
    places = np.flatnonzero(states >= OUTLIER)
    offsets = wrap(samples.ravel()[places] - settled.ravel()[places])
    # Bright spots all lie on one side, and so does a sample that could lie on either.
    sides = np.sign(offsets[np.abs(offsets) < _AMBIGUOUS])
    settled.ravel()[places] += _LARGEST_BIAS * sides.sum() / (sides.size + 20)
    states.ravel()[places[np.abs(offsets) >= _AMBIGUOUS]] = AMBIGUOUS
    return settled, states


@kernel(fastmath=True)
def _settle(
    values: Sinogram,
    before: Sinogram,
    after: Sinogram,
    alike: NDArray[np.bool_],
    estimate: Sinogram,
    kept: NDArray[np.bool_],
    settled: Sinogram,
    states: NDArray[np.uint8],
) -> None:
    angles, columns = values.shape
    around, suspect = np.empty(32, np.float32), np.empty(columns, np.bool_)
    around[27:] = np.float32(1e30)
    for angle in range(angles):
        line, guide, raw = values[angle], estimate[angle], kept[angle]
        for column in range(columns):
            offset = line[column] - guide[column]
            suspect[column] = raw[column] | (abs(offset - np.rint(offset)) > np.float32(_SUSPECT))
        for column in range(columns):
            if not suspect[column]:
                continue
            has_before = alike[0, angle // TILE_ANGLES, column // TILE_COLUMNS]
            has_after = alike[1, angle // TILE_ANGLES, column // TILE_COLUMNS]
            if not (has_before or has_after):
                continue
            lines = max(angle - 1, 0), angle, min(angle + 1, angles - 1)
            left, right = max(column - 1, 0), min(column + 1, columns - 1)
            usual = _middle(
                _middle(estimate[lines[0], left], estimate[lines[0], column], estimate[lines[0], right]),
                _middle(guide[left], guide[column], guide[right]),
                _middle(estimate[lines[2], left], estimate[lines[2], column], estimate[lines[2], right]),
            )
            if raw[column] and abs(guide[column] - usual) < _SUSPECT:
                low = high = usual
                for down in lines:
                    for across in (left, column, right):
                        low, high = min(low, estimate[down, across]), max(high, estimate[down, across])
                offset = line[column] - usual
                if high - low < _LEVEL and abs(offset - np.rint(offset)) < _SUSPECT:
                    states[angle, column] = SETTLED
                    continue
            count = 0
            for down in lines:
                for across in (left, column, right):
                    own, near = values[down, across], estimate[down, across]
                    around[count] = own = own + np.rint(near - own)
                    for sample in (
                        before[down, across] if has_before else own,
                        after[down, across] if has_after else own,
                    ):
                        # Another row shares a sample's fold only where it shares its value.
                        beside = sample + np.rint(near - sample)
                        count += 1
                        around[count] = (
                            beside if abs(beside - near) < _REPEATED else sample + np.rint(usual - sample)
                        )
                    count += 1
            own = around[12]
            low, median, high = _quartiles(around)
            if raw[column]:
                repeated = max(abs(around[13] - own), abs(around[14] - own)) < _REPEATED
                if high - low > _LEVEL or (repeated and abs(own - median) > _OUTLYING):
                    continue
            settled[angle, column] = median
            offset = own - median
            states[angle, column] = OUTLIER if abs(offset) > _OUTLYING else SETTLED


@kernel(inline="always")
def _middle(first: np.float32, second: np.float32, third: np.float32) -> np.float32:
    return max(min(first, second), min(max(first, second), third))


@kernel(fastmath=True, inline="always")
def _quartiles(around: NDArray[np.float32]) -> tuple[np.float32, np.float32, np.float32]:
    """Of the first 27 values. Counting ranks has no branches to mispredict, as sorting has."""
    low = median = high = np.float32(-1e30)
    for index in range(27):
        value, rank = around[index], np.int32(0)
        for other in range(32):
            rank = np.int32(rank + np.int32(around[other] < value))
        low = max(low, value if rank <= 6 else low)
        median = max(median, value if rank <= 13 else median)
        high = max(high, value if rank <= 20 else high)
    return low, median, high
