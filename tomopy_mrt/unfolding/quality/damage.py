"""What wrong samples would do to a row's slice, worked out on the sinogram. All is in periods.

A slice's sum of squares is, up to a constant, that of its projections' spectra weighted by the frequency.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.ndimage import median_filter

from ..problem import Sinogram, median
from .reasons import FITTED

_SAMPLED_ANGLES = 32
_RUN_OF_ANGLES, _OVER_SCATTER = 9, 6
# The weights of a wrong region's crossing, of an unsure step's square, and of a missing sum's. The first is
# twice what a known region adds to a slice, since those of measured rows are wrong more often than priced.
_CROSSINGS, _STEEP_STEPS, _MISSING_SUMS = 0.08, 0.03, 0.1
# More than this is missing from many columns, and so does less harm than its square.
_LARGEST_SUM = 30
_FEW_STEPS = 4
_FEWEST_STREAKS = 0.7


def expected_damage(
    values: Sinogram, span: float, places: NDArray[np.intp], unsure: NDArray[np.float32], crossings: float
) -> float:
    """The RMS that wrong folds are expected to add to the slice, over that of the noise-free slice.

    The angles ``span`` so many radians.
    ``crossings`` is the expected sum of `weighted_crossings` over the wrong regions. A step that is
    ``unsure`` and steep may be off by several periods, as at a plate seen edge on, and the sum of its
    projection then shows how many are missing.
    """
    if not places.size:
        return 0.0
    steps = values.ravel().take(places + 1, mode="clip") - values.ravel()[places]
    # A sum that is missing from many unsure samples does less harm than one that is missing from a few.
    widths = np.maximum(np.bincount(places // values.shape[1], unsure, len(values)) / _FEW_STEPS, 1)
    errors = _CROSSINGS * crossings + _STEEP_STEPS * (unsure * steps**2).sum()
    errors += _MISSING_SUMS * ((np.minimum(missing_sums(values), _LARGEST_SUM) / widths) ** 2).sum()
    # Errors that differ from angle to angle streak the slice the more, the coarser the angles are.
    errors *= max(values.shape[1] * min(span / np.pi, 1) / len(values), _FEWEST_STREAKS)
    return min(FITTED["damage_factor"] * float(np.sqrt(errors / slice_energy(values))), 1.0)


def weighted_crossings(crossings: NDArray[np.float64], sizes: NDArray[np.number]) -> NDArray[np.float64]:
    """For regions that the projections enter or leave so often.

    A streak does its harm at its outline. A region that is both wide and long also shifts an area of the
    slice, which adds the logarithm of its lesser extent.
    """
    angles = np.maximum(crossings, 1) / 2
    return crossings * np.log(2 + np.minimum(sizes / angles, angles))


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
    """How far each projection's sum lies from those around it, beyond their usual scatter."""
    sums = values.sum(axis=1)
    departures = np.abs(sums - median_filter(sums, _RUN_OF_ANGLES, mode="mirror"))
    excess = np.maximum(departures - _OVER_SCATTER * median(np.abs(np.diff(sums, append=sums[-1]))), 0)
    for angle in np.flatnonzero(excess):
        # The beam moves a whole projection, and a wrong fold only a few samples of it.
        usual = values[max(angle - _RUN_OF_ANGLES // 2, 0) : angle + _RUN_OF_ANGLES // 2 + 1].mean(axis=0)
        excess[angle] = max(excess[angle] - abs(median(values[angle] - usual)) * values.shape[1], 0)
    return excess
