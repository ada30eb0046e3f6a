"""Averaging frames that may have wrapped."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ....core.stack import Stack
from ...edges import phasors
from ...problem import wrap

Frame = NDArray[np.float64]

# Shares of the period.
_NEAR_TOP = 0.8
_UNLIT = 0.005
# An unlit line has no photon noise: its variance between flats is below this share of a lit one's.
_QUIET = 0.1
_SHORTEST_LINE = 8


def is_unlit(beam: Frame) -> NDArray[np.bool_]:
    """The pixels that are dead or behind a slit, given the beam in periods."""
    return np.abs(beam) < _UNLIT


def mean_frame(frames: Stack, convert: Callable[[Frame], Frame] = lambda frame: frame) -> Frame:
    """The mean of the finite values of each pixel."""
    total, count = np.zeros(frames.shape[::2]), np.zeros(frames.shape[::2])
    for index in range(frames.shape[1]):
        frame = frames.projection(index, np.float64)
        frame = convert(np.where(np.isfinite(frame), frame, np.nan))
        total += np.nan_to_num(frame)
        count += np.isfinite(frame)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def mean_wrapped(frames: Stack, dark: Frame, period: float) -> tuple[Frame, NDArray[np.bool_]]:
    """The mean beam in periods, up to whole ones, and the lines that it does not reach."""
    # Frames differ by far less than a period. Their mean on the circle is not led astray by a zinger.
    total = np.zeros(dark.shape, complex)
    for index in range(frames.shape[1]):
        frame = frames.projection(index, np.float64)
        waves = np.isfinite(frame) * phasors(np.nan_to_num(frame, posinf=0, neginf=0), period)
        total += waves * np.exp(-1j * np.angle((waves * total.conj()).sum()))
    guide = np.angle(total) * period / (2 * np.pi)
    folded = mean_frame(frames, lambda frame: nearest(frame, guide, period))
    variance = mean_frame(frames, lambda frame: (nearest(frame, guide, period) - folded) ** 2)
    beam = (folded - dark) / period
    return beam, _unlit_lines(wrap(beam), variance)


def nearest(frame: Frame, guide: Frame, period: float) -> Frame:
    """The frame plus the whole periods that bring it nearest to the guide, allowing for a change of beam."""
    differences = (frame - guide)[np.isfinite(frame - guide)]
    drift = np.angle(phasors(differences, period).sum()) * period / (2 * np.pi)
    return frame + period * np.rint((guide + drift - frame) / period)


def shows_wrapping(frame: Frame, dark: Frame, period: float) -> bool:
    """Whether pixels near the counter's top lie beside low ones that are not simply dead or shaded."""
    lit = np.where(is_unlit((frame - dark) / period), np.nan, frame)
    pairs = ((lit[1:], lit[:-1]), (lit[:, 1:], lit[:, :-1]))
    return any(
        ((np.abs(one - other) > period / 2) & (np.maximum(one, other) > _NEAR_TOP * period)).any()
        for one, other in pairs
    )


def _unlit_lines(beam: Frame, variance: Frame) -> NDArray[np.bool_]:
    """Rows and columns that are dead or behind a slit, given the wrapped beam and its variance.

    A line can also wrap to the dark's level by chance, but it then has the noise of its photons.
    """
    as_dark = is_unlit(beam)
    lit = variance[~as_dark & np.isfinite(variance)]
    if not lit.size:
        return np.zeros(beam.shape, bool)
    quiet = as_dark & (variance < _QUIET * np.median(lit))
    rows, columns = (
        (quiet.mean(axis, keepdims=True) > 0.5) & (quiet.shape[axis] >= _SHORTEST_LINE) for axis in (1, 0)
    )
    return as_dark & (rows | columns)
