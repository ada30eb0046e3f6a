"""What is known of a wrapping counter before the projections are unfolded: its true flat, dark and air."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.arguments import finite_number, positive_number
from ....core.errors import InputError, InputWarning
from ....core.pixel_maps import number_or_map
from ....core.remedies import advise
from ....core.stack import Stack
from ...problem import wrap
from ..periods import Mismatch
from .codes import Codes, probe_count
from .flat_frames import (
    Frame,
    WrappedMean,
    in_strips,
    is_unlit,
    mean_frame,
    mean_wrapped,
    nearest,
    pixel_scatter,
    read_frame,
    shows_wrapping,
)
from .flat_image import Doubt, unfold_beam
from .level import edge_transmission, is_too_smooth
from .odd_pixels import odd_in_flat, odd_in_shadows, stuck
from .seams import settle_lines

_SINGLE_FLATS = 8
# The bytes of the images for each pixel, and those of the strips and samples whatever the detector's size.
_PIXEL_BYTES, _FIXED_BYTES = 130, 60e6
# A larger share of the flats beyond the top of the codes is no matter of a few marks.
_FEW = 0.01
# The variance of a photon counter's flats is their level to within this many periods.
_POISSON = 0.15


@dataclass(frozen=True, eq=False)
class Counter:
    """``flat`` and ``dark`` are true means, (rows, columns) as ``period`` is. Air passes ``transmission``.

    ``bad`` marks the pixels that were found to be bad, and ``doubts`` has the `Doubt` about each one's flat,
    and so about all its counts. ``flat_is_sure`` if it never wrapped, or a short flat guided it.
    No count of the whole scan lies much above ``brightest``, and no code outside ``code_range``.
    """

    period: Frame
    flat: Frame
    dark: Frame
    bad: NDArray[np.bool_]
    doubts: NDArray[np.uint8]
    flats_wrapped: bool = False
    flat_is_sure: bool = True
    transmission: float = 1.0
    level_known: bool = True
    brightest: float = 0.0
    code_range: tuple[float, float] = (-np.inf, np.inf)
    mismatch: Mismatch | None = None

    @property
    def beam(self) -> Frame:
        return np.where(self.bad, np.nan, self.flat - self.dark)

    @property
    def air(self) -> Frame:
        """The counts of a projection with nothing in the beam; NaN at a bad pixel."""
        return self.dark + self.transmission * self.beam

    @property
    def unlit(self) -> NDArray[np.bool_]:
        return is_unlit(self.beam / self.period)

    def select(self, rows: slice) -> Counter:
        maps = {name: getattr(self, name)[rows] for name in ("period", "flat", "dark", "bad", "doubts")}
        return replace(self, **maps)

    def without_marks(self, codes: Frame) -> Frame:
        """NaN for the values that no wrapped count can have, such as the marks of a lost packet."""
        return np.where((codes >= self.code_range[0]) & (codes <= self.code_range[1]), codes, np.nan)

    def true_flat(self, frame: Frame) -> Frame:
        if self.flats_wrapped:
            return nearest(self.without_marks(frame), self.flat, self.period)
        return np.where(np.isnan(self.flat), np.nan, frame)


@dataclass(frozen=True, eq=False)
class Flats:
    """The flats as they were recorded, and what the user knows of their true level."""

    frames: Stack
    level: Any = None
    short: Stack | None = None
    short_exposure: Any = None


def calibration_bytes(rows: int, columns: int) -> float:
    """The most memory that `calibrate` takes, whatever the number of frames."""
    return _FIXED_BYTES + rows * columns * (_PIXEL_BYTES + 4 * probe_count(rows * columns))


def calibrate(
    proj: Stack, flats: Flats, dark: Stack | None, period: Any, air: Any, air_columns: tuple[int, ...] | None
) -> Counter:
    """Read the flats and darks frame by frame, and a few projections. ``air`` is a line integral or None."""
    shape = proj.shape[::2]
    usual, own = number_or_map("the period", period, shape)
    periods = np.broadcast_to(usual, shape) if own is None else own
    for name, frames in (("flat", flats.frames), ("dark", dark), ("`short_flat=`", flats.short)):
        if frames is not None and (frames.shape[::2] != shape or not frames.shape[1]):
            raise InputError(
                f"{name} must hold at least one frame of {shape[0]} rows and {shape[1]} columns, "
                f"but holds {frames.shape[1]} of {frames.shape[0]} and {frames.shape[2]}"
            )
    stated = None if air is None else float(np.exp(-finite_number("`air=`", air)))
    nowhere, no_doubts = np.zeros(shape, bool), np.zeros(shape, np.uint8)
    if not nowhere.size:
        return Counter(periods, np.zeros(shape), np.zeros(shape), nowhere, no_doubts)
    mean_dark = np.zeros(shape) if dark is None else mean_frame(dark, usual)
    codes = Codes.read(proj, flats.frames, mean_dark, periods)
    mean_dark[codes.marks] = np.nan
    counter = Counter(periods, mean_frame(flats.frames, usual), mean_dark, nowhere, no_doubts)
    counter.flat[codes.invalid] = np.nan
    if not np.isfinite(counter.flat).any():
        raise InputError("flat holds no finite value outside the mask")
    lowest = np.nanmin(codes.base + min(codes.low, 0) * periods, where=~codes.invalid, initial=np.inf)
    highest = np.nanmax(codes.base + codes.top * periods, where=~codes.invalid, initial=-np.inf)
    counter = replace(counter, code_range=(float(lowest) - usual / 2, float(highest) + usual / 2))
    if mismatch := codes.mismatch(proj, periods):
        warnings.warn(mismatch.advice("period", usual), InputWarning, stacklevel=4)
    guide, level = _guide_and_level(flats, counter, usual)
    if _are_wrapped(flats.frames, counter, codes, level, usual):
        assert level is not None
        counter = _with_true_flat(counter, flats.frames, codes, guide, level, stated, air_columns)
    del guide

    beam, probes = counter.beam / periods, codes.probes
    transmission, known = edge_transmission(probes, beam, stated, air_columns)
    if stated is None and air_columns is None:
        firsts = (
            flats.frames.projection(index, np.float64)
            for index in range(flats.frames.shape[1])[:_SINGLE_FLATS]
        )
        beams = (beam + (counter.true_flat(frame) - counter.flat) / periods for frame in firsts)
        known = known and not is_too_smooth(probes, beams, transmission)
    scatter = pixel_scatter(np.where(is_unlit(beam), np.nan, beam))
    found = in_strips(
        lambda probes, beam: odd_in_shadows(probes, transmission * beam, scatter) | stuck(probes, beam),
        4,
        probes,
        beam,
    )
    # The gaps between modules are no bad pixels.
    gaps = codes.invalid.all(axis=0) | codes.invalid.all(axis=1, keepdims=True)
    bad = counter.bad | (found & ~counter.unlit) | (codes.marks & ~gaps)
    counter.flat[bad & counter.flats_wrapped] = np.nan
    brightest = float(np.nanmax(counter.flat, initial=0)) + usual
    return replace(
        counter, bad=bad, transmission=transmission, level_known=known, brightest=brightest, mismatch=mismatch
    )


def _guide_and_level(flats: Flats, plain: Counter, period: float) -> tuple[Frame | None, float | None]:
    """The beam that the short flat predicts, and the true mean of the flats, as far as they are given."""
    level = None if flats.level is None else positive_number("`flat_level=`", flats.level)
    if flats.short is None:
        if flats.short_exposure is not None:
            raise InputError(
                "`short_exposure=` describes a short flat: " + advise("give its frames as `short_flat=`")
            )
        return None, level
    short, dark = (
        mean_frame(flats.short, period),
        np.where(np.isnan(plain.flat), np.nan, plain.dark),
    )
    if not np.isfinite(short - dark).any() or not np.nanmean(short - dark) > 0:
        raise InputError("the short flat is no brighter than the dark")
    if shows_wrapping(read_frame(flats.short, 0, period) + 0 * dark, dark, plain.period):
        raise InputError("the short flat has wrapped too: it needs a still shorter exposure")
    beam, offset = short - dark, float(np.nanmean(dark))
    if flats.short_exposure is None:
        if level is None:
            raise InputError(
                advise("give the short flat's exposure, over that of the scan, as `short_exposure=`")
            )
        return beam * (level - offset) / np.nanmean(beam), level
    exposure = positive_number("`short_exposure=`", flats.short_exposure)
    if exposure > 1:
        raise InputError(
            f"`short_exposure=` is a fraction of the scan's exposure, such as 0.1, not {exposure:g}"
        )
    scaled = float(np.nanmean(beam)) / exposure + offset
    if level is not None and abs(scaled - level) > period / 2:
        raise InputError(
            f"the short flat, scaled up, has a mean of {scaled:.0f}, but `flat_level=` is {level:.0f}"
        )
    return beam / exposure, scaled


def _are_wrapped(frames: Stack, plain: Counter, codes: Codes, level: float | None, period: float) -> bool:
    first = np.where(np.isfinite(plain.flat), read_frame(frames, 0, period), np.nan)
    first = np.where(np.isfinite(first), first, plain.flat)
    heights = (np.maximum(first, plain.flat) - codes.base) / plain.period
    beyond = np.count_nonzero(heights >= codes.top) / np.count_nonzero(np.isfinite(plain.flat))
    if level is None:
        # A few values far beyond the top are marks, which say nothing of the others.
        if beyond > _FEW or (codes.top == 1 and ((heights >= 1) & (heights < 1.5)).any()):
            return False
        raise InputError(
            "the flats may have wrapped too: "
            + advise(
                f"give their true mean as `flat_level=`, good to {period / 2:.0f} counts, or a short exposure"
                " as `short_flat=`"
            )
        )
    counted = plain.flat if beyond > _FEW else plain.without_marks(plain.flat)
    means = [np.nanmean(counted), np.nanmean(np.where(codes.silent & ~codes.silent.all(), np.nan, counted))]
    is_at_level = min(abs(mean - level) for mean in means) < period / 2
    if beyond <= _FEW:
        return not is_at_level or shows_wrapping(plain.without_marks(first), plain.dark, plain.period)
    if not is_at_level:
        conflict = (
            f"{beyond:.0%} of the flats' pixels exceed the period of {period:g}, so they have not wrapped, "
            f"but their mean is {means[1]:.0f} and `flat_level=` is {level:.0f}"
        )
        if level > means[1] and np.nanmedian(heights) < 2:
            raise InputError(
                f"{conflict}. Check the period, give darks for an offset, and mask any marked pixels"
            )
        warnings.warn(f"{conflict}, which is not used", InputWarning, stacklevel=5)
    return False


def _with_true_flat(
    plain: Counter,
    frames: Stack,
    codes: Codes,
    guide: Frame | None,
    level: float,
    stated: float | None,
    air_columns: tuple[int, ...] | None,
) -> Counter:
    """Unfold the mean flat as an image. With a guide, only its difference from that is left to unfold."""
    period, dark = plain.period, plain.dark

    def read(index: int) -> Frame:
        return np.where(codes.invalid, np.nan, plain.without_marks(frames.projection(index, np.float64)))

    mean = mean_wrapped(read, frames.shape[1], dark, period, codes.silent)
    expected = _expected(mean, period, level - float(np.nanmean(dark))) if guide is None else guide / period
    beam = np.where(mean.unlit, np.nan, wrap(mean.beam - expected))
    scatter = pixel_scatter(beam)
    bad = odd_in_flat(beam, scatter) | (np.isfinite(plain.flat) & np.isnan(mean.beam + expected))
    lit = np.isfinite(beam) & ~bad
    if not lit.any():
        raise InputError("the flats hold no pixel that sees the beam")
    # Without the gaps, the lines on their two sides are neighbours.
    rows, columns = np.flatnonzero(lit.any(axis=1)), np.flatnonzero(lit.any(axis=0))
    part = np.ix_(rows, columns)
    rest, of_pixels = unfold_beam(np.where(lit, beam, np.nan)[part], rows, columns, scatter)
    beam[part] = rest
    beam += expected
    beam[~lit] = np.nan
    beam += _missing_folds(beam, plain, mean, codes, level)[0]
    transmission, _ = edge_transmission(codes.probes, beam, stated, air_columns)
    folds, of_lines = settle_lines(rest, beam[part], codes.probes, part, transmission)
    beam[part] += folds
    missing, miss, by_noise = _missing_folds(beam, plain, mean, codes, level)
    doubts = np.zeros(lit.shape, np.uint8)
    doubts[part] = np.maximum(of_pixels, of_lines) * lit[part]
    # The rest is sure only if the doubtful part, a few periods off, could not have moved the mean that far.
    if doubts.any() and 3 * np.count_nonzero(doubts) / lit.sum() + miss > 0.5:
        doubts[lit & (doubts == Doubt.NONE)] = Doubt.CUT_OFF
    if guide is None and by_noise in (missing - 1, missing + 1) and not np.nan_to_num(dark).any():
        warnings.warn(
            f"the flats vary from frame to frame as a count of {mean.variance:.0f} photons does. If this "
            f"detector counts photons, `flat_level={level:.0f}` is a period off, and so is every count",
            InputWarning,
            stacklevel=5,
        )
    beam = np.where(mean.unlit, wrap(mean.beam), mean.beam + np.rint(beam + missing - mean.beam))
    return replace(
        plain,
        flat=dark + period * beam,
        bad=bad,
        doubts=doubts,
        flats_wrapped=True,
        flat_is_sure=guide is not None,
    )


def _expected(mean: WrappedMean, period: Frame, beam: float) -> Any:
    """An even beam in each pixel's own periods, if that accounts for some of the flat's pattern."""
    if np.nanmin(period) < np.nanmax(period) and pixel_scatter(mean.beam - beam / period) < pixel_scatter(
        mean.beam
    ):
        return beam / period
    return 0.0


def _missing_folds(
    beam: Frame, plain: Counter, mean: WrappedMean, codes: Codes, level: float
) -> tuple[int, float, int | None]:
    """The folds that bring the lit pixels to the level, what is left over, and the folds by Poisson's law.

    Lines behind a slit count towards the level, and gaps that never count do not. Either can be meant the
    other way, which shows if the noise is Poisson's, or if the level is the flats' mean to the last digit.
    """
    lit = np.isfinite(beam)
    period, own = (
        float(np.mean(plain.period, where=lit)),
        float(np.mean(plain.dark + beam * plain.period, where=lit)),
    )

    def missing(unlit: NDArray[np.bool_]) -> float:
        return (level - own + np.sum(level - plain.flat, where=unlit) / lit.sum()) / period

    readings = [missing(unlit) for unlit in (mean.unlit & ~codes.silent, mean.unlit, mean.unlit & False)]
    noise = (mean.variance - own) / period
    is_precise = 3 * mean.variance * np.sqrt(2 / lit.sum() / max(mean.frames - 1, 1)) < 2 * _POISSON * period
    by_noise = round(noise) if is_precise and abs(wrap(noise)) < _POISSON else None
    chosen = min(readings, key=lambda reading: (abs(wrap(reading)) > 1e-3, round(reading) != by_noise))
    return round(chosen), float(abs(wrap(chosen))), by_noise
