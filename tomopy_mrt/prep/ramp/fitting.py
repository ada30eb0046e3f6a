"""From a ramp of flat exposures to each pixel's period, refusing a ramp that cannot give it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError
from ...core.findings import Finding, announce
from ...core.stack import Stack, sample_rows
from ...unfolding.problem import wrap
from ...unfolding.quality.report import row_ranges
from .result import DetectorCalibration
from .sawtooth import Noise, Sawtooth, Values, fit_noise, follow, refine, start_of

_BLOCK_SAMPLES, _BATCH_SAMPLES, _SAMPLED_ROWS = 2**23, 2**19, 16
_FEWEST_FRAMES = 24
# In periods: how far the ramp must reach, its largest step, and the most that codes may miss their fit by.
_SHORTEST, _COARSEST, _MISFIT = 1.3, 0.25, 0.2
# The most that they may miss it by for many frames on end.
_BENT = 0.025
# The noise is compared between so many parts of the ramp, as far as it exceeds this share of the period.
_PARTS, _FAINT = 10, 0.002
# With these shares of the noise that it would have as light, what a pixel holds is light, or is none.
_AS_NOISY, _QUIET = 0.8, 0.25
# Shares of the period: a larger error draws a warning, and a much larger one makes a pixel bad.
_UNCERTAIN, _USELESS = 0.005, 0.03


def calibrate_detector(frames: Any, exposures: ArrayLike) -> DetectorCalibration:
    """Measure each pixel's period, offset and gain from flat fields of growing exposure.

    A pixel's code rises with the exposure and falls back at each fold. This sawtooth is fitted, allowing for
    photon noise and read noise of any size. Take about 300 frames, from the dark up to four periods.

    Parameters
    ----------
    frames : array_like
        The recorded codes, (frames, rows, columns), or (frames, columns) for one row. Memory maps and HDF5
        datasets are read a few rows at a time.
    exposures : array_like
        The exposure of each frame, ascending, in any unit. If the beam is not steady, give the dose that a
        monitor recorded. An error that all share, as from a slow shutter, is measured and allowed for.

    Returns
    -------
    DetectorCalibration
        Its ``period`` is what `unfold_counts` takes, and its ``offset`` can stand in for the darks.

    Raises
    ------
    InputError
        If the ramp is too short, too coarse, too noisy or out of order.

    Warns
    -----
    InputWarning
        If the periods are uncertain by more than 0.5%, or the exposures share an error.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> exposures, periods = np.linspace(0, 1, 300), [9500, 10_000, 10_400]
    >>> air = np.zeros((300, 3))
    >>> frames = mrt.simulate_detector(air, period=periods, photons=4e4, exposure=exposures, seed=0)
    >>> mrt.calibrate_detector(frames, exposures).period.round(-2)
    array([[ 9500., 10000., 10400.]])
    """
    stack = Stack(frames, False, "frames")
    (rows, count, columns), doses = stack.shape, _validated(exposures, stack.shape[1])
    shares, batch = doses / doses[-1], max(_BATCH_SAMPLES // count, 1)
    step = 1 + min(rows, _SAMPLED_ROWS) * columns // batch
    sampled = [stack.sinogram(row, np.float64).T[::step] for row in sample_rows(rows, _SAMPLED_ROWS)]
    noise, shift = _judged_noise(np.concatenate([np.empty((0, count)), *sampled]), shares)
    shares = shares + shift
    if shift:
        text = f"the folds and the noise show that each exposure was {abs(shift) * doses[-1]:.3g}"
        announce(
            Finding(
                f"{text} {'longer' if shift > 0 else 'shorter'} than stated, which is allowed for", "warning"
            )
        )

    maps = np.full((4, rows, columns), np.nan)
    size = max(_BLOCK_SAMPLES // (count * columns), 1)
    for first in range(0, rows, size):
        codes = stack.read(slice(first, first + size), np.float64).swapaxes(1, 2).reshape(-1, count)
        parts = [
            _fit_pixels(codes[start : start + batch], shares, noise) for start in range(0, len(codes), batch)
        ]
        maps[:, first : first + size] = np.hstack(parts).reshape(4, -1, columns)
    offset, gain, period, error = maps
    if np.isnan(period).all():
        raise InputError("the ramp is too coarse to give any pixel's period: take more frames")
    if (usual := np.nanmedian(error / period)) > _UNCERTAIN:
        message = f"the periods are uncertain by {usual:.1%}: take more frames, or go up to more periods"
        announce(Finding(message, "doubt"))
    row, column = map(
        int, np.unravel_index(np.nanargmin(np.abs(period - np.nanmedian(period))), period.shape)
    )
    example = np.array([shares * doses[-1], stack.sinogram(row, np.float64)[:, column]])
    return DetectorCalibration(period, offset, gain / doses[-1], example, (row, column))


def _validated(exposures: ArrayLike, count: int) -> Values:
    try:
        doses = np.asarray(exposures, np.float64)
    except (TypeError, ValueError):
        raise InputError("`exposures` must be numbers, one for each frame") from None
    if doses.shape != (count,):
        raise InputError(
            f"`exposures` must have one number for each of the {count} frames, not {doses.shape}"
        )
    if not np.isfinite(doses).all() or (doses < 0).any():
        raise InputError("`exposures` must be finite and not negative")
    if (falls := np.flatnonzero(np.diff(doses) < 0) + 1).size:
        raise InputError(
            f"the ramp is out of order: `exposures` must ascend, but fall at {row_ranges(falls)}"
        )
    if (distinct := np.unique(doses).size) < _FEWEST_FRAMES:
        raise InputError(
            f"the ramp is too coarse: it has {distinct} different exposures, and needs {_FEWEST_FRAMES}"
        )
    return doses


def _varies(codes: Values) -> NDArray[np.bool_]:
    return np.isfinite(codes).all(axis=1) & (codes != codes[:, :1]).any(axis=1)


def _is_sawtooth(fit: Sawtooth) -> NDArray[np.bool_]:
    rises = fit.gain > _SHORTEST * fit.period
    return (
        rises
        & (fit.period > 0)
        & (np.ptp(fit.folds, axis=1) > 0)
        & (fit.misses.std(axis=1) < _MISFIT * fit.period)
    )


def _fit_pixels(codes: Values, shares: Values, noise: Noise) -> Values:
    """The offset, gain, period and its error, (4, pixels), with NaN for the bad pixels."""
    result, usable = np.full((4, len(codes)), np.nan), np.flatnonzero(_varies(codes))
    if usable.size:
        fit = refine(codes[usable], shares, follow(codes[usable], shares), noise)
        expected = np.sqrt(noise.read + noise.per_code * np.abs(fit.gain) * shares.mean())
        # Pixels differ in their noise, but one with many times that of the others does not follow its fit.
        is_quiet = fit.misses.std(axis=1) < 3 * expected + 0.01 * fit.period
        good = _is_sawtooth(fit) & is_quiet & (fit.error < _USELESS * fit.period)
        result[:, usable[good]] = np.array(fit[:4])[:, good]
    return result


def _judged_noise(codes: Values, shares: Values) -> tuple[Noise, float]:
    """The noise of some pixels and what the exposures lack, once they have shown that the ramp is of use."""
    codes = codes[_varies(codes)]
    if not codes.size:
        raise InputError("no pixel changes along the ramp: give frames of growing exposure, without NaN")
    # Pixels that the beam misses have only their noise, and say nothing of the ramp.
    ranges = np.ptp(codes, axis=1)
    codes = codes[ranges > np.quantile(ranges, 0.9, method="lower") / 4]
    rough = follow(codes, shares)
    good = _is_sawtooth(rough)
    if good.mean() < 0.5:
        raise InputError(_why_no_sawtooth(np.diff(codes) / rough.period[:, None]))
    codes, rough = codes[good], follow(codes[good], shares)
    if (largest := np.median(rough.gain / rough.period) * np.diff(shares).max()) > _COARSEST:
        raise InputError(_too_coarse(largest))
    # A frame in the wrong place is off in all pixels alike, which noise is not.
    misses = rough.misses / rough.period[:, None]
    common = np.angle(np.exp(2j * np.pi * misses).sum(axis=0)) / (2 * np.pi)
    if (astray := np.flatnonzero(np.abs(common) > 0.08 + 6 * misses.std() / len(codes) ** 0.5)).size:
        raise InputError(
            f"the frames {row_ranges(astray)} do not fit their exposures: the ramp is out of order, or "
            "the beam or the pixels' response changed"
        )
    held, by_noise, period = start_of(codes, shares, rough)
    # Light has photon noise, unlike a dark level that is counted, and wraps, with the signal.
    shift = held if by_noise > _AS_NOISY * held else 0.0
    if not shift and held and by_noise > max(_QUIET * held, _BENT * period):
        text = f"the pixels hold {held / period:.0%} of a period at zero exposure, and some may be light"
        announce(Finding(f"{text}: give the scan darks of its own, in place of the calibration's offset"))
    shares = shares + shift
    rough = follow(codes, shares)
    noise = fit_noise(codes, shares, rough, wraps=held != shift)
    # Noise is new in each frame, so what two in a row share is a flaw of the fit.
    misses = refine(codes, shares, rough, noise).misses / rough.period[:, None]
    shared = np.median(np.mean(misses[:, 1:] * misses[:, :-1], axis=1))
    if shared > _BENT**2 + 4 * misses.var() / misses.size**0.5:
        raise InputError(
            f"the codes depart from a straight sawtooth by {shared**0.5:.0%} of the period: the ramp is "
            "out of order, or the response is not linear"
        )
    parts = np.array_split(np.abs(np.diff(misses)), _PARTS, axis=1)
    sizes = np.array([np.median(part) for part in parts]) + _FAINT
    if (np.maximum.accumulate(sizes) / sizes).max() > 1.5 * np.exp(8 / parts[-1].size ** 0.5):
        raise InputError("the noise falls as the exposure grows: the frames are out of order")
    return noise, shift


def _why_no_sawtooth(steps: Values) -> str:
    """From the steps between frames, as shares of each pixel's range."""
    phasors = np.exp(2j * np.pi * steps)
    usual = phasors.mean(axis=1)
    if np.median(np.abs(usual)) > 0.5 and np.median(np.abs(np.angle(usual))) > 2 * np.pi * _COARSEST:
        return _too_coarse(None)
    if np.median(np.abs(wrap(steps))) < _MISFIT / 2:
        if 0 < np.median(wrap(steps).sum(axis=1)) < _SHORTEST:
            return (
                f"the ramp is too short: most pixels do not get {_SHORTEST:g} periods of light. Go up to "
                "about four; a detector that saturates has no period"
            )
    elif len(steps) > 1 and np.median(np.abs(phasors.mean(axis=0))) < 0.5:
        return "the codes follow no sawtooth: the ramp is too coarse, or its noise nears the period"
    return "the codes do not rise with the exposures: the frames are out of order, or the ramp is too coarse"


def _too_coarse(step: float | None) -> str:
    size = f"more than {_COARSEST:g}" if step is None else f"{step:.2g}"
    return (
        f"the ramp is too coarse: it steps by {size} periods between frames. Take about 75 frames per period"
    )
