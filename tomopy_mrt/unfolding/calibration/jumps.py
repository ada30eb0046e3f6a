"""The period that the folds themselves show, by the height of their jumps.

A wrong period leaves a step wherever the data folds. Noise, which also decides where it folds, would pass for
such a step, so the place is taken from the lines on both sides. The sample's own texture shows at any other
level as much as at the fold, so the other levels give the bias and the error. Hysteresis changes neither.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from ...core.jit import kernel
from ...core.stack import sample_rows
from ..edges import phasors
from ..problem import Sinogram, wrap

Sums = NDArray[np.float64]

_LEVELS = 16
# Gentle slopes under strong noise show their jumps only in the means of several samples.
_BINNINGS = (1, 2, 4, 8)
_SHORTEST_LINE, _FEWEST_LINES = 12, 8
_FEWEST_JUMPS = 40
_LEAST_ROUGHNESS = 0.01
# A period that is far off shows less of its error, typically by this share.
_UNDERRATED, _ROUNDS = 0.25, 3
_BAND, _HOVERING = 16, 0.2
# In periods from the fold, and the share of a column that must lie there.
_BEYOND, _PASSING = (0.1, 0.4), 0.01
# In standard errors; and the share of their spread that values keep when the outer tenth is clipped.
_EVIDENT, _CLIPPED = 4.5, 0.91
# A calibration leaves about as much.
_LEAST_SPREAD = 0.004


class Jumps(NamedTuple):
    """The true period, its standard error, and the ``bias`` that the sample's own shape may have added."""

    period: float = 1.0
    error: float = np.inf
    bias: float = 0.0


def measure_jumps(sinograms: list[Sinogram], period: float, samples: int) -> Jumps:
    """From about so many ``samples`` along each axis. ``period`` must be right to about a quarter."""
    fits = (
        fit
        for lines in (_lines(sinograms, samples), _lines([each.T for each in sinograms], samples))
        for fit in _fits_by_binning(lines / np.float32(period))
    )
    best = min(fits, key=lambda jumps: jumps.error, default=Jumps())
    return Jumps(*(figure * period for figure in best))


def _fits_by_binning(lines: NDArray[np.float32]) -> list[Jumps]:
    """A true jump is as high at any binning, while a bend in the sample at the fold's level grows with it."""
    fits = [_fit(_crossings(lines, size)) for size in _BINNINGS if lines.shape[-1] >= size * _SHORTEST_LINE]
    fits = [fit for fit in fits if fit.error < np.inf]
    # Each is compared with the next coarser one, and the coarsest with the one before.
    others = (fits[index + 1 if index + 1 < len(fits) else index - 1] for index in range(len(fits)))
    return [
        fit._replace(bias=abs(fit.period - other.period) / 2) for fit, other in zip(fits, others, strict=True)
    ]


def search_jumps(sinograms: list[Sinogram], widest: float, samples: int) -> Jumps:
    """The same from a period that may be too long, which is shortened for as long as that helps."""
    best = Jumps(widest)
    for _ in range(_ROUNDS):
        period, error, _ = measure_jumps(sinograms, best.period, samples)
        error = float(np.hypot(error, _UNDERRATED * (period - best.period)))
        if error >= 0.9 * best.error or not widest / 2 < period < 1.5 * widest:
            break
        best = Jumps(period, error)
    return best


def measure_spread(sinograms: list[Sinogram], period: float, samples: int) -> float:
    """By how much the pixels' periods evidently differ, as a share of ``period``.

    A pixel with another period jumps by another height along the angles, and also makes a stripe. Noise
    does the one and many faults do the other, but neither makes the two agree.
    """
    heights, stripes = np.hstack([_by_column(each, period, samples // len(sinograms)) for each in sinograms])
    if heights.size < _FEWEST_JUMPS or not heights.std() * stripes.std() > 0:
        return 0.0
    agreement = abs(np.corrcoef(heights, stripes)[0, 1])
    spread = float(agreement * heights.std() / _CLIPPED)
    return spread if agreement * heights.size**0.5 > _EVIDENT and spread > _LEAST_SPREAD else 0.0


def _by_column(sinogram: Sinogram, period: float, samples: int) -> Sums:
    """For the columns that fold: by how much their jumps and their stripe exceed those around."""
    columns = np.arange(1, sinogram.shape[1] - 1)
    columns = columns[columns // _BAND % (1 + sinogram.size // samples) == 0]
    before, own, after = (sinogram[:, columns + side] / np.float32(period) for side in (-1, 0, 1))
    steps = np.diff(own, axis=0)
    angle, column = np.nonzero(np.abs(steps[1:-1]) > 0.5)
    around = [side[angle + 2, column] - side[angle + 1, column] for side in (before, after)]
    usual = np.median(wrap(np.array([*around, steps[angle, column], steps[angle + 2, column]])), axis=0)
    heights = np.abs(steps[angle + 1, column] - usual)
    column, heights = column[np.isfinite(heights)], heights[np.isfinite(heights)]
    counts = np.bincount(column, minlength=columns.size)
    thinned = np.s_[:: 1 + len(own) // 64]
    stripes = sum(
        np.angle(np.nansum(phasors(own[thinned] - side[thinned], 1.0), 0)) for side in (before, after)
    )
    # Air that lies at a fold jumps all the time, and by heights that depend on its stripes.
    usable = (counts > 0) & (counts <= _HOVERING * len(steps))
    # So does a crest that only touches the fold. A column must pass well beyond it on both sides.
    for depths in (own - np.fmin.reduce(own), np.fmax.reduce(own) - own):
        usable &= ((depths > _BEYOND[0]) & (depths < _BEYOND[1])).mean(axis=0) > _PASSING
    if np.count_nonzero(usable) < _BAND:
        return np.empty((2, 0))
    pairs = np.array(
        [np.bincount(column, heights, columns.size)[usable] / counts[usable], np.asarray(stripes)[usable]]
    )
    # Noise and edges shorten the jumps too, but alike in neighbouring columns. Bad pixels are clipped.
    pairs -= median_filter(pairs, (1, _BAND - 1), mode="mirror")
    most = np.quantile(np.abs(pairs), 0.9, axis=1, keepdims=True)
    return np.clip(pairs, -most, most)


def _lines(sinograms: list[Sinogram], samples: int) -> NDArray[np.float32]:
    """Some lines, each between its two neighbours: (3, sinograms, lines, length)."""
    count, length = sinograms[0].shape if sinograms else (0, 0)
    if count < _FEWEST_LINES + 2 or not length:
        return np.empty((3, 0, 0, 0), np.float32)
    chosen = np.array(sample_rows(count - 2, max(samples // (length * len(sinograms)), _FEWEST_LINES)))
    return np.array([[each[chosen + side] for each in sinograms] for side in range(3)], np.float32)


def _crossings(lines: NDArray[np.float32], size: int) -> Sums:
    """Sums over the steps that cross each level, (4, lines, levels): see `_add_up`."""
    folds = np.cumsum(-np.nan_to_num(np.rint(np.diff(lines, prepend=lines[..., :1]))), axis=-1)
    stop = lines.shape[-1] // size * size
    before, own, after, folds = (
        np.add.reduce([values[..., first:stop:size] for first in range(size)]) / np.float32(size)
        for values in (*(lines + folds), folds[1])
    )
    rest, jumps = (-np.diff(values, 3) / 2 for values in (own, folds))
    level = (own + (wrap(before - own) + wrap(after - own)) / 2)[..., 1:-2]
    step = np.diff(before + after)[..., 1:-1] / 2
    valid = np.isfinite(rest + level + step)
    # Stripes and flicker are shared by the neighbouring lines, and would pass for jumps in air at a fold.
    for values in (rest, jumps):
        values[~valid] = 0
        values -= values.sum(axis=1, keepdims=True) / np.maximum(valid.sum(axis=1, keepdims=True), 1)
    roughness = uniform_filter1d(rest**2, 15) + _LEAST_ROUGHNESS**2
    weights = valid / (roughness + rest**2 / 9)
    return _add_up(*(part.reshape(-1, rest.shape[-1]) for part in (level, step, weights, rest, jumps)))


@kernel
def _add_up(level: Sinogram, step: Sinogram, weights: Sinogram, rest: Sinogram, jumps: Sinogram) -> Sums:
    """The weighted ``rest`` and ``jumps`` in the step's direction, the weights, and the number of folds."""
    sums = np.zeros((4, len(level), _LEVELS))
    for line in range(len(level)):
        for index in np.flatnonzero(weights[line] > 0):
            weight, sign = weights[line, index], np.sign(step[line, index])
            start = level[line, index] * _LEVELS
            stop = start + step[line, index] * _LEVELS
            for crossed in range(int(np.ceil(min(start, stop))), int(np.ceil(max(start, stop)))):
                sums[0, line, crossed % _LEVELS] += weight * sign * rest[line, index]
                sums[1, line, crossed % _LEVELS] += weight * sign * jumps[line, index]
                sums[2, line, crossed % _LEVELS] += weight
                sums[3, line, crossed % _LEVELS] += sign * jumps[line, index]
    return sums


def _fit(sums: Sums) -> Jumps:
    rests, jumps, weights, counts = sums.sum(axis=1)
    if not weights.all() or counts.max() < _FEWEST_JUMPS:
        return Jumps()
    rests, jumps = rests / weights, jumps / weights
    fold, others = jumps.argmax(), np.argsort(jumps)[: 3 * _LEVELS // 4]
    bias, response = np.median(rests[others]), jumps[fold] - np.median(jumps[others])
    if response <= 0:
        return Jumps()
    excess = (rests[fold] - bias) / response
    error = np.hypot(np.sqrt(np.mean((rests[others] - bias) ** 2)), 0.3 * bias) / response
    return Jumps(float(1 - excess), float(error))
