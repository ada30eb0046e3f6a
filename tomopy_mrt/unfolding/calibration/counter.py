"""What is known of a wrapping counter before the projections are unfolded: its true flat, dark and air."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import finite_number, positive_number
from ...core.errors import InputError
from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.stack import Stack, sample_rows
from ..methods.auto import unfold_auto
from ..problem import Problem, wrap
from .edges import phasors

Frame = NDArray[np.float64]

# Shares of the period.
_NEAR_TOP = 0.8
_UNLIT = 0.005
# An unlit line has no photon noise: its variance between flats is below this share of a lit one's.
_QUIET = 0.1
_SHORTEST_LINE = 8
_PROBED_ANGLES = 128
# The correlation at which the edges count as a copy of the flat.
_PROPORTIONAL = 0.9
_WIDEST_EDGE = 32


@dataclass(frozen=True, eq=False)
class Counter:
    """``flat`` and ``dark`` are true means, (rows, columns). Air passes ``transmission`` of the flat.

    ``doubtful`` marks the pixels whose flat may be off by a period, and with it all their counts.
    """

    period: float
    flat: Frame
    dark: Frame
    transmission: float
    flats_wrapped: bool
    doubtful: NDArray[np.bool_]
    level_known: bool = True

    @property
    def air(self) -> Frame:
        """The counts of a projection with nothing in the beam."""
        return self.dark + self.transmission * (self.flat - self.dark)

    @property
    def unlit(self) -> NDArray[np.bool_]:
        """The pixels that are dead or behind a slit."""
        return np.abs(self.flat - self.dark) < _UNLIT * self.period

    def select(self, rows: slice) -> Counter:
        return replace(self, flat=self.flat[rows], dark=self.dark[rows], doubtful=self.doubtful[rows])

    def doubtful_pixels(self, wrapped: Frame) -> NDArray[np.bool_]:
        """For a counter of one row and its sinogram: the doubtful pixels, and dead ones taken to be lit."""
        dead = (np.abs(wrap(self.flat - self.dark, self.period)) < _UNLIT * self.period) & ~self.unlit
        if len(wrapped) < _SHORTEST_LINE or not dead.any():
            return self.doubtful[0]
        variance = np.nan_to_num(wrap(np.diff(wrapped[:_PROBED_ANGLES], axis=0), self.period) ** 2)
        noise = np.median(variance, axis=0)
        # The quietest pixels set the scale, since the moving object adds to the others' variance.
        return self.doubtful[0] | (dead[0] & (noise < _QUIET * np.quantile(noise, 0.1)))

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
    nowhere = np.zeros((rows, columns), bool)
    if not rows * columns:
        return Counter(period, np.zeros(nowhere.shape), np.zeros(nowhere.shape), 1.0, False, nowhere)
    samples = {row: proj.sinogram(row, np.float64) for row in sample_rows(rows)}
    _refuse_wider_counts(list(samples.values()), period)
    mean_dark = np.zeros((rows, columns)) if dark is None else _mean(dark)
    mean_flat, doubtful = _mean_flat(flat, mean_dark, period, flat_level)
    counter = Counter(
        period, mean_flat, mean_dark, 1.0, doubtful is not None, nowhere if doubtful is None else doubtful
    )
    if air is not None:
        return replace(counter, transmission=float(np.exp(-finite_number("air", air))))
    return _with_transmission(counter, samples) if proj.shape[1] else counter


def _refuse_wider_counts(samples: list[Frame], period: float) -> None:
    values = np.concatenate([sample[np.isfinite(sample)] for sample in samples])
    if values.size and np.ptp(np.quantile(values, [0.001, 0.999])) > period:
        raise InputError(
            f"the projections run from {values.min():g} to {values.max():g}, which a counter with a "
            f"period of {period:g} cannot record; the period of a counter of b bits is 2**b"
        )


def _mean(frames: Stack, convert: Any = lambda frame: frame) -> Frame:
    """The mean of the finite values of each pixel."""
    total, count = np.zeros(frames.shape[::2]), np.zeros(frames.shape[::2])
    for index in range(frames.shape[1]):
        frame = convert(frames.projection(index, np.float64))
        total += np.where(np.isfinite(frame), frame, 0)
        count += np.isfinite(frame)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def _mean_flat(
    flat: Stack, dark: Frame, period: float, level: float
) -> tuple[Frame, NDArray[np.bool_] | None]:
    """The true mean flat and, if the frames were wrapped, its doubtful pixels."""
    plain = _mean(flat)
    if not np.isfinite(plain).any():
        raise InputError("flat holds no finite value")
    first = flat.projection(0, np.float64)
    first = np.where(np.isfinite(first), first, plain)
    if np.nanmax(np.maximum(first, plain)) >= period:
        return plain, None
    if abs(np.nanmean(plain) - level) < period / 2 and not _shows_wrapping(first, dark, period):
        return plain, None

    # Frames differ by far less than a period, so they are averaged first and unfolded once, as an image.
    folded = _mean(flat, lambda frame: _nearest(frame, first, period))
    variance = _mean(flat, lambda frame: (_nearest(frame, first, period) - folded) ** 2)
    unlit = _unlit_lines(wrap(folded - dark, period), variance, period)
    valid = np.isfinite(folded) & ~unlit
    cycles = np.where(valid, wrap(folded / period), np.nan).astype(np.float32)
    fill_sinogram(cycles, 1.0)
    geometry = Geometry(np.arange(len(cycles), dtype=np.float64), cycles.shape[1], None)
    unfolded, verdict = unfold_auto(Problem(cycles, 0.5, geometry, None if valid.all() else valid))
    true = folded + period * np.rint(np.where(unlit, dark / period, unfolded) - folded / period)
    lit_share = np.count_nonzero(valid) / np.count_nonzero(np.isfinite(true))
    folds = np.rint((level - np.nanmean(true)) / lit_share / period)
    return true + period * folds * valid, verdict.doubtful & valid


def _unlit_lines(beam: Frame, variance: Frame, period: float) -> NDArray[np.bool_]:
    """Rows and columns that are dead or behind a slit, given the wrapped beam and its variance.

    A line can also wrap to the dark's level by chance, but it then has the noise of its photons.
    """
    as_dark = np.abs(beam) < _UNLIT * period
    lit = variance[~as_dark & np.isfinite(variance)]
    if not lit.size:
        return np.zeros(beam.shape, bool)
    quiet = as_dark & (variance < _QUIET * np.median(lit))
    rows, columns = (
        (quiet.mean(axis, keepdims=True) > 0.5) & (quiet.shape[axis] >= _SHORTEST_LINE) for axis in (1, 0)
    )
    return as_dark & (rows | columns)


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


def _with_transmission(counter: Counter, samples: dict[int, Frame]) -> Counter:
    """Find the share of the flat that reaches the detector's edges during the scan.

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
        return counter
    waves, beam = waves[usable], (flat - dark)[usable]
    common = waves.sum()
    seen = beam + (np.angle(common) + np.angle(waves * common.conj())) * period / (2 * np.pi)
    strength, error = _pattern_strength(seen, beam, np.tile(edges < width, len(samples))[usable])
    if abs(strength - 1) <= 3 * error:
        return counter
    folds = round((strength * beam.mean() - seen.mean()) / period)
    # Whatever dims the beam also scatters it, which biases the strength.
    leeway = 3 * error + abs(strength - 1) / 4
    return replace(
        counter,
        transmission=float((seen.mean() + period * folds) / beam.mean()),
        level_known=bool(leeway * beam.mean() < period / 2),
    )


def _pattern_strength(seen: Frame, beam: Frame, is_left: NDArray[np.bool_]) -> tuple[float, float]:
    """How strongly the edges repeat the flat's pattern, and the standard error of that."""
    # A beam that has shifted since the flats brightens one side, which is no part of the pattern.
    copy, pattern = (_within_sides(values, is_left) for values in (seen, beam))
    correlation = min(np.corrcoef(copy, pattern)[0, 1], 1) if copy.std() * pattern.std() else 0
    if correlation < _PROPORTIONAL:
        return 1.0, np.inf
    # The flat is regressed on the projections, whose mean has the smaller noise.
    strength = copy.std() / pattern.std() / correlation
    return strength, strength * np.sqrt((1 - correlation**2) / beam.size) / correlation


def _within_sides(values: Frame, is_left: NDArray[np.bool_]) -> Frame:
    means = np.bincount(is_left, values, 2) / np.maximum(np.bincount(is_left, minlength=2), 1)
    return values - means[is_left.astype(int)]
