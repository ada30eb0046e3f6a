"""What is known of a wrapping counter before the projections are unfolded: its true flat, dark and air."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.arguments import finite_number, positive_number
from ....core.errors import InputError
from ....core.stack import Stack
from ...problem import wrap
from .flat_frames import Frame, is_unlit, mean_frame, mean_wrapped, nearest, shows_wrapping
from .flat_image import Doubt, unfold_beam
from .level import edge_transmission, is_too_smooth
from .odd_pixels import odd_in_flat, odd_in_shadows, stuck
from .seams import settle_lines

_PROBED_SAMPLES, _FEWEST_PROBES, _MOST_PROBES = 2**25, 8, 32


@dataclass(frozen=True, eq=False)
class Counter:
    """``flat`` and ``dark`` are true means, (rows, columns). Air passes ``transmission`` of the flat.

    ``bad`` marks the pixels that were found to be bad, and ``doubts`` has the `Doubt` about each one's flat,
    and so about all its counts. ``flat_is_sure`` if it never wrapped, or a short flat guided it.
    No count of the whole scan lies much above ``brightest``.
    """

    period: float
    flat: Frame
    dark: Frame
    bad: NDArray[np.bool_]
    doubts: NDArray[np.uint8]
    flats_wrapped: bool = False
    flat_is_sure: bool = True
    transmission: float = 1.0
    level_known: bool = True
    brightest: float = 0.0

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
        maps = {name: getattr(self, name)[rows] for name in ("flat", "dark", "bad", "doubts")}
        return replace(self, **maps)

    def true_flat(self, frame: Frame) -> Frame:
        return nearest(frame, self.flat, self.period) if self.flats_wrapped else frame


@dataclass(frozen=True, eq=False)
class Flats:
    """The flats as they were recorded, and what the user knows of their true level."""

    frames: Stack
    level: Any = None
    short: Stack | None = None
    short_exposure: Any = None


def calibrate(
    proj: Stack, flats: Flats, dark: Stack | None, period: Any, air: Any, air_columns: tuple[int, ...] | None
) -> Counter:
    """Read the flats and darks frame by frame, and a few projections. ``air`` is a line integral or None."""
    period, shape = positive_number("the period", period), proj.shape[::2]
    for name, frames in (("flat", flats.frames), ("dark", dark), ("`short_flat=`", flats.short)):
        if frames is not None and (frames.shape[::2] != shape or not frames.shape[1]):
            raise InputError(
                f"{name} must hold at least one frame of {shape[0]} rows and {shape[1]} columns, "
                f"but holds {frames.shape[1]} of {frames.shape[0]} and {frames.shape[2]}"
            )
    stated = None if air is None else float(np.exp(-finite_number("`air=`", air)))
    nowhere, no_doubts = np.zeros(shape, bool), np.zeros(shape, np.uint8)
    if not nowhere.size:
        return Counter(period, np.zeros(shape), np.zeros(shape), nowhere, no_doubts)
    mean_dark = np.zeros(shape) if dark is None else mean_frame(dark)
    probes = _read_probes(proj, mean_dark, period)
    plain = np.where(_always_masked(proj), np.nan, mean_frame(flats.frames))
    if not np.isfinite(plain).any():
        raise InputError("flat holds no finite value outside the mask")
    guide, level = _guide_and_level(flats, mean_dark, period)
    counter = Counter(period, plain, mean_dark, nowhere, no_doubts)
    if _are_wrapped(flats.frames, counter, level):
        assert level is not None
        counter = _with_true_flat(counter, flats.frames, guide, level, probes, stated, air_columns)

    beam = counter.beam / period
    transmission, known = edge_transmission(probes, beam, stated, air_columns)
    if stated is None and air_columns is None:
        firsts = (
            flats.frames.projection(index, np.float64)
            for index in range(flats.frames.shape[1])[:_FEWEST_PROBES]
        )
        beams = (beam + (counter.true_flat(frame) - counter.flat) / period for frame in firsts)
        known = known and not is_too_smooth(probes, beams, transmission)
    found = odd_in_shadows(probes, transmission * beam) | stuck(probes, beam)
    bad = counter.bad | (found & ~counter.unlit)
    flat = np.where(bad & counter.flats_wrapped, np.nan, counter.flat)
    brightest = float(np.nanmax(flat, initial=0)) + period
    return replace(
        counter, flat=flat, bad=bad, transmission=transmission, level_known=known, brightest=brightest
    )


def _read_probes(proj: Stack, dark: Frame, period: float) -> NDArray[np.float32]:
    """Some projections spread over the scan, (probes, rows, columns): wrapped periods above the dark."""
    count = int(np.clip(_PROBED_SAMPLES // dark.size, _FEWEST_PROBES, _MOST_PROBES))
    usable = proj.kept
    chosen = usable[np.linspace(0, usable.size - 1, min(count, usable.size)).astype(int)]
    probes = np.empty((chosen.size, *dark.shape), np.float32)
    for probe, index in zip(probes, chosen.tolist(), strict=True):
        frame = proj.projection(index, np.float64)
        frame[np.isinf(frame)] = np.nan
        _refuse_wider_counts(frame[np.isfinite(frame)], period)
        probe[...] = wrap((frame - dark) / period)
    return probes


def _refuse_wider_counts(values: Frame, period: float) -> None:
    if values.size and np.ptp(values) > period and np.ptp(np.quantile(values, [0.001, 0.999])) > period:
        raise InputError(
            f"the projections run from {values.min():g} to {values.max():g}, which a counter with a "
            f"period of {period:g} cannot record; the period of a counter of b bits is 2**b"
        )


def _always_masked(proj: Stack) -> NDArray[np.bool_]:
    masked = np.full(proj.shape[::2], proj.mask is not None and proj.shape[1] > 0)
    for index in range(proj.shape[1]):
        if proj.mask is None or not masked.any():
            break
        masked &= proj.mask.projection(index, bool)
    return masked


def _guide_and_level(flats: Flats, dark: Frame, period: float) -> tuple[Frame | None, float | None]:
    """The beam that the short flat predicts, and the true mean of the flats, as far as they are given."""
    level = None if flats.level is None else positive_number("`flat_level=`", flats.level)
    if flats.short is None:
        if flats.short_exposure is not None:
            raise InputError("`short_exposure=` describes a short flat: give its frames as `short_flat=`")
        return None, level
    short = mean_frame(flats.short)
    if not np.isfinite(short).any() or not np.nanmean(short - dark) > 0:
        raise InputError("the short flat is no brighter than the dark")
    if shows_wrapping(flats.short.projection(0, np.float64), dark, period):
        raise InputError("the short flat has wrapped too: it needs a still shorter exposure")
    beam, offset = short - dark, float(np.nanmean(dark))
    if flats.short_exposure is None:
        if level is None:
            raise InputError("give the short flat's exposure, over that of the scan, as `short_exposure=`")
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


def _are_wrapped(frames: Stack, plain: Counter, level: float | None) -> bool:
    first = np.where(np.isfinite(plain.flat), frames.projection(0, np.float64), np.nan)
    first = np.where(np.isfinite(first), first, plain.flat)
    if np.nanmax(np.maximum(first, plain.flat)) >= plain.period:
        return False
    if level is None:
        raise InputError(
            "the flats may have wrapped too: give their true mean as `flat_level=`, good to "
            f"{plain.period / 2:.0f} counts, or a short exposure as `short_flat=`"
        )
    is_at_level = abs(np.nanmean(plain.flat) - level) < plain.period / 2
    return not is_at_level or shows_wrapping(first, plain.dark, plain.period)


def _with_true_flat(
    plain: Counter,
    frames: Stack,
    guide: Frame | None,
    level: float,
    probes: NDArray[np.float32],
    stated: float | None,
    air_columns: tuple[int, ...] | None,
) -> Counter:
    """Unfold the mean flat as an image. With a guide, only its difference from that is left to unfold."""
    period, dark = plain.period, plain.dark
    folded, unlit = mean_wrapped(frames, dark, period)
    folded[np.isnan(plain.flat)] = np.nan
    expected = np.zeros(dark.shape) if guide is None else guide / period
    rest = np.where(unlit, np.nan, wrap(folded - expected))
    bad = odd_in_flat(rest) | (np.isfinite(folded) & np.isnan(expected))
    rest[bad] = np.nan
    lit = np.isfinite(rest)
    if not lit.any():
        raise InputError("the flats hold no pixel that sees the beam")

    def at_level(beam: Frame) -> tuple[Frame, float]:
        """The beam with the folds that the flats' mean asks for, and the periods that it misses that by."""
        beam = np.where(unlit, wrap(folded), np.where(lit, beam, np.nan))
        missing = ((level - np.nanmean(beam * period + dark)) / period) * np.isfinite(beam).sum() / lit.sum()
        return beam + round(missing) * lit, abs(wrap(missing))

    rest, of_pixels = unfold_beam(rest)
    beam, _ = at_level(expected + rest)
    transmission, _ = edge_transmission(probes, beam, stated, air_columns)
    folds, of_lines = settle_lines(rest, np.where(lit, beam, np.nan), probes, transmission)
    beam, miss = at_level(beam + folds)
    doubts = np.maximum(of_pixels, of_lines) * lit
    # The rest is sure only if the doubtful part, a few periods off, could not have moved the mean that far.
    if doubts.any() and 3 * np.count_nonzero(doubts) / lit.sum() + miss > 0.5:
        doubts[lit & (doubts == Doubt.NONE)] = Doubt.CUT_OFF
    flat = dark + period * (folded + np.rint(beam - folded))
    return Counter(period, flat, dark, bad, doubts, flats_wrapped=True, flat_is_sure=guide is not None)
