"""The flats of a wrapping counter: what the user says of them, and their true mean at a given level."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.arguments import positive_number
from ....core.errors import InputError
from ....core.findings import Finding, announce
from ....core.remedies import advise
from ....core.stack import Stack
from ...problem import wrap
from .codes import Codes
from .flat_frames import Frame, mean_frame, mean_wrapped, pixel_scatter, read_frame, shows_wrapping
from .flat_image import Doubt, unfold_beam
from .odd_pixels import odd_in_flat
from .seams import settle_lines

# A larger share of the flats beyond the top of the codes is no matter of a few marks.
_FEW = 0.01
# In periods: the range of a first guess at a level that was not stated.
_GUESSES = (1, 8)


@dataclass(frozen=True, eq=False)
class Flats:
    """``recorded`` is the mean of the ``frames`` as they are, and ``level`` the true mean that was stated.

    ``short_beam`` is that of a short flat. ``exceed_period`` if the codes prove that they never wrapped.
    """

    frames: Stack
    codes: Codes
    dark: Frame
    recorded: Frame
    level: float | None
    short_beam: Frame | None
    exceed_period: bool

    @classmethod
    def read(
        cls, frames: Stack, codes: Codes, dark: Frame, level: Any, short: Stack | None, short_exposure: Any
    ) -> Flats:
        period = codes.usual_period
        recorded = np.where(codes.invalid, np.nan, mean_frame(frames, period))
        if not np.isfinite(recorded).any():
            raise InputError("flat holds no finite value outside the mask")
        level, beam = None if level is None else positive_number("`flat_level=`", level), None
        if short is not None:
            beam, level = _short_beam(short, short_exposure, level, dark + 0 * recorded, codes)
        elif short_exposure is not None:
            advice = advise("give its frames as `short_flat=`")
            raise InputError("`short_exposure=` describes a short flat: " + advice)
        heights = ((recorded - codes.base) / codes.period)[np.isfinite(recorded)]
        beyond, mean = np.mean(heights >= codes.top), codes.mean(recorded)
        # A few values far beyond the top are marks, which say nothing of the others.
        is_just_beyond = level is None and codes.top == 1 and ((heights >= 1) & (heights < 1.5)).any()
        if beyond > _FEW and level and not _is_at(level, recorded, codes):
            conflict = (
                f"{beyond:.0%} of the flats' pixels exceed the period of {period:g}, so they have not "
                f"wrapped, but their mean is {mean:.0f} and `flat_level=` is {level:.0f}"
            )
            if level > mean and np.median(heights) < 2:
                raise InputError(
                    f"{conflict}. Check the period, give darks for an offset, and mask any marked pixels"
                )
            announce(Finding(f"{conflict}, which is not used", "warning"))
        return cls(frames, codes, dark, recorded, level, beam, bool(beyond > _FEW or is_just_beyond))

    def have_wrapped(self, level: float | None) -> bool:
        """If their true mean is ``level``."""
        codes = self.codes
        if self.exceed_period or level is None:
            return not self.exceed_period
        is_at_level = _is_at(level, codes.without_marks(self.recorded), codes)
        return not is_at_level or shows_wrapping(self._frame(0), self.dark, codes.period)

    def unfolded(
        self, level: float | None, transmission: float
    ) -> tuple[Frame, NDArray[np.bool_], NDArray[np.uint8]]:
        """The true mean flat, its bad pixels, and the `Doubt` about each pixel.

        It is unfolded as an image; with a short flat, only its difference from that is left to unfold.
        """
        codes, period, dark = self.codes, self.codes.period, float(np.nanmean(self.dark))
        mean = mean_wrapped(self._frame, self.frames.shape[1], self.dark, period, codes.silent)
        if level is None:
            level = dark + codes.usual_period * np.clip(mean.variance, *_GUESSES)
        # An even beam in each pixel's own periods accounts for some of the pattern, if those differ.
        expected: Any = (level - dark) / period
        if self.short_beam is not None:
            expected = expected * self.short_beam / np.nanmean(self.short_beam)
        elif not pixel_scatter(mean.beam - expected) < 0.99 * pixel_scatter(mean.beam):
            expected = 0.0
        beam = np.where(mean.unlit, np.nan, wrap(mean.beam - expected))
        scatter = pixel_scatter(beam)
        bad = odd_in_flat(beam, scatter) | (np.isfinite(self.recorded) & np.isnan(mean.beam + expected))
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
        beam += round(self._missing(beam, mean.unlit, level))
        folds, of_lines = settle_lines(rest, beam[part], codes.probes, part, transmission)
        beam[part] += folds
        missing, doubts = self._missing(beam, mean.unlit, level), np.zeros(lit.shape, np.uint8)
        doubts[part] = np.maximum(of_pixels, of_lines) * lit[part]
        # The rest is sure only if the doubtful part, a few periods off, cannot have moved the mean so far.
        if doubts.any() and 3 * np.count_nonzero(doubts) / lit.sum() + abs(wrap(missing)) > 0.5:
            doubts[lit & (doubts == Doubt.NONE)] = Doubt.CUT_OFF
        beam = np.where(mean.unlit, wrap(mean.beam), mean.beam + np.rint(beam + round(missing) - mean.beam))
        return self.dark + period * beam, bad, doubts

    def _frame(self, index: int) -> Frame:
        frame = self.codes.without_marks(self.frames.projection(index, np.float64))
        return np.where(self.codes.invalid, np.nan, frame)

    def _missing(self, beam: Frame, unlit: NDArray[np.bool_], level: float) -> float:
        """The periods that the lit pixels lack for the flats' mean to be ``level``.

        Lines behind a slit count towards that, and gaps that never count do not. Either can be meant the
        other way, which shows if the level is then the flats' mean to the last digit.
        """
        lit = np.isfinite(beam)
        lack = np.where(lit, level - self.dark - beam * self.codes.period, level - self.recorded)
        readings = [
            float(np.sum(lack, where=lit | counted) / np.sum(self.codes.period, where=lit))
            for counted in (unlit & ~self.codes.silent, unlit, False)
        ]
        return min(readings, key=lambda reading: abs(wrap(reading)) > 1e-3)


def _is_at(level: float, flat: Frame, codes: Codes) -> bool:
    return min(abs(np.nanmean(flat) - level), abs(codes.mean(flat) - level)) < codes.usual_period / 2


def _short_beam(
    short: Stack, exposure: Any, level: float | None, dark: Frame, codes: Codes
) -> tuple[Frame, float]:
    """The beam of a short flat, and the true mean of the flats that it gives."""
    period = codes.usual_period
    beam = mean_frame(short, period) - dark
    if not np.isfinite(beam).any() or not np.nanmean(beam) > 0:
        raise InputError("the short flat is no brighter than the dark")
    if shows_wrapping(read_frame(short, 0, period) + 0 * dark, dark, codes.period):
        raise InputError("the short flat has wrapped too: it needs a still shorter exposure")
    if exposure is None:
        if level is None:
            advice = "give the short flat's exposure, over that of the scan, as `short_exposure=`"
            raise InputError(advise(advice))
        return beam, level
    if (share := positive_number("`short_exposure=`", exposure)) > 1:
        raise InputError(
            f"`short_exposure=` is a fraction of the scan's exposure, such as 0.1, not {share:g}"
        )
    scaled = float(np.nanmean(beam) / share + np.nanmean(dark))
    if level is not None and abs(scaled - level) > period / 2:
        raise InputError(
            f"the short flat, scaled up, has a mean of {scaled:.0f}, but `flat_level=` is {level:.0f}"
        )
    return beam, scaled
