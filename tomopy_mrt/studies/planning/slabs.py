"""The parts of a scan that a plan tries: slabs of adjacent rows, the steepest among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.invalid import fill_sinogram
from ...core.stack import Stack, runs, sample_rows, widen
from ...pipeline.source import Input
from ...pipeline.stages.first_stage import FirstStage, Normalize
from ...pipeline.stages.stage import Block
from ...prep.transmission import from_transmission

Lines = NDArray[np.float32]

# Rows on each side of a slab's middle, which makes it about as high as the default method's groups.
_HALF_HEIGHT = 3
_SURVEYED_ANGLES = 12
# A trial unfolds about this many samples, unless that leaves a slab too few angles to be judged by.
_SAMPLES_PER_TRIAL, _FEWEST_ANGLES = 2**22, 200
# The same for a rough trial.
_SAMPLES_PER_ROUGH_TRIAL, _FEWEST_ROUGH_ANGLES = 2**19, 48
# In radians: a narrower wedge would be taken for angles that were converted twice.
_NARROWEST_WEDGE = 0.12
_STEEP_QUANTILE = 0.995


@dataclass(frozen=True, eq=False)
class Slab:
    """Adjacent ``rows`` as (rows, angles, columns), by ascending angle. ``counts`` are raw, if kept.

    ``weights`` are the shares of the scan that its rows stand for: none where a row is only a neighbour.
    """

    rows: range
    weights: NDArray[np.float64]
    theta: NDArray[np.float64]
    lines: Lines
    medians: Lines
    counts: NDArray[Any] | None

    def steepest_wedge(self, angles: int) -> Slab:
        """Consecutive angles, since leaving out every other one would make the steps larger."""
        needed = np.searchsorted(self.theta, self.theta + _NARROWEST_WEDGE) - np.arange(len(self.theta))
        if (angles := max(angles, int(needed.max()) + 1)) >= len(self.theta):
            return self
        steepness = np.sum([_steepness(line[:, None]) for line in self.medians[self.weights > 0]], axis=0)
        first = int(np.convolve(steepness, np.ones(angles), "valid").argmax())
        part = np.arange(first, first + angles)
        return replace(
            self,
            theta=self.theta[part],
            lines=self.lines[:, part],
            medians=self.medians[:, part],
            counts=None if self.counts is None else self.counts[:, part],
        )


@dataclass(frozen=True, eq=False)
class TriedRows:
    """``slabs`` begin with the steepest, which ``whole`` has at all angles. ``shown`` is a row of that.

    ``low``, ``high`` and ``step``, a steep one between neighbours, are those of the scan without outliers.
    """

    slabs: Sequence[Slab]
    whole: Slab
    shown: int
    low: float
    high: float
    step: float
    has_all_rows: bool

    @property
    def rows(self) -> list[int]:
        return sorted(slab.rows[place] for slab in self.slabs for place in np.flatnonzero(slab.weights))

    def for_rough_trials(self) -> TriedRows:
        samples = sum(slab.lines[:, 0].size for slab in self.slabs)
        angles = max(_SAMPLES_PER_ROUGH_TRIAL // samples, _FEWEST_ROUGH_ANGLES)
        return replace(self, slabs=[slab.steepest_wedge(angles) for slab in self.slabs])


def select_slabs(source: Input, stage: FirstStage, count: int) -> TriedRows:
    """``count`` slabs that are spread over the rows which were asked for, and one around the steepest."""
    rows = np.array([row for row in source.lit_rows if row in source.rows] or source.rows)
    steepness, extremes = _survey(source, stage, rows)
    steepest = int(rows[steepness.argmax()])
    middles = np.array([steepest, *rows[sample_rows(rows.size, count)]])
    read = np.unique(np.clip(middles[:, None] + np.arange(-_HALF_HEIGHT, _HALF_HEIGHT + 1), 0, None))
    read = read[read < source.shape[0]]
    spans = [range(read[run][0], read[run][-1] + 1) for run in runs(read)]
    spans.sort(key=lambda span: steepest not in span)
    # Where a slab is cut from the scan, its last row lacks the neighbours that a real run gives it.
    cuts = {row for span in spans for row in {*widen(span, 1, source.shape[0])} - {*span}}
    is_tried = np.isin(rows, read) & ~np.isin(rows - 1, list(cuts)) & ~np.isin(rows + 1, list(cuts))
    weights = np.zeros(source.shape[0])
    weights[rows] = _weights(steepness, is_tried)

    angles = max(_SAMPLES_PER_TRIAL // (read.size * source.shape[2]), _FEWEST_ANGLES)
    angles = angles if 2 * angles <= source.shape[1] else source.shape[1]
    slabs, whole = [], None
    for span in spans:
        slab = _read_slab(source, stage, span, weights[span.start : span.stop])
        extremes += _extremes(slab.medians[slab.weights > 0])
        slabs.append(slab.steepest_wedge(angles))
        whole = whole or slab
    if not extremes or min(extremes) == max(extremes):
        raise InputError("the data has no range to compress: its valid samples, if any, are all equal")
    assert whole is not None
    shown = steepest - whole.rows.start
    return TriedRows(
        slabs, whole, shown, min(extremes), max(extremes), float(steepness.max()), bool(is_tried.all())
    )


def local_median(lines: NDArray[Any]) -> NDArray[Any]:
    """The median of three along the columns and then the angles, which no zinger or bad pixel survives.

    Rows are not mixed, since a layer that is one row thick is part of the sample.
    """
    for axis in (-1, -2):
        if (size := lines.shape[axis]) >= 3:
            # The ends share their neighbours' three, since padding would count an outlier there twice.
            middles = np.clip(np.arange(size), 1, size - 2)
            before, own, after = (lines.take(middles + step, axis) for step in (-1, 0, 1))
            lines = np.fmin(np.fmax(own, np.fmin(before, after)), np.fmax(before, after))
    return lines


def _survey(source: Input, stage: FirstStage, rows: NDArray[np.intp]) -> tuple[NDArray[Any], list[float]]:
    """The steepness of all ``rows``, and their extremes, in a few runs of adjacent projections."""
    left_out = [*source.skipped, *(stage.fields.left_out if isinstance(stage, Normalize) else ())]
    order = np.argsort(source.geometry.theta, kind="stable")
    order = order[~np.isin(order, left_out)]
    steepness, extremes = [], []
    for place in sample_rows(max(order.size - 3, 1), _SURVEYED_ANGLES):
        lines = np.stack([_projection(source, stage, int(index))[rows] for index in order[place:][:4]], 1)
        medians = local_median(lines)
        extremes += _extremes(medians)
        # Noise is a step like any other, so only the outliers are taken from the median.
        limit = 2 * _steepness(medians)[:, None, None]
        steepness.append(_steepness(np.where(np.abs(lines - medians) > limit, medians, lines)))
    return np.sqrt(np.mean(np.square(steepness), axis=0)), extremes


def _projection(source: Input, stage: FirstStage, index: int) -> Lines:
    stored = source.scan.proj[index]
    if isinstance(stage, Normalize):
        lines = stage.fields.projection(stored)
        lines += 0 if stage.fields.exposures is None else np.log(stage.fields.exposures[index])
    else:
        lines = Stack(stored, True).sinogram(0)
        lines = from_transmission(lines) if getattr(stage, "is_transmission", False) else lines
    return lines if source.mask is None else np.where(source.mask, np.float32(np.nan), lines)


def _steepness(lines: Lines) -> NDArray[np.float64]:
    """For each entry of the first axis, a high quantile of its steps along the other two."""
    steps = np.hstack([np.abs(np.diff(lines, axis=axis)).reshape(len(lines), -1) for axis in (1, 2)])
    return np.quantile(np.nan_to_num(steps), _STEEP_QUANTILE, axis=1) if steps.size else np.zeros(len(lines))


def _extremes(values: Lines) -> list[float]:
    valid = values[np.isfinite(values)]
    return [float(valid.min()), float(valid.max())] if valid.size else []


def _weights(steepness: NDArray[Any], is_tried: NDArray[np.bool_]) -> NDArray[np.float64]:
    """A row that is not tried is taken to fare as the tried rows of the nearest steepness do."""
    levels, level_of, alike = np.unique(steepness[is_tried], return_inverse=True, return_counts=True)
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, steepness[~is_tried])
    others = np.bincount(nearest, minlength=levels.size)
    weights = np.zeros(steepness.size)
    weights[is_tried] = 1 + (others / alike)[level_of]
    return weights / weights.sum()


def _read_slab(source: Input, stage: FirstStage, rows: range, weights: NDArray[np.float64]) -> Slab:
    order = np.argsort(source.geometry.theta, kind="stable")
    stored = source.reader.read(rows)
    lines = stage.apply(Block(rows, stored), rows, 1).data[:, order]
    medians = np.empty_like(lines)
    for line, median in zip(lines, medians, strict=True):
        fill_sinogram(filled := line.copy())
        median[:] = np.where(np.isfinite(line), local_median(filled), np.nan)
    counts = stored[:, order] if source.options.counter_bits else None
    return Slab(rows, weights, source.geometry.theta[order], lines, medians, counts)
