"""What is known of a wrapping counter before the projections are unfolded: its true flat, dark and air."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.errors import InputError
from ....core.findings import Finding, announce
from ....core.pixel_maps import for_each_pixel
from ....core.remedies import advise
from ....core.stack import Stack, sample_rows
from ...problem import wrap
from ..periods import Mismatch
from .codes import Codes, probe_count
from .flat_frames import Frame, in_strips, is_unlit, mean_frame, nearest, pixel_scatter
from .flats import Flats
from .level import ASSUMED, STATED, Edge, Level, scan_level
from .noise import NO_CURVE, NoiseCurve, NoiseLaws
from .odd_pixels import odd_in_shadows, stuck

# The bytes of the images for each pixel, and those of the strips and samples whatever the detector's size.
_PIXEL_BYTES, _FIXED_BYTES = 130, 60e6
# The noise of flats and darks is measured in so many pixels, and in frames up to so many samples.
_NOISE_PIXELS, _NOISE_SAMPLES = 2**14, 2**17
# The rows of the projections whose noise is measured, and those that they are chosen from.
_SAMPLE_ROWS, _CANDIDATE_ROWS = 3, 15


@dataclass(frozen=True, eq=False)
class Counter:
    """``flat`` and ``dark`` are true means, (rows, columns) as ``period`` is; that of the flat is ``level``.

    ``bad`` marks the pixels that were found to be bad, and ``doubts`` has the `Doubt` about each one's flat,
    and so about all its counts. ``flat_is_sure`` if it never wrapped, or a short flat guided it.
    The edges get ``transmission`` times the flat's beam, and the noise follows one of the ``laws``.
    No code lies outside ``code_range``.
    """

    period: Frame
    flat: Frame
    dark: Frame
    bad: NDArray[np.bool_]
    doubts: NDArray[np.uint8]
    code_range: tuple[float, float] = (-np.inf, np.inf)
    flats_wrapped: bool = False
    flat_is_sure: bool = True
    level: float = 0.0
    flat_known: bool = True
    transmission: float = 1.0
    air_known: bool = True
    laws: NoiseLaws | None = None
    mismatch: Mismatch | None = None

    @property
    def beam(self) -> Frame:
        """In periods above the dark."""
        return np.where(self.bad, np.nan, self.flat - self.dark) / self.period

    @property
    def lit_beam(self) -> Frame:
        return np.where(is_unlit(beam := self.beam), np.nan, beam)

    def select(self, rows: Any) -> Counter:
        maps = {name: getattr(self, name)[rows] for name in ("period", "flat", "dark", "bad", "doubts")}
        return replace(self, **maps)

    def without_marks(self, codes: Frame) -> Frame:
        return np.where((codes >= self.code_range[0]) & (codes <= self.code_range[1]), codes, np.nan)

    def true_flat(self, frame: Frame) -> Frame:
        if self.flats_wrapped:
            return nearest(self.without_marks(frame), self.flat, self.period)
        return np.where(np.isnan(self.flat), np.nan, frame)


class CountedScan(NamedTuple):
    """The frames of a scan, and what the user states. ``air`` is the line integral at the brighter edge.

    The projections ``usual`` have ``exposure`` times that of the flats.
    """

    proj: Stack
    flat: Stack
    dark: Stack | None
    short_flat: Stack | None
    flat_level: Any
    short_exposure: Any
    air: float | None
    air_columns: tuple[int, ...] | None
    usual: NDArray[np.intp]
    exposure: float


# A row in periods above the dark, up to whole ones, by ascending angle; or None if it cannot be unfolded.
UnfoldRow = Callable[[Counter, int], "Frame | None"]


def calibration_bytes(rows: int, columns: int) -> float:
    """The most memory that `calibrate` takes, whatever the number of frames."""
    return _FIXED_BYTES + rows * columns * (_PIXEL_BYTES + 4 * probe_count(rows * columns))


def calibrate(scan: CountedScan, period: Any, unfold_row: UnfoldRow) -> Counter:
    """Read the flats and darks frame by frame, a few projections, and a few rows."""
    shape = scan.proj.shape[::2]
    periods = for_each_pixel("the period", period, shape)
    for name, frames in (("flat", scan.flat), ("dark", scan.dark), ("`short_flat=`", scan.short_flat)):
        if frames is not None and (frames.shape[::2] != shape or not frames.shape[1]):
            raise InputError(
                f"{name} must hold at least one frame of {shape[0]} rows and {shape[1]} columns, "
                f"but holds {frames.shape[1]} of {frames.shape[0]} and {frames.shape[2]}"
            )
    if not periods.size:
        return Counter(periods, periods, periods, np.zeros(shape, bool), np.zeros(shape, np.uint8))
    dark = np.zeros(shape) if scan.dark is None else mean_frame(scan.dark, float(np.nanmedian(periods)))
    codes = Codes.read(scan.proj, scan.usual, scan.flat, dark, periods)
    dark[codes.marks] = np.nan
    if mismatch := codes.mismatch(scan.proj):
        announce(Finding(mismatch.advice("period", codes.usual_period), "warning"))
    flats = Flats.read(scan.flat, codes, dark, scan.flat_level, scan.short_flat, scan.short_exposure)

    # The noise is measured on unfolded counts, so they are first unfolded at the level that is expected.
    counter = _at_level(flats, flats.level, scan.exposure * float(np.exp(-(scan.air or 0))))
    flat, air, transmission, laws = _levels(scan, flats, counter, unfold_row)
    is_lit = np.isfinite(counter.lit_beam)
    level = codes.mean(counter.flat + flat.folds * is_lit * periods)
    if not flats.exceed_period:
        _announce_flat(flat, level, counter.level, flats, scan.short_exposure)
    has_moved = abs(transmission - counter.transmission) * level > codes.usual_period / 2
    share = transmission / scan.exposure
    if scan.air is not None and (has_moved or not air.known):
        rival = share if has_moved else share * (1 + air.rival * codes.usual_period / (transmission * level))
        _announce("the air's level", f"air={-np.log(max(rival, 1e-3)):.2f}", air.known)
    elif has_moved and air.known:
        announce(Finding(f"the photon noise shows that the edges get {share:.0%} of the flats' beam", "note"))
    if flat.folds or has_moved or (flats.level is None and counter.flats_wrapped):
        del counter
        counter = _at_level(flats, level, transmission)
    counter = replace(counter, flat_known=flat.known, air_known=air.known, laws=laws)
    return replace(counter, transmission=transmission, mismatch=mismatch)


def _at_level(flats: Flats, level: float | None, transmission: float) -> Counter:
    """With the true flat, if that has the mean ``level``, and with the bad pixels."""
    codes, wrapped = flats.codes, flats.have_wrapped(level)
    if wrapped:
        flat, bad, doubts = flats.unfolded(level, transmission)
    else:
        flat, bad, doubts = flats.recorded, np.zeros_like(codes.marks), np.zeros(codes.marks.shape, np.uint8)
    counter = Counter(codes.period, flat, flats.dark, bad, doubts, codes.range, wrapped)
    # Air that is brighter than the flat magnifies the flat's noise.
    beam, scatter = counter.beam, max(transmission, 1) * pixel_scatter(counter.lit_beam)
    found = in_strips(
        lambda probes, beam: odd_in_shadows(probes, transmission * beam, scatter) | stuck(probes, beam),
        4,
        codes.probes,
        beam,
    )
    # The gaps between modules are no bad pixels.
    gaps = codes.invalid.all(axis=0) | codes.invalid.all(axis=1, keepdims=True)
    bad |= (found & ~is_unlit(beam)) | (codes.marks & ~gaps)
    flat[bad & wrapped] = np.nan
    is_sure = not wrapped or flats.short_beam is not None
    return replace(counter, flat_is_sure=is_sure, level=codes.mean(flat), transmission=transmission)


def _levels(
    scan: CountedScan, flats: Flats, counter: Counter, unfold_row: UnfoldRow
) -> tuple[Level, Level, float, NoiseLaws]:
    """The levels of the flats and of the air, the air's transmission, and the laws of the noise."""
    lit = np.flatnonzero(np.isfinite(counter.lit_beam).any(axis=1))
    rows = lit[sample_rows(lit.size, 1 + _NOISE_PIXELS // scan.proj.shape[2])]
    part = counter.select(rows)

    def curve(frames: Stack | None, unfold: Callable[[Frame], Frame] = np.asarray) -> NoiseCurve:
        if frames is None or not rows.size:
            return NO_CURVE
        chosen = range(frames.shape[1])[: max(_NOISE_SAMPLES // part.flat.size, 4)]
        counts = np.array([unfold(frames.projection(index, np.float64)[rows]) for index in chosen])
        return NoiseCurve.of((counts - part.dark) / part.period + 0 * part.lit_beam).pooled()

    of_flats, of_darks = curve(scan.flat, part.true_flat), curve(scan.dark)
    samples, edge = _samples(counter, lit, scan.air_columns, unfold_row)
    # A photon counter counts in whole numbers, and its darks, if it has any, are free of noise.
    has_mean_dark = scan.dark is not None and scan.dark.shape[1] == 1 and np.nan_to_num(counter.dark).any()
    is_counter = flats.codes.are_whole * (0.05 if has_mean_dark or of_darks.share.size else 0.9)
    laws = NoiseLaws.possible(of_flats, samples, of_darks, 1 / flats.codes.usual_period, is_counter)
    laws = laws.weighted(laws.weight + laws.likelihood(curve(scan.short_flat), np.zeros(1))[:, 0])
    flat_odds = np.inf if flats.exceed_period else STATED if flats.level else 0
    air_odds = STATED if scan.air is not None or edge.is_noiseless else ASSUMED
    flat, air, laws = scan_level(laws, of_flats, flat_odds, samples, edge, counter.transmission, air_odds)
    return flat, air, max(edge.counts + air.folds, 1e-3) / max(edge.beam + flat.folds, 1e-3), laws


def _samples(
    counter: Counter, lit: NDArray[np.intp], air_columns: tuple[int, ...] | None, unfold_row: UnfoldRow
) -> tuple[NoiseCurve, Edge]:
    """The noise of some of the ``lit`` rows at one level, and their edge."""
    rows = lit[sample_rows(lit.size, _CANDIDATE_ROWS)].tolist()
    beams = dict(zip(rows, counter.select(rows).lit_beam, strict=True))
    usual = float(np.median([np.nanmean(beam) for beam in beams.values()] or 1))
    # Rows with the same beam lose as many periods when it fades.
    rows = sorted(rows, key=lambda row: abs(np.nanmean(beams[row]) - usual))[:_SAMPLE_ROWS]
    found = {row: counts for row in rows if (counts := unfold_row(counter, row)) is not None}
    if not found:
        return NO_CURVE, Edge(counter.transmission * usual, usual)
    edges = [Edge.of(counts, beams[row], air_columns) for row, counts in found.items()]
    excess = np.array([edge.counts - counter.transmission * edge.beam for edge in edges])
    typical = int(np.abs(wrap(excess - excess[:, None])).sum(axis=1).argmin())
    pairs = zip(found.values(), excess - excess[typical], strict=True)
    alike = np.stack([counts - round(more) for counts, more in pairs if abs(wrap(more)) < 0.25], axis=1)
    return NO_CURVE if edges[typical].is_noiseless else NoiseCurve.of(alike), edges[typical]


def _announce_flat(found: Level, level: float, stated: float, flats: Flats, short_exposure: Any) -> None:
    period, dark = flats.codes.usual_period, np.nanmean(flats.dark)
    if flats.level is None and not found.known:
        advice = f"give their true mean as `flat_level=`, good to {period / 2:.0f} counts, or a short"
        raise InputError(
            "the flats may have wrapped too, and their noise does not show how often: "
            + advise(f"{advice} exposure as `short_flat=`")
        )
    if flats.level is None:
        announce(Finding(f"the photon noise shows that the flats' mean is {level:.0f} counts", "note"))
    elif found.folds or not found.known:
        rival = level if found.folds else level + found.rival * period
        share = short_exposure and short_exposure * (stated - dark) / (rival - dark)
        option = f"short_exposure={share:.3g}" if share else f"flat_level={rival:.0f}"
        _announce("the flats' level", option, found.known)


def _announce(what: str, option: str, is_known: bool) -> None:
    """That the noise contradicts a stated level, and fits the ``option``."""
    if is_known:
        announce(Finding(f"the photon noise refutes {what} as given, so `{option}` is used", "warning"))
    else:
        announce(Finding(f"the photon noise casts doubt on {what} as given: it fits `{option}`"))
