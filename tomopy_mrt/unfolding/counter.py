"""What is known of a wrapping counter before the projections are unfolded: its true flat, dark and air."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arguments import finite_number, positive_number
from ..errors import InputError
from ..geometry import Geometry
from ..invalid import fill_sinogram
from ..stack import Stack
from .edges import phasors
from .problem import Problem, wrap
from .robust import unfold_robust
from .sampling import sample_rows

Frame = NDArray[np.float64]

# Shares of the period.
_NEAR_TOP = 0.8
_UNLIT = 0.005
# The correlation at which the edges count as a copy of the flat.
_PROPORTIONAL = 0.9
_WIDEST_EDGE = 32


@dataclass(frozen=True, eq=False)
class Counter:
    """``flat`` and ``dark`` are true means, (rows, columns). Air passes ``transmission`` of the flat."""

    period: float
    flat: Frame
    dark: Frame
    transmission: float
    flats_wrapped: bool

    @property
    def air(self) -> Frame:
        """The counts of a projection with nothing in the beam."""
        return self.dark + self.transmission * (self.flat - self.dark)

    def select(self, rows: slice) -> Counter:
        return replace(self, flat=self.flat[rows], dark=self.dark[rows])

    def true_flat(self, frame: Frame) -> Frame:
        return _nearest(frame, self.flat, self.period) if self.flats_wrapped else frame


def calibrate(
    proj: Stack, flat: Stack, dark: Stack | None, period: Any, flat_level: Any, air: Any = None
) -> Counter:
    """Read the flats and darks frame by frame, and the sample rows of the projections."""
    period, flat_level = positive_number("period", period), positive_number("flat_level", flat_level)
    rows, _, columns = proj.shape
    for name, frames in (("flat", flat), ("dark", dark)):
        if frames is not None and (frames.shape[::2] != (rows, columns) or not frames.shape[1]):
            raise InputError(
                f"{name} must hold at least one frame of {rows} rows and {columns} columns, "
                f"but holds {frames.shape[1]} of {frames.shape[0]} and {frames.shape[2]}"
            )
    if not rows * columns:
        return Counter(period, np.zeros((rows, columns)), np.zeros((rows, columns)), 1.0, False)
    samples = {row: proj.sinogram(row, np.float64) for row in sample_rows(rows)}
    _refuse_wider_counts(list(samples.values()), period)
    mean_dark = np.zeros((rows, columns)) if dark is None else _mean(dark)
    mean_flat, wrapped = _mean_flat(flat, mean_dark, period, flat_level)
    counter = Counter(period, mean_flat, mean_dark, 1.0, wrapped)
    if air is not None:
        return replace(counter, transmission=float(np.exp(-finite_number("air", air))))
    return replace(counter, transmission=_transmission(counter, samples)) if proj.shape[1] else counter


def _refuse_wider_counts(samples: list[Frame], period: float) -> None:
    values = np.concatenate([sample[np.isfinite(sample)] for sample in samples])
    if values.size and np.ptp(np.quantile(values, [0.001, 0.999])) > period:
        raise InputError(
            f"the projections run from {values.min():g} to {values.max():g}, which a counter with a period of "
            f"{period:g} cannot record; the period of a counter of b bits is 2**b"
        )


def _mean(frames: Stack, convert: Any = lambda frame: frame) -> Frame:
    """The mean of the finite values of each pixel."""
    total, count = np.zeros(frames.shape[::2]), np.zeros(frames.shape[::2])
    for index in range(frames.shape[1]):
        frame = convert(frames.projection(index, np.float64))
        total += np.where(np.isfinite(frame), frame, 0)
        count += np.isfinite(frame)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def _mean_flat(flat: Stack, dark: Frame, period: float, level: float) -> tuple[Frame, bool]:
    """The true mean flat, and whether the frames were wrapped."""
    plain = _mean(flat)
    if not np.isfinite(plain).any():
        raise InputError("flat holds no finite value")
    first = flat.projection(0, np.float64)
    first = np.where(np.isfinite(first), first, plain)
    if np.nanmax(np.maximum(first, plain)) >= period:
        return plain, False
    if abs(np.nanmean(plain) - level) < period / 2 and not _shows_wrapping(first, dark, period):
        return plain, False

    # Frames differ by far less than a period, so they are averaged first and unfolded once, as an image.
    folded = _mean(flat, lambda frame: _nearest(frame, first, period))
    valid = np.isfinite(folded)
    cycles = wrap(folded / period).astype(np.float32)
    fill_sinogram(cycles, 1.0)
    geometry = Geometry(np.arange(len(cycles), dtype=np.float64), cycles.shape[1], None)
    unfolded = unfold_robust(Problem(cycles, 0.5, geometry, None if valid.all() else valid))
    true = folded + period * np.rint(unfolded - folded / period)
    return true + period * np.rint((level - np.nanmean(true)) / period), True


def _shows_wrapping(frame: Frame, dark: Frame, period: float) -> bool:
    """Whether a pixel near the counter's top lies beside a low one that is not simply dead or shaded."""
    lit = np.where(np.abs(frame - dark) > _UNLIT * period, frame, np.nan)
    pairs = ((lit[1:], lit[:-1]), (lit[:, 1:], lit[:, :-1]))
    return any(
        ((np.abs(one - other) > period / 2) & (np.maximum(one, other) > _NEAR_TOP * period)).any()
        for one, other in pairs
    )


def _nearest(frame: Frame, guide: Frame, period: float) -> Frame:
    """The frame plus the whole periods that bring it nearest to the guide, allowing for a change of beam."""
    differences = (frame - guide)[np.isfinite(frame - guide)]
    drift = np.angle(phasors(differences, period).sum()) * period / (2 * np.pi)
    return frame + period * np.rint((guide + drift - frame) / period)


def _transmission(counter: Counter, samples: dict[int, Frame]) -> float:
    """The share of the flat that reaches the detector's edges during the scan.

    The counts fix it up to whole periods. It is taken nearest to 1, unless the edges repeat the flat's
    pattern so faithfully that the pattern's strength says otherwise.
    """
    period, columns = counter.period, counter.flat.shape[1]
    width = max(1, min(_WIDEST_EDGE, columns // 16))
    edges = np.r_[:width, columns - width : columns]
    flat, dark = (frame[list(samples)][:, edges].ravel() for frame in (counter.flat, counter.dark))
    waves = phasors(np.hstack([sample[:, edges] for sample in samples.values()]) - flat, period)
    waves = np.nansum(waves, axis=0)
    usable = (waves != 0) & (flat > dark)
    if np.count_nonzero(usable) < 8:
        return 1.0
    waves, beam = waves[usable], (flat - dark)[usable]
    common = waves.sum()
    seen = beam + (np.angle(common) + np.angle(waves * common.conj())) * period / (2 * np.pi)
    # A beam that has shifted since the flats brightens one side, which is no part of the pattern.
    is_left = np.tile(edges < width, len(samples))[usable]
    seen_pattern, pattern = (_within_sides(values, is_left) for values in (seen, beam))
    if not seen_pattern.std() * pattern.std():
        return 1.0
    # The flat is regressed on the projections, whose mean has the smaller noise.
    correlation = np.corrcoef(seen_pattern, pattern)[0, 1]
    if correlation < _PROPORTIONAL:
        return 1.0
    strength = seen_pattern.std() / pattern.std() / correlation
    error = strength * np.sqrt((1 - min(correlation, 1) ** 2) / beam.size) / correlation
    folds = (strength * beam.mean() - seen.mean()) / period
    if 3 * error * beam.mean() > period / 2 or abs(wrap(folds)) > 0.3:
        return 1.0
    return float((seen.mean() + period * round(folds)) / beam.mean())


def _within_sides(values: Frame, is_left: NDArray[np.bool_]) -> Frame:
    means = np.bincount(is_left, values, 2) / np.maximum(np.bincount(is_left, minlength=2), 1)
    return values - means[is_left.astype(int)]
