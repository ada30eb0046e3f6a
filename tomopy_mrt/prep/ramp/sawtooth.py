"""Fitting ``code = offset + gain * exposure - period * folds`` to many pixels at once.

Arrays are (pixels, frames), with the exposures ascending to 1. Least squares alone would find the period too
short, since a frame that noise lifts over the fold then seems to jump by less. So the fit also uses that no
code lies outside the period, which at few photons says more than the heights of the jumps do.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import log_ndtr

Values = NDArray[np.float64]

# The shares of the ramp that are followed in turn, each from the line through the one before.
_REACHES = (0.15, 0.3, 0.6, 1.0, 1.0)
_FEWEST_FOLLOWED = 6
_GRID = np.linspace(0, 1, 33)
_HIGHEST_CODES = 12
# In periods: a smaller error of the exposures does no harm, and no first frame lies further below the dark.
_EXACT, _DARKEST = 0.003, 0.05


class Noise(NamedTuple):
    """A code's variance is ``read`` plus ``per_code`` times the signal. ``step`` is 1 for whole photons.

    ``offset_wraps`` if the dark is counted and wraps with the signal, so that the codes fall below it.
    """

    read: float = 1.0
    per_code: float = 0.0
    step: float = 0.0
    offset_wraps: bool = False


class Sawtooth(NamedTuple):
    """``error`` is that of the period. ``misses`` are the codes less the fit."""

    offset: Values
    gain: Values
    period: Values
    error: Values
    folds: Values
    misses: Values


class Start(NamedTuple):
    """As exposures: what a pixel holds at zero, the light that would be as noisy, and one ``period``."""

    held: float
    by_noise: float
    period: float


def follow(codes: Values, exposures: Values) -> Sawtooth:
    """A rough fit, which takes the range of each pixel's codes for its period. The codes must vary."""
    lowest, period = codes.min(axis=1, keepdims=True), np.ptp(codes, axis=1, keepdims=True)
    folds = -np.cumsum(np.rint(np.diff(codes, prepend=codes[:, :1]) / period), axis=1)
    for reach in _REACHES:
        count = max(
            int(reach * exposures.size), np.searchsorted(exposures, exposures[0], "right") + _FEWEST_FOLLOWED
        )
        gain, offset = np.polyfit(exposures[:count], (codes + period * folds)[:, :count].T, 1)[..., None]
        folds = np.rint((offset + gain * exposures - codes) / period)
    # A ramp may begin beyond the first fold.
    missed = np.floor((offset - lowest) / period + 0.3)
    offset, folds = offset - period * missed, folds - missed
    misses = codes + period * folds - offset - gain * exposures
    return Sawtooth(offset[:, 0], gain[:, 0], period[:, 0], period[:, 0], folds, misses)


def refine(codes: Values, exposures: Values, rough: Sawtooth, noise: Noise) -> Sawtooth:
    """The mean of each pixel's posterior, given its folds."""
    photons = noise.per_code * np.abs(rough.gain[:, None] * exposures)
    # The floor keeps a frame without light, or a ramp without noise, from taking all the weight.
    variances = noise.read + photons + (1e-5 * rough.period[:, None]) ** 2
    design = np.stack(np.broadcast_arrays(1.0, exposures, -rough.folds), axis=1)
    weighted = design / variances[:, None]
    covariance = np.linalg.pinv(weighted @ design.swapaxes(1, 2), 1e-14, hermitian=True)
    terms = (covariance @ (weighted @ codes[..., None]))[..., 0]

    # What each pixel held before read noise was added, which is what the period bounds.
    share = noise.read / variances
    held = codes - share * (codes - (terms[:, None] @ design)[:, 0])
    outermost = _HIGHEST_CODES + int(min(4 * noise.read**0.5 / np.median(rough.period), 0.2) * exposures.size)
    if noise.offset_wraps:
        ends = [
            ([0, 0, 1.0], held - held.min(axis=1, keepdims=True) + rough.period[:, None] / exposures.size)
        ]
    else:
        ends = [([-1.0, 0, 0], -held), ([1.0, 0, 1], held + noise.step / 2)]
    for end, bounds in ends:
        response = covariance @ end
        deviation = np.sqrt(np.maximum(response @ end, 1e-24))
        blur = np.sqrt(share * photons + (share**2 + 1e-6) * deviation[:, None] ** 2)
        highest = np.argsort(bounds, axis=1)[:, -outermost:]
        bounds, blur = (np.take_along_axis(part, highest, 1) for part in (bounds, blur))
        shift, spread = _above(bounds, blur, terms @ end, deviation)
        terms += response * (shift / deviation**2)[:, None]
        learnt = (1 - (spread / deviation) ** 2) / deviation**2
        covariance -= learnt[:, None, None] * response[:, None] * response[..., None]
    misses, error = codes - (terms[:, None] @ design)[:, 0], np.sqrt(np.abs(covariance[:, 2, 2]))
    return Sawtooth(terms[:, 0], terms[:, 1], terms[:, 2], error, rough.folds, misses)


def _above(bounds: Values, blur: Values, mean: Values, deviation: Values) -> tuple[Values, Values]:
    """How far a Gaussian's mean moves once it is known to exceed blurred bounds, and its new deviation."""
    low = np.maximum(mean - 5 * deviation, (bounds - 4 * blur).max(axis=1))
    start = np.maximum(mean, (bounds + 3 * blur).max(axis=1))
    high = start + 10 * deviation**2 / np.maximum(start - mean, 2 * deviation)
    grid = low[:, None] + (high - low)[:, None] * (_GRID[1:] + _GRID[:-1]) / 2
    chances = log_ndtr((grid[..., None] - bounds[:, None]) / blur[:, None]).sum(axis=2)
    chances -= ((grid - mean[:, None]) / deviation[:, None]) ** 2 / 2
    weights = np.exp(chances - chances.max(axis=1, keepdims=True))
    moved = np.average(grid, 1, weights)
    return moved - mean, np.sqrt(np.average((grid - moved[:, None]) ** 2, 1, weights))


def fit_noise(codes: Values, exposures: Values, rough: Sawtooth, wraps: bool) -> Noise:
    """The noise that some good pixels share, from how they miss their fits. ``wraps`` is `offset_wraps`."""
    signal, fit, noise = np.median(rough.gain) * np.abs(exposures), rough, Noise()
    design = np.stack([np.ones_like(signal), signal], axis=1)
    for _ in range(4):
        # Clipped at about four deviations, so that a zinger does not count.
        squares = fit.misses**2
        variances = np.minimum(squares, 16 * np.median(squares, axis=0) / 0.455 + 4).mean(axis=0)
        expected = np.full_like(signal, 1.0)
        for _ in range(4):
            terms = nnls(design / expected[:, None], variances / expected)[0]
            expected = design @ terms + 1e-3 * variances.mean() + 1e-24
        is_counter = abs(terms[1] - 1) < 0.15 and not (codes % 1).any()
        noise = Noise(float(terms[0]), float(terms[1]), float(is_counter), wraps)
        fit = refine(codes, exposures, rough, noise)
    return noise


def start_of(codes: Values, exposures: Values, rough: Sawtooth) -> Start:
    """What the pixels hold at an exposure of zero, above the foot to which their folds bring them back."""
    # This fit takes the period from the codes' range alone, wherever the exposures begin.
    noise = fit_noise(codes, exposures, rough, wraps=True)
    fit = refine(codes, exposures, rough, noise)
    # Each fold misses the top by as much as it misses the foot, on average.
    lowest = np.min(codes, axis=1, where=fit.folds > fit.folds.min(axis=1, keepdims=True), initial=np.inf)
    held = (fit.offset - (lowest + codes.max(axis=1) + noise.step - fit.period) / 2) / fit.gain
    period, usual = float(np.median(fit.period / fit.gain)), float(np.median(held))
    error = 2 * np.median(np.abs(held - usual)) / held.size**0.5 + np.diff(exposures).mean() / held.size
    if abs(usual) < _EXACT * period + 3 * error:
        usual = 0.0
    elif usual + exposures[0] < -_DARKEST * period:
        usual += period
    photons = noise.read / max(noise.per_code * float(np.median(fit.gain)), 1e-30)
    return Start(usual, photons, period)
