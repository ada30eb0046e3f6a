"""Finding the bad pixels of a wrapping counter. All values are in periods.

A pixel whose counts lie far from its neighbours' cannot take its folds from them, and may shift the folds
of all that lies behind it. One that is merely a little dim does no harm, and is left alone.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_closing, binary_dilation, binary_fill_holes, rank_filter, uniform_filter1d

from ....core.jit import kernel
from ...problem import wrap
from .flat_frames import Frame, in_strips, is_unlit, waves

_REACH = 3
# A pixel stands out if it lies this many times the usual scatter off its line, within these bounds.
_SCATTERS, _LEAST, _MOST = 8.0, 0.12, 0.35
# But never by less than this many: the pixels' gains differ, and do so in proportion to the counts.
_BEYOND_CHANCE = 5.0
_LEAST_IN_SHADOW, _OVER_NEIGHBORS = 0.2, 3.0
_LEAST_ON_AVERAGE, _STEADY = 0.15, 0.5
# No step of a hill is more than this share of its height.
_GRADUAL = 0.8
# A pixel is stuck if it leaves its flat by less than this share of what its neighbours move.
_STILL = 0.12
_FEWEST_PROBES = 8


def odd_in_flat(beam: Frame, scatter: float) -> NDArray[np.bool_]:
    """Only along the rows, since the bands of a beam make whole rows stand out."""

    def in_rows(part: Frame) -> NDArray[np.bool_]:
        odd = off_line(part.astype(np.float32)) > np.clip(_SCATTERS * scatter, _LEAST, _MOST)
        others = waves(np.where(odd, np.nan, part))
        around = uniform_filter1d(others, 4 * _REACH + 1, mode="constant") * (4 * _REACH + 1) - others
        # A line through a few scattered pixels can miss by far more than their mean does.
        odd &= _apart(waves(part), around) > _BEYOND_CHANCE * scatter
        # Flaws come in clusters, so beside one it takes less.
        around = (2 * _REACH + 1) * uniform_filter1d(others, 2 * _REACH + 1) - others
        is_off = _apart(others, around) > max(_SCATTERS / 3 * scatter, _LEAST)
        return odd | binary_dilation(odd, np.ones((1, 3))) & is_off & (others != 0)

    odd = in_strips(in_rows, 0, beam)
    # The middle of a speck of dust may lie a whole period off, and look in line.
    return (binary_closing(odd, np.ones((1, _REACH + 1))) | binary_fill_holes(odd)) & np.isfinite(beam)


def _apart(one: NDArray[np.complex64], other: NDArray[np.complex64]) -> Frame:
    return np.abs(np.angle(one * other.conj())) / (2 * np.pi)


def odd_in_shadows(probes: NDArray[np.float32], air: Frame, scatter: float) -> NDArray[np.bool_]:
    """The pixels that stand out in most projections, along both axes, unlike the wall of a tube."""
    votes = np.zeros(air.shape, np.int32)
    if len(probes) < _FEWEST_PROBES:
        return votes > 0
    chance = _BEYOND_CHANCE * scatter
    down, across = (np.zeros(np.add(air.shape, more), np.complex64) for more in ((1, 0), (0, 1)))
    for probe in probes:
        shadow = (air - probe).astype(np.float32)
        votes += np.minimum(off_line(shadow), off_line(shadow.T.copy()).T) > max(_LEAST_IN_SHADOW, chance)
        own = waves(shadow)
        down[1:-1] += own[1:] * own[:-1].conj() / len(probes)
        across[:, 1:-1] += own[:, 1:] * own[:, :-1].conj() / len(probes)
    steps = [down[:-1], down[1:].conj(), across[:, :-1], across[:, 1:].conj()]
    return (votes > 0.6 * len(probes)) | _juts_on_average(steps, chance, len(probes))


def _juts_on_average(steps: list[NDArray[np.complex64]], chance: float, probes: int) -> NDArray[np.bool_]:
    """From the mean phasors of the steps into each pixel from its four neighbours; noise averages out."""
    count = np.sum([step != 0 for step in steps], axis=0, dtype=np.int8)
    mean = sum(steps) / np.maximum(count, 1)
    juts = (count >= 3) & (np.abs(mean) > _STEADY)
    for step in steps:
        is_alike = np.abs(np.angle(step * mean.conj())) < np.abs(np.angle(mean)) / 2
        juts &= is_alike | (step == 0)
    if not juts.any():
        return juts
    # A shadow has only a part of the flat's pattern, which its own pixels show, and noise of its own.
    heights, length = np.abs(np.angle(mean)) / (2 * np.pi), max(np.median(np.abs(mean[count >= 3])), _STEADY)
    pattern = np.quantile(heights[count >= 3], 0.99) / 2.3
    noise = np.sqrt(max(1 - length**2, 0) / (2 * probes)) / (2 * np.pi * length)
    return juts & (
        heights > max(_LEAST_ON_AVERAGE, min(chance, _BEYOND_CHANCE * pattern), _BEYOND_CHANCE * noise)
    )


def stuck(probes: NDArray[np.float32], beam: Frame) -> NDArray[np.bool_]:
    """The pixels that read the same in the flats and all projections, without the noise of any photons."""
    if len(probes) < _FEWEST_PROBES:
        return np.zeros(beam.shape, bool)
    motion = np.nan_to_num(sum(np.abs(wrap(probe - before)) for before, probe in pairwise(probes)))
    offset = sum(np.abs(wrap(probe - beam)) for probe in probes)
    is_still = offset < _STILL * rank_filter(motion, 2, (1, 2 * _REACH + 1), mode="mirror")
    # In a scan without noise, a narrow margin of air is as still.
    margins = np.s_[:, np.r_[:_REACH, -_REACH:0] % beam.shape[1]]
    is_still[margins] &= is_unlit(wrap(beam[margins]))
    return is_still


@kernel
def off_line(image: NDArray[np.float32]) -> NDArray[np.float32]:
    """How far each pixel juts out of a slope that the pixels around it in its row agree on; or else 0."""
    rows, columns = image.shape
    off, steps, rest = np.zeros(image.shape, np.float32), np.empty(2 * _REACH), np.empty(2 * _REACH + 1)
    for row in range(rows):
        for column in range(columns):
            first = max(column - _REACH, 0)
            around = image[row, first : column + _REACH + 1]
            count = _fill_steps(around, steps)
            if np.isnan(image[row, column]) or count < _REACH or not _is_abrupt(steps[:count]):
                continue
            # A flaw of a few pixels spoils most of the steps, so no slope at all is tried too.
            scatter = np.inf
            for slope in (0.0, _median(steps[:count])[0]):
                for index in range(around.size):
                    rest[index] = around[index] - slope * (first + index - column)
                middle, spread = _median(rest[: around.size])
                if spread < scatter:
                    scatter, off[row, column] = spread, abs(_wrapped(image[row, column] - middle))
            off[row, column] *= off[row, column] > _OVER_NEIGHBORS * scatter
    return off


@kernel
def _fill_steps(values: NDArray[np.float32], steps: Frame) -> int:
    """Store the wrapped steps between the finite values, and return their number."""
    count, last = 0, np.float32(np.nan)
    for value in values:
        if not np.isnan(value - last):
            steps[count] = _wrapped(value - last)
            count += 1
        last = last if np.isnan(value) else value
    return count


@kernel
def _is_abrupt(steps: Frame) -> bool:
    """Whether the steps make neither a slope nor a hill, whose shoulders show which way it goes."""
    lowest, highest, mean = steps.min(), steps.max(), steps.mean()
    if highest - lowest < _LEAST:
        return False
    height = peak = 0.0
    for step in steps:
        height += step - mean
        peak = max(peak, abs(height))
    return abs(mean) * steps.size > 0.5 or max(highest - mean, mean - lowest) > _GRADUAL * peak


@kernel
def _median(values: Frame) -> tuple[float, float]:
    """The finite value that is nearest to the others on the circle, and how far half of them reach."""
    least, median = np.inf, np.nan
    for one in values:
        total = 0.0
        for other in values:
            total += 0.0 if np.isnan(other) else abs(_wrapped(one - other))
        if total < least:
            least, median = total, one
    spread = 0.5
    for one in values:
        distance, nearer = abs(_wrapped(one - median)), 0
        for other in values:
            nearer += abs(_wrapped(other - median)) <= distance
        if nearer > min(_REACH, values.size // 2):
            spread = min(spread, distance)
    return median, spread


@kernel
def _wrapped(difference: float) -> float:
    return difference - np.rint(difference)
