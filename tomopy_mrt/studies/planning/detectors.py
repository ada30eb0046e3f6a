"""What each kind of detector makes of a slab, at a *depth*: its compression, or its flat over its range."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.invalid import fill_invalid
from ...pipeline.source import Input
from ...pipeline.stages.first_stage import Normalize
from ...prep.repairs import repair
from ...sim.counter import ShortCounter
from ...sim.folding import fold
from ...unfolding.calibration.counter.level import edge_level
from ...unfolding.functions import unfold
from ...unfolding.problem import noise_of
from ...unfolding.quality.report import Report
from ...unfolding.signals.counts import unfold_counts
from ...unfolding.signals.phase import unfold_phase
from ..reach import wrong_samples
from .slabs import Lines, Slab, TriedRows, local_median

# An ordinary counter may saturate in this share of its pixels, so that hot ones do not set its exposure.
_HOT_SHARE = 0.001


class Recovery(NamedTuple):
    """A slab after unfolding. ``counted`` leaves out the samples that are invalid or outliers."""

    lines: Lines
    wrong: NDArray[np.bool_]
    counted: NDArray[np.bool_]
    report: Report

    def repaired(self, row: int) -> Lines:
        return repair(self.lines, self.report)[row]


class Detector(ABC):
    """``least_depth`` is the lowest that can be tried, and ``likely_depth`` a good one to try first."""

    least_depth = 0.0
    has_reference = False

    def __init__(self, source: Input, selection: TriedRows) -> None:
        self.span = selection.high - selection.low
        self.likely_depth = self.span / (2 * selection.step or self.span)
        self.keywords: dict[str, Any] = {
            "sinogram_order": True,
            "ncore": source.options.ncore,
            "return_report": True,
        }

    def with_reference(self, likely_depth: float, reach: float) -> Detector:
        """The same where an earlier scan of the unchanged sample is the reference, beyond this ``reach``."""
        guided = copy.copy(self)
        guided.has_reference, guided.likely_depth = True, likely_depth
        guided.least_depth = max(self.least_depth, reach)
        return guided

    def _reference(self, truth: NDArray[Any], slab: Slab) -> NDArray[Any] | None:
        """It shares this scan's noise, so it gets as much on top as sets two scans apart."""
        if not self.has_reference:
            return None
        noise = np.sqrt(2) * np.array([noise_of(row) for row in fill_invalid(truth, sinogram_order=True)])
        return truth + noise[:, None, None] * np.random.default_rng(slab.rows.start).standard_normal(
            truth.shape
        )

    @abstractmethod
    def recover(self, slab: Slab, depth: float, method: Any) -> Recovery: ...

    @abstractmethod
    def ordinary(self, slab: Slab, row: int) -> Lines | None:
        """A row's line integrals from a detector of the same bits that does not fold, if there is one."""

    def exposures(self, depth: float) -> tuple[float, float]:
        """Of the ordinary detector and of this one, as multiples of the scan's."""
        return 1.0, 1.0


class ModuloDetector(Detector):
    """It spends its bits on one period of the line integrals, and the ordinary one on their whole range."""

    def __init__(self, source: Input, selection: TriedRows, bits: int | None, noise: float) -> None:
        super().__init__(source, selection)
        self.bits, self.noise, self.axis = bits, noise, source.axis

    def threshold(self, depth: float) -> float:
        return self.span / (2 * depth)

    def recover(self, slab: Slab, depth: float, method: Any) -> Recovery:
        threshold = self.threshold(depth)
        period = np.float32(2 * threshold)
        truth = self._digitized(slab.lines, period)
        folded = fold(truth, threshold, self.noise, slab.rows.start, sinogram_order=True)
        # Noise and whole periods are what the unfolding is given; anything else is its own doing.
        noise = folded - fold(truth, threshold, sinogram_order=True)
        unfolded, report = self._unfold(folded, self._reference(truth, slab), threshold, slab, method)
        errors = self._without_offsets(unfolded - noise - truth, period)
        counted = np.abs(slab.lines - slab.medians) <= threshold
        wrong = wrong_samples(errors, np.where(counted, np.float32(0), np.float32(np.nan)), threshold)
        return Recovery(truth + errors, wrong, counted, report)

    def ordinary(self, slab: Slab, row: int) -> Lines | None:
        return self._digitized(slab.lines[row], self.span) if self.bits else None

    def _digitized(self, lines: Lines, width: Any) -> Lines:
        if self.bits is None:
            return lines
        step = np.float32(width / 2**self.bits)
        return (np.floor(lines / step) + np.float32(0.5)) * step

    def _unfold(
        self, folded: Lines, reference: Any, threshold: float, slab: Slab, method: Any
    ) -> tuple[Lines, Report]:
        center = self.axis and self.axis.at(slab.rows)
        return unfold(
            folded, threshold, slab.theta, center, method=method, reference=reference, **self.keywords
        )

    def _without_offsets(self, errors: Lines, period: np.float32) -> Lines:
        return errors - period * np.rint(np.nanmedian(errors) / period)


class PhaseDetector(ModuloDetector):
    """The period stays 2 pi and the object grows, which is the same as a threshold that shrinks."""

    def _unfold(
        self, folded: Lines, reference: Any, threshold: float, slab: Slab, method: Any
    ) -> tuple[Lines, Report]:
        scale = np.float32(np.pi / threshold)
        reference = None if reference is None else scale * reference
        phase, report = unfold_phase(
            scale * folded, slab.theta, method=method, reference=reference, **self.keywords
        )
        return phase / scale, report

    def _without_offsets(self, errors: Lines, period: np.float32) -> Lines:
        """Unwrapping takes a plane out of each projection, and with it any that the scan has."""
        for axis, shape in ((0, (-1, 1, 1)), (2, (-1,))):
            if errors.shape[axis] > 1:
                slopes = np.nanmedian(np.diff(errors, axis=axis), axis=(0, 2), keepdims=True)
                errors = errors - slopes * np.arange(errors.shape[axis], dtype=np.float32).reshape(shape)
        return errors - np.nanmedian(errors, axis=(0, 2), keepdims=True)


class WrappingCounter(Detector):
    """It takes as many photons as can be unfolded, and the ordinary one as many as do not overflow."""

    def __init__(self, source: Input, selection: TriedRows, stage: Normalize) -> None:
        super().__init__(source, selection)
        self.source, self.stage, self.bits = source, stage, source.options.counter_bits or 0
        self.period, rows = 2**self.bits, slice(source.rows.start, source.rows.stop)
        dark = stage.fields.dark[rows]
        ShortCounter(self.bits).check_dark(dark)
        # As `fold` counts it: an unlit pixel is as dark in the flat, and a marked one is left out.
        used = np.ones(dark.shape, bool) if source.mask is None else ~source.mask[rows]
        beam = np.nan_to_num(stage.fields.flat[rows] - dark)[used]
        self.dark, self.beam = float(dark[used].mean()), float(beam.mean())
        self.least_depth = 1.1 * self.dark / self.period
        self.likely_depth = 2.0
        room = self.period - 1 - np.median(dark[used])
        self.ordinary_exposure = float(max(room, 1) / np.quantile(beam, 1 - _HOT_SHARE))
        self.air = edge_level(np.concatenate([slab.lines for slab in selection.slabs]))

    def exposures(self, depth: float) -> tuple[float, float]:
        return self.ordinary_exposure, (depth * self.period - self.dark) / self.beam

    def recover(self, slab: Slab, depth: float, method: Any) -> Recovery:
        counter = ShortCounter(self.bits, self.exposures(depth)[1])
        proj, flat, dark = self._exposed(slab, counter)
        wrapped = proj % self.period, flat % self.period, dark, self.period, np.nanmean(flat), slab.theta
        counts, _, _, report = unfold_counts(
            *wrapped, method=method, air=self.air, reference=self._reference(proj, slab), **self.keywords
        )
        mean_flat = flat.mean(axis=1, keepdims=True)
        shadow = mean_flat - proj
        # The bad pixels that the unfolding names and leaves out are not wrong.
        counted = (np.abs(shadow - local_median(shadow)) <= self.period / 2) & np.isfinite(counts)
        wrong = counted & (np.abs(counts - proj) > self.period / 2)
        return Recovery(self._lines(slab, counts, counter), wrong, counted, report)

    def ordinary(self, slab: Slab, row: int) -> Lines:
        counter = ShortCounter(self.bits, self.ordinary_exposure)
        return self._lines(slab, self._exposed(slab, counter)[0], counter)[row]

    def _exposed(self, slab: Slab, counter: ShortCounter) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Counts, flats and the dark. Lost projections and masked pixels are NaN."""
        flats, rows = self.source.scan.flat, slab.rows
        assert flats is not None
        flat = flats[:, rows.start : rows.stop][self.stage.flats].swapaxes(0, 1)
        dark = self.stage.fields.select(rows).dark[:, None]
        # A count at or below the dark has no line integral, but must be unfolded like any other.
        pixels, frames = (np.isfinite(slab.lines).any(axis=axis, keepdims=True) for axis in (1, 2))
        return (
            np.where(pixels & frames, counter.exposed(slab.counts, dark), np.nan),
            np.where(pixels, counter.exposed(flat, dark), np.nan),
            dark,
        )

    def _lines(self, slab: Slab, counts: NDArray[Any], counter: ShortCounter) -> Lines:
        fields = self.stage.fields.select(slab.rows)
        dark = fields.dark[:, None]
        with np.errstate(all="ignore"):
            lines = np.log(counter.exposure * (fields.flat[:, None] - dark) / (counts - dark))
        return np.where(np.isfinite(lines), lines, np.nan).astype(np.float32)
