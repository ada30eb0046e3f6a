"""What the recorded values say before any is unfolded: which are marks, and whether they wrap as stated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.errors import InputError
from ....core.forking import cached_property
from ....core.stack import Stack, sample_rows
from ...problem import wrap
from ..periods import Mismatch
from ..threshold import find_mismatch
from .flat_frames import WIDE_MARKS, Frame, is_unlit

_PROBED_SAMPLES, _FEWEST_PROBES, _MOST_PROBES = 2**23, 8, 32
_SAMPLED_PIXELS = 20_000
_NEGATIVE_MARKS = (-1, -2)
# In periods: codes that span more are no matter of noise or calibration.
_WIDEST = 1.3
# The highest code is a limit if it holds this share of all, and so many times that of the codes below it.
_SATURATED, _PILED = 0.002, 8


class _Scanned:
    """Each pixel's value if it is ``constant``, or else NaN; and those ``sampled`` at ``place``."""

    def __init__(self, shape: tuple[int, ...], place: Any) -> None:
        self.constant = np.full(shape, np.nan)
        self.sampled: Frame = np.empty((0, len(place[0])))
        self._place, self._changes = place, np.zeros(shape, bool)

    def add(self, frame: Frame) -> Frame:
        frame[np.isinf(frame)] = np.nan
        self._changes |= (frame > self.constant) | (frame < self.constant)
        np.fmax(self.constant, frame, out=self.constant)
        self.constant[self._changes] = np.nan
        self.sampled = np.vstack([self.sampled[1 - _MOST_PROBES :], frame[self._place]])
        return frame


@dataclass(frozen=True, eq=False)
class Codes:
    """``probes`` are some projections in wrapped periods above the dark, (probes, rows, columns).

    ``invalid`` pixels are masked or marked, and ``marks`` are the latter. ``silent`` ones never count.
    A wrapped code lies from ``base`` plus ``low`` periods to ``base`` plus ``high`` periods. Those of a
    counter ``are_whole`` numbers.
    """

    probes: NDArray[np.float32]
    invalid: NDArray[np.bool_]
    marks: NDArray[np.bool_]
    silent: NDArray[np.bool_]
    base: Frame
    low: float
    high: float
    period: Frame
    usual_period: float
    are_whole: bool

    @classmethod
    def read(cls, proj: Stack, usable: NDArray[np.intp], flats: Stack, dark: Frame, period: Frame) -> Codes:
        """The probes are some of the ``usable`` projections."""
        pixels = np.random.default_rng(0).choice(dark.size, min(dark.size, _SAMPLED_PIXELS), replace=False)
        place = np.unravel_index(pixels, dark.shape)
        chosen = usable[np.linspace(0, usable.size - 1, probe_count(dark.size, usable.size)).astype(int)]
        probes = np.empty((chosen.size, *dark.shape), np.float32)
        in_proj, in_flats = _Scanned(dark.shape, place), _Scanned(dark.shape, place)
        for probe, index in zip(probes, chosen.tolist(), strict=True):
            probe[...] = wrap((in_proj.add(proj.projection(index, np.float64)) - dark) / period)
        for index in range(flats.shape[1]):
            in_flats.add(flats.projection(index, np.float64))

        masked = _always_masked(proj) | np.isnan(period)
        constant = np.isfinite(in_flats.constant + in_proj.constant) & ~masked
        has_noise = flats.shape[1] > 1 and np.isnan(in_flats.constant[~masked]).sum() > (~masked).sum() / 2
        is_proof = has_noise and chosen.size >= _FEWEST_PROBES
        at_top = (in_proj.constant == period - 1) | np.isin(in_proj.constant, _NEGATIVE_MARKS + WIDE_MARKS)
        silent = constant & is_unlit((in_flats.constant - dark) / period) & ~at_top
        # Whole lines that never count are gaps or lie behind a slit, and keep their counts.
        in_lines = (silent.mean(axis=0) > 0.5) | (silent.mean(axis=1, keepdims=True) > 0.5)
        marks = constant & (at_top | is_proof & ~(silent & in_lines))
        for values in (in_proj.sampled, in_flats.sampled):
            values[:, (marks | masked | silent)[place]] = np.nan
        usual = float(np.nanmedian(period))
        in_proj.sampled[np.isin(in_proj.sampled, WIDE_MARKS) & (in_proj.sampled > 2 * usual)] = np.nan
        # Whatever saturates the projections does so to the flats, unless those were taken in another mode.
        flat_top, proj_top = (np.nanmax(each.sampled, initial=0) for each in (in_flats, in_proj))
        if has_noise or flat_top == proj_top:
            _refuse_saturated("projections", in_proj.sampled, usual, has_noise)
        # A flat without noise is one value, which is no limit if the projections exceed it.
        if has_noise or flat_top >= proj_top:
            _refuse_saturated("flats", in_flats.sampled, usual, has_noise, leeway=10)
        for values in (in_flats.constant, in_proj.constant):
            marks |= (
                np.isin(values, WIDE_MARKS) & (values >= period) & (values == np.nanmax(values, initial=0))
            )
        marks = (marks | np.isnan(dark)) & ~masked
        if marks.any() and (marks | masked | silent).all():
            raise InputError("no pixel ever changes: if the counter stopped at its top, shorten the exposure")
        probes[:, marks | masked] = np.nan
        span, are_whole = _range(in_proj.sampled, dark, period, place), not (in_proj.sampled % 1 > 0).any()
        return cls(probes, marks | masked, marks, silent, *span, period, usual, are_whole)

    @cached_property
    def range(self) -> tuple[float, float]:
        """No wrapped count lies outside it; the marks of a lost packet may."""
        low, high = (self.base + end * self.period for end in (min(self.low, 0) - 0.5, self.top + 0.5))
        return float(np.nanmin(low[~self.invalid])), float(np.nanmax(high[~self.invalid]))

    def without_marks(self, codes: Frame) -> Frame:
        return np.where((codes >= self.range[0]) & (codes <= self.range[1]), codes, np.nan)

    def mean(self, image: Frame) -> float:
        """Without the gaps that never count."""
        return float(np.nanmean(np.where(self.silent & ~self.silent.all(), np.nan, image)))

    @property
    def top(self) -> float:
        """In periods above the base: no wrapped code comes near it."""
        return 1.0 if self.high < 1 else self.high + 0.05

    def mismatch(self, proj: Stack) -> Mismatch | None:
        """How the folds depart from the period. Codes that fill it exactly, as a counter's do, fit."""
        if 0.99 < self.high - self.low <= 1:
            return None
        sinograms = []
        for row in sample_rows(proj.rows):
            codes = (proj.sinogram(row, np.float64) - self.base[row]) / self.period[row]
            is_code = ~self.invalid[row] & (np.abs(codes - (self.low + self.high) / 2) < 1)
            sinograms.append(np.where(is_code, codes, np.nan).astype(np.float32))
        # Noise after the fold takes the codes beyond both ends, and other periods only beyond the top.
        excess = self.high - 1 - max(self.low, -2 * self.low)
        found = find_mismatch(sinograms, 0.5) or Mismatch()
        if excess > 0.02 + max(found.ratio - 1, 0):
            return Mismatch(spread=max(found.spread, excess / 3))
        return None if found == Mismatch() else found


def probe_count(pixels: int, projections: int = _MOST_PROBES) -> int:
    return min(int(np.clip(_PROBED_SAMPLES // max(pixels, 1), _FEWEST_PROBES, _MOST_PROBES)), projections)


def _always_masked(proj: Stack) -> NDArray[np.bool_]:
    masked = np.full(proj.shape[::2], proj.mask is not None and proj.shape[1] > 0)
    for index in range(proj.shape[1]):
        if proj.mask is None or not masked.any():
            break
        masked &= proj.mask.projection(index, bool)
    return masked


def _refuse_saturated(name: str, sampled: Frame, period: float, has_noise: bool, leeway: float = 1) -> None:
    """A counter that wraps passes its highest code as often as any other. One that stops stays there."""
    values = sampled[np.isfinite(sampled)]
    top = values.max(initial=0)
    # Without any noise, the air of a simulation is one value too.
    ends = np.r_[period, 2.0 ** np.arange(8, 33)]
    if not (has_noise or ((ends - 2 <= top) & (top < ends)).any()):
        return
    at_top, *others = np.unique(values, return_counts=True)[1][:-10:-1].tolist() or [0]
    # Counts that were scaled up leave most codes nearly empty, so the fullest of those below is the measure.
    below = max(others, default=0)
    if at_top > max(leeway * _SATURATED * values.size, _PILED * (below + 2)):
        raise InputError(
            f"{at_top / values.size:.1%} of the {name}' counts lie at {top:g}, and none above: this counter "
            "saturates there, and does not wrap. No unfolding can recover that; shorten the exposure"
        )


def _range(sampled: Frame, dark: Frame, period: Frame, place: Any) -> tuple[Frame, float, float]:
    """A pixel that resets itself sits on the dark's offset, whereas a counter wraps its dark too."""
    zero = np.broadcast_to(0.0, dark.shape)
    if not np.isfinite(sampled - dark[place]).any():
        return zero, 0.0, 0.0
    on_zero, on_dark = (
        np.nanquantile((sampled - base[place]) / period[place], [0.001, 0.999]).tolist()
        for base in (zero, dark)
    )
    base, (low, high) = (dark, on_dark) if abs(on_dark[0]) < abs(on_zero[0]) else (zero, on_zero)
    if high - low > _WIDEST:
        raise InputError(
            f"the projections run from {np.nanmin(sampled):g} to {np.nanmax(sampled):g}, which a counter "
            f"with a period of {np.nanmedian(period):g} cannot record; the period of a counter of b bits is "
            "2**b, and calibrate_detector measures any other"
        )
    return base, low, high
