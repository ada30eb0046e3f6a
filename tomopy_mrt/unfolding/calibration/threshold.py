"""What folded data says about its own threshold."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.findings import Consequence, Finding, announce
from ...core.stack import Stack
from .jumps import measure_jumps, measure_spread, search_jumps
from .periods import Mismatch
from .samples import read_samples
from .threshold_fit import ThresholdFit, fit_threshold

Sinograms = list[NDArray[np.float32]]

_FITTED_SAMPLES = 1_000_000
_SCREENED_SAMPLES = 30_000
# A stated threshold that is this close is never called wrong; without noise, half as close.
_TOLERANCE = 0.02
# Jumps with a larger error can cast doubt on the histogram, but not replace it.
_VAGUE = 0.035


class _Spread(NamedTuple):
    """The sorted valid values without outliers, and the range that nearly all of them lie in."""

    values: NDArray[np.float32]
    width: float


def estimate_threshold(folded: Any, *, sinogram_order: bool = False) -> float:
    """Estimate the threshold that data was folded with, from five of its rows.

    Without noise after the folding, the values stop dead at the ends of the period, and the result is nearly
    exact. With uniform or Gaussian noise of any unknown size, the blurred ends of their histogram are fitted.
    That is hardest for small scans, few folds, strong noise, and air that lies at a fold. Where the height
    of the jumps says otherwise, as it does under hysteresis, that is taken instead.

    Parameters
    ----------
    folded : array_like
        Data folded into [-threshold, threshold) or [0, 2 threshold): (angles, rows, columns), or one
        (angles, columns) sinogram. Invalid samples are left out.
    sinogram_order : bool
        True if the stack is (rows, angles, columns).

    Returns
    -------
    float
        Half the period.

    Raises
    ------
    InputError
        If the data does not look folded.

    Warns
    -----
    InputWarning
        If the fit cannot vouch for 1%, or if the pixels differ.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> sinogram = mrt.phantom_sinogram("smooth", np.linspace(0, np.pi, 180), 512)
    >>> round(mrt.estimate_threshold(mrt.fold(sinogram, 0.08, noise=0.1, seed=0)), 3)
    0.08
    """
    stack = Stack(folded, sinogram_order, "folded")
    samples = _thinned(list(read_samples(stack.sinogram, stack.rows).values()))
    estimate = _estimate(samples, _FITTED_SAMPLES)
    if estimate is None:
        raise InputError(
            "the data does not look folded: neighbouring samples hardly ever jump from one end of its range "
            "to the other. If it is folded all the same, state the threshold"
        )
    uncertainty = 3 * estimate.error / estimate.threshold
    if uncertainty > 0.01:
        text = f"the threshold {estimate.threshold:.4g} is uncertain by {uncertainty:.1%} or more"
        outcome: Consequence = "doubt" if uncertainty > _TOLERANCE else "warning"
        announce(Finding(f"{text}: take it from the detector's calibration if you can", outcome))
    if spread := measure_spread(samples, 2 * estimate.threshold, _FITTED_SAMPLES):
        announce(Finding(Mismatch(1.0, spread).advice("threshold", estimate.threshold), "warning"))
    return float(estimate.threshold)


def find_mismatch(sinograms: Sinograms, threshold: float) -> Mismatch | None:
    """How the folds evidently depart from the stated threshold, if they do. Invalid samples are NaN."""
    period = 2 * threshold
    jumps, few = measure_jumps(sinograms, period, _SCREENED_SAMPLES), _thinned(sinograms, _SCREENED_SAMPLES)
    spread = _spread(few)
    if spread is None:
        return None
    found, tolerance = period, _TOLERANCE / (1 + _has_hard_edges(spread.values))
    is_refuted = abs(jumps.period - period) > tolerance * period + 2 * np.hypot(jumps.error, jumps.bias)
    if is_refuted or not _fills_period(spread, threshold):
        estimate = _estimate(sinograms, _FITTED_SAMPLES // 5) or ThresholdFit(threshold, 0)
        miss = estimate.threshold - threshold
        # The estimate may rest on the jumps, so their agreement counts for little.
        errors = 3.5 if is_refuted and miss * (jumps.period - period) > 0 else 5
        lead_of_stated = abs(jumps.period - 2 * estimate.threshold) - abs(jumps.period - period)
        is_denied = lead_of_stated > 2 * np.hypot(jumps.error, jumps.bias)
        # Without jumps, nothing confirms that the values beyond the estimate are noise.
        error = max(estimate.error, (spread.width / 2 - estimate.threshold) / 3 * (jumps.error == np.inf))
        if abs(miss) > tolerance * threshold + errors * error and not is_denied:
            found = 2 * estimate.threshold
    mismatch = Mismatch(found / period, measure_spread(sinograms, found, _FITTED_SAMPLES // 4))
    return None if mismatch == (1, 0) else mismatch


def _fills_period(spread: _Spread, threshold: float) -> bool:
    """Whether the values end where the period does, at a glance."""
    values, overshoot = spread.values, spread.width / 2 - threshold
    if _has_hard_edges(values):
        return abs(float(np.ptp(values)) / (2 * threshold) - 1) < _TOLERANCE / 2
    if overshoot < 0.07 * threshold:
        return overshoot > -0.01 * threshold
    # Noise leaves the density at the true edge half as high as further in, and lower still outside.
    distances = np.abs(values - (values[0] + values[-1]) / 2) - threshold
    outside, at_edge, inside = (
        np.sum(np.abs(distances / overshoot - position) < 0.25) for position in (0.75, 0, -1)
    )
    return bool(outside < 0.6 * at_edge and 0.25 * inside < at_edge < 0.7 * inside)


def _estimate(whole: Sinograms, samples: int) -> ThresholdFit | None:
    """The histogram's estimate, which is the more precise, unless the jumps refute it."""
    sinograms = _dithered(_thinned(whole, samples))
    spread = _spread(sinograms)
    if spread is None or not _looks_folded(sinograms, spread):
        return None
    jumps = search_jumps(whole, spread.width, samples // 8)
    low, high = float(spread.values[0]), float(spread.values[-1])
    # Where few values recur, as in a simulated cylinder, they may stop a gap short of the ends.
    tail = spread.values.size // 1000
    gap = float(np.diff(spread.values[tail : -tail or None]).max())
    if _has_hard_edges(spread.values):
        threshold, error = (high - low) / 2, gap / 2
    else:
        # The fit's weights need the period, so a first fit supplies a better one than the data's width.
        period = 2 * fit_threshold(sinograms, low, high, spread.width, jumps).threshold
        threshold, error = fit_threshold(sinograms, low, high, period, jumps)
    if jumps.error == np.inf:
        # The sample may look the same at all angles, and have only as many true values as there are columns.
        error = max(error, threshold / sum(each.shape[1] for each in sinograms))
    # Values can overshoot the period, but cannot fall short of it.
    overshoot = threshold - jumps.period / 2
    if overshoot > _TOLERANCE / 2 * threshold + 1.25 * jumps.error and jumps.error < _VAGUE * jumps.period:
        bias = measure_jumps(whole, jumps.period, samples // 8).bias
        return ThresholdFit(jumps.period / 2, float(np.hypot(jumps.error, bias)) / 2)
    doubt = overshoot / 4 if overshoot > _TOLERANCE / 2 * threshold + jumps.error / 2 else 0
    return ThresholdFit(threshold, max(error, gap / 2, doubt))


def _thinned(sinograms: Sinograms, samples: float = np.inf) -> Sinograms:
    """Every n-th projection, with NaN for all that is invalid."""
    step = 1 + int(sum(sinogram.size for sinogram in sinograms) // samples)
    return [np.where(np.isfinite(each[::step]), each[::step], np.float32("nan")) for each in sinograms]


def _dithered(sinograms: Sinograms) -> Sinograms:
    """Quantised values spread over their steps, so that they fill the period and give a smooth histogram."""
    levels = np.unique([value for each in sinograms for value in np.unique(each)[:5000]])
    steps = np.diff(levels[np.isfinite(levels)])
    if not 8 < len(steps) < 4500 or np.median(steps) > 1.01 * steps.min():
        return sinograms
    # A counter's value is the foot of its step; any other is taken as the middle.
    foot = 0 if levels[0] == 0 else 0.5
    generator = np.random.default_rng(0)
    return [each + (generator.random(each.shape, np.float32) - foot) * steps.min() for each in sinograms]


def _spread(sinograms: Sinograms) -> _Spread | None:
    values = np.sort(
        np.concatenate([np.empty(0, np.float32), *(each[np.isfinite(each)] for each in sinograms)])
    )
    if not values.size:
        return None
    low, high = float(values[values.size // 1000]), float(values[-1 - values.size // 1000])
    first, stop = np.searchsorted(values, [low - 0.2 * (high - low), high + 0.2 * (high - low)])
    return _Spread(values[first:stop], high - low) if high > low else None


def _looks_folded(sinograms: Sinograms, spread: _Spread) -> bool:
    """Whether values fill their range, and steps across nearly all of it are no rare tail of lesser ones."""
    values = spread.values
    inner = np.linspace(values[values.size // 500], values[-1 - values.size // 500], 7)
    if np.diff(np.searchsorted(values, inner)).min() < values.size / 2000:
        return False
    whole = lesser = astray = 0
    for sinogram in sinograms:
        steps = np.abs(np.diff(sinogram)) / np.float32(spread.width)
        large, outside = steps > 0.45, np.abs(sinogram - inner[3]) > 0.6 * spread.width
        # A zinger or a dead pixel jumps out and straight back.
        lone = large[:, 1:-1] & ~large[:, :-2] & ~large[:, 2:]
        # A step out of the range leads to a bright spot, or to the far side of folds that are rare.
        leaves, is_whole = outside[:, 1:-2] | outside[:, 2:-1], steps[:, 1:-1] > 0.7
        whole += int(np.sum(lone & ~leaves & is_whole))
        lesser += int(np.sum(lone & ~leaves & ~is_whole))
        astray += int(np.sum(lone & leaves))
    return whole >= 5 and whole > max(lesser / 8, astray)


def _has_hard_edges(values: NDArray[np.float32]) -> bool:
    """Whether sorted values are as dense at their very ends as a little further in.

    The outer quarter of a rim then holds a quarter of its samples, and with noise about a sixteenth.
    """
    low, high = float(values[0]), float(values[-1])
    if -0.2 * high < low < 0.002 * high:
        # The period starts at zero, so any noise shows as negative values.
        return low > -0.002 * high
    # Air at a fold has hard edges under uniform noise too. Noiseless air is one value, and counts once.
    values = np.unique(values)
    counts = np.histogram(values, 50)[0]
    if max(counts[0], counts[-1]) > 2.5 * np.median(counts) + 5:
        return False

    def outermost(share: float) -> int:
        first, stop = np.searchsorted(values, [low + share * (high - low), high - share * (high - low)])
        return int(first + len(values) - stop)

    rim = outermost(0.02)
    # A sparse rim may be the foot of a long ramp, and must pass by a wider margin of chance.
    chance = (1 if rim > outermost(0.08) / 7 else 2) * rim**0.5
    return outermost(0.005) > max(rim / 6, 2 + rim / 9 + chance)
