"""Averaging frames that may have wrapped."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.stack import Stack
from ...problem import wrap

Frame = NDArray[np.float64]

# Shares of the period.
_NEAR_TOP = 0.8
_UNLIT = 0.005
# An unlit line has no photon noise: its variance between flats is below this share of a lit one's.
_QUIET = 0.1
_SHORTEST_LINE = 8
_STRIP_PIXELS = 2**17
# What detectors write into a pixel without data, beside the top of their own range.
WIDE_MARKS = (2**16 - 1, 2**31 - 1, 2**32 - 1)


class WrappedMean(NamedTuple):
    """The mean beam in periods, up to whole ones, and the lines that it does not reach.

    ``variance`` is the mean one of the lit pixels between the frames, as a photon counter's beam in periods.
    """

    beam: Frame
    unlit: NDArray[np.bool_]
    variance: float


def waves(periods: NDArray[Any]) -> NDArray[np.complex64]:
    """Unit phasors in single precision, and 0 for NaN."""
    angles = (2 * np.pi * wrap(periods)).astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    result[np.isnan(angles)] = 0
    return result


def in_strips(function: Callable[..., NDArray[Any]], halo: int, *images: NDArray[Any]) -> NDArray[Any]:
    """``function`` of a few rows at a time, the last axis but one, so that its temporaries stay small."""
    rows, columns = images[0].shape[-2:]
    size, parts = max(_STRIP_PIXELS // columns, 4 * halo, 1), []
    for first in range(0, rows, size):
        start = max(first - halo, 0)
        part = function(*(image[..., start : first + size + halo, :] for image in images))
        parts.append(part[first - start :][:size])
    return np.concatenate(parts)


def pixel_scatter(beam: Frame) -> float:
    """By how many periods the pixels of a wrapped flat usually differ from their surroundings."""
    bends = np.abs(wrap(np.diff(beam[:: 1 + beam.size // _STRIP_PIXELS], 2, axis=1)))
    # The median size of a second difference is 1.65 times the scatter.
    return float(np.nanmedian(bends) / 1.65) if np.isfinite(bends).any() else 0.0


def is_unlit(beam: Frame) -> NDArray[np.bool_]:
    """The pixels that are dead or behind a slit, given the beam in periods."""
    return np.abs(beam) < _UNLIT


def read_frame(frames: Stack, index: int, period: float) -> Frame:
    """With NaN for infinities, and for the marks that no counter of this period can reach."""
    frame = frames.projection(index, np.float64)
    frame[np.isinf(frame) | np.isin(frame, [mark for mark in WIDE_MARKS if mark > 2 * period])] = np.nan
    return frame


def mean_frame(frames: Stack, period: float) -> Frame:
    """The mean of the valid values of each pixel."""
    total, count = np.zeros(frames.shape[::2]), np.zeros(frames.shape[::2], np.float32)
    for index in range(frames.shape[1]):
        frame = read_frame(frames, index, period)
        np.add(total, frame, out=total, where=np.isfinite(frame))
        count += np.isfinite(frame)
    return total / np.where(count > 0, count, np.nan)


def mean_wrapped(
    read: Callable[[int], Frame], frames: int, dark: Frame, period: Frame, silent: NDArray[np.bool_]
) -> WrappedMean:
    """``read`` gives each of the ``frames``, with NaN for all that is no count. ``silent`` never count."""
    # Frames differ by far less than a period. Their mean on the circle is not led astray by a zinger.
    total = np.zeros(dark.shape, np.complex64)
    for index in range(frames):
        own = waves((read(index) - dark) / period)
        total += own * np.exp(-1j * np.angle(np.vdot(total, own)))
    guide = np.angle(total) / np.float32(2 * np.pi)
    del total, own
    beam, (sums, squares, count) = np.zeros(dark.shape), np.zeros((3, *dark.shape), np.float32)
    for index in range(frames):
        rest = (read(index) - dark) / period - guide
        drift, valid = _drift(rest), np.isfinite(rest)
        rest = np.nan_to_num(wrap(rest - drift), copy=False)
        beam += rest + drift * valid
        sums += rest
        squares += rest**2
        count += valid
    beam = guide + beam / np.where(count > 0, count, np.nan)
    variance = (squares - sums**2 / np.maximum(count, 1)) / np.where(count > 1, count - 1, np.nan)
    unlit = _unlit_lines(wrap(beam), variance, silent)
    lit = ~unlit & np.isfinite(variance)
    return WrappedMean(beam, unlit, float(np.sum(variance * period, where=lit) / max(lit.sum(), 1)))


def nearest(frame: Frame, guide: Frame, period: Frame) -> Frame:
    """The frame plus the whole periods that bring it nearest to the guide, allowing for a change of beam."""
    missing = (guide - frame) / period
    return frame + period * np.rint(missing - _drift(missing))


def _drift(differences: Frame) -> float:
    return float(np.angle(waves(differences).sum())) / (2 * np.pi)


def shows_wrapping(frame: Frame, dark: Frame, period: Frame) -> bool:
    """Whether pixels near the counter's top lie beside low ones that are not simply dead or shaded."""
    lit = np.where(is_unlit((frame - dark) / period), np.nan, frame / period)
    pairs = ((lit[1:], lit[:-1]), (lit[:, 1:], lit[:, :-1]))
    return any(
        ((np.abs(one - other) > 0.5) & (np.maximum(one, other) > _NEAR_TOP)).any() for one, other in pairs
    )


def _unlit_lines(beam: Frame, variance: Frame, silent: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Rows and columns that are dead or behind a slit, given the wrapped beam and its variance.

    A line can also wrap to the dark's level by chance, but it then has the noise of its photons.
    """
    as_dark = is_unlit(beam)
    lit = variance[~as_dark & np.isfinite(beam)]
    if not lit.size:
        return np.zeros(beam.shape, bool)
    quiet = silent | as_dark & (variance < _QUIET * np.median(np.nan_to_num(lit)))
    rows, columns = (
        (quiet.mean(axis, keepdims=True) > 0.5) & (quiet.shape[axis] >= _SHORTEST_LINE) for axis in (1, 0)
    )
    return as_dark & (rows | columns)
