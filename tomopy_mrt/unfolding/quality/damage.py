"""What wrong samples would do to a row's slice, worked out on the sinogram. All is in periods.

A slice's sum of squares is, up to a constant, that of its projections' spectra weighted by the frequency.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.ndimage import median_filter

from ...core.jit import kernel
from ..problem import Problem, Sinogram, median, noise_of

_SAMPLED_ANGLES = 32
_RUN_OF_ANGLES, _OVER_SCATTER = 9, 6
# What a sample that is off by one period adds to that sum.
_LONE_SAMPLE = 0.25
# The weights of a wrong region's border, of an unsure step's square, and of a missing sum's.
_CROSSINGS, _STEEP_STEPS, _MISSING_SUMS = 0.06, 0.05, 0.1
# More than this is missing from many columns, and so does less harm than its square.
_LARGEST_SUM = 30
_FEW_SAMPLES = 4
_FEWEST_STREAKS = 0.7


def expected_damage(
    problem: Problem, unfolded: Sinogram, lines: NDArray[np.intp], chances: Sinogram, missing: Sinogram
) -> tuple[float, float]:
    """The RMS that wrong folds are expected to add to the slice: over the slice's, and over its noise.

    ``chances`` are those of the ``lines``. An unsure sample beside a steep step may be off by several
    periods, as at a plate seen edge on, and the sum of its projection then shows how many are ``missing``.
    """
    values, span = unfolded / np.float32(problem.period), float(np.ptp(problem.geometry.theta))
    crossings, steep = _sum_borders(values, lines, chances)
    # A streak does its harm at its outline. A wide region also shifts an area of the slice.
    width = 2 * float(chances.sum()) / (crossings + 1e-9)
    errors = _CROSSINGS * crossings * np.log(2 + width) + _STEEP_STEPS * steep
    # A sum that is missing from many unsure samples does less harm than one that is missing from a few.
    widths = np.maximum(chances.sum(axis=1) / _FEW_SAMPLES, 1)
    errors += _MISSING_SUMS * ((np.minimum(missing[lines], _LARGEST_SUM) / widths) ** 2).sum()
    noise = _LONE_SAMPLE * values.size * noise_of(values) ** 2
    # Errors that differ from angle to angle streak the slice the more, the coarser the angles are.
    streaks = max(values.shape[1] * min(span / np.pi, 1) / len(values), _FEWEST_STREAKS)
    return min(float(np.sqrt(errors * streaks / slice_energy(values))), 1.0), float(
        np.sqrt(errors / (noise + 1e-9))
    )


@kernel(fastmath=True)
def _sum_borders(values: Sinogram, lines: NDArray[np.intp], chances: Sinogram) -> tuple[float, float]:
    """How often the lines are expected to enter or leave a wrong region, and the squares of unsure steps."""
    crossings = steep = 0.0
    for index, angle in enumerate(lines):
        line, right, own, beside = values[angle], values[angle, 1:], chances[index], chances[index, 1:]
        borders, squares = np.float32(0), np.float32(0)
        for column in range(right.size):
            borders += abs(beside[column] - own[column])
            squares += own[column] * max((right[column] - line[column]) ** 2 - np.float32(0.5), np.float32(0))
        crossings, steep = crossings + float(borders), steep + float(squares)
    return crossings, steep


def slice_energy(values: Sinogram) -> float:
    """Of the object without its noise, which two successive projections do not share."""
    starts = np.arange(0, max(len(values) - 1, 1), 1 + len(values) // _SAMPLED_ANGLES)
    pairs = values[np.array([starts, np.minimum(starts + 1, len(values) - 1)])]
    pairs = pairs - np.linspace(pairs[..., 0], pairs[..., -1], values.shape[1], axis=-1)
    length = next_fast_len(3 * values.shape[1] // 2, real=True)
    first, second = rfft(pairs, length)
    energy = 2 * (first * second.conj()).real.mean(axis=0) * rfftfreq(length) / length
    return max(float(energy.sum()), 1e-3) * len(values)


def missing_sums(values: Sinogram) -> Sinogram:
    """How far each projection's sum lies from those around it, or 0 if within their usual scatter."""
    sums = values.sum(axis=1)
    departures = np.abs(sums - median_filter(sums, _RUN_OF_ANGLES, mode="mirror"))
    excess = departures * (departures > _OVER_SCATTER * median(np.abs(np.diff(sums, append=sums[-1]))))
    for angle in np.flatnonzero(excess):
        # The beam moves a whole projection, and a wrong fold only a few samples of it.
        usual = values[max(angle - _RUN_OF_ANGLES // 2, 0) : angle + _RUN_OF_ANGLES // 2 + 1].mean(axis=0)
        excess[angle] = max(excess[angle] - abs(median(values[angle] - usual)) * values.shape[1], 0)
    return excess
