"""Level regions that lie whole periods apart across a thin line.

A bright fringe can hide a fold along its whole length, and the network sees too little to notice that the
ground beyond it is the same. A solid's edge is no such step: it goes on rising behind the line. All is in
periods.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, label, maximum_filter, minimum_filter

from ...problem import Sinogram
from .medians import median_of
from .network.features import LARGE

# About so many cells span the sinogram's shorter side, and a thin line is crossed in so many.
_CELLS, _CROSSING = 250, 8
_SMALLEST_CELL = 2
# The most that level ground varies over three cells, and that its slope would add across the line.
_CALM, _LEVEL = 0.35, 0.3
# A clean jump lies this near to whole folds, and at least so many crossings, and this share, are clean.
_CLEAN, _FEWEST, _MOSTLY = 0.2, 8, 0.5
# The doubt that most crossings must show. In a small sinogram, a solid's shell is a thin line too.
_UNSURE, _UNSURE_IF_LARGE = 0.4, 0.1


class _Jump(NamedTuple):
    """The second region lies ``rise`` folds above the first."""

    first: int
    second: int
    rise: int


@dataclass(frozen=True, eq=False)
class Terraces:
    """On cells of ``side`` samples: the ``heights``, and the ``folds`` that would level the regions.

    ``is_ground`` marks the level cells.
    """

    side: int
    heights: NDArray[np.float32]
    folds: NDArray[np.int16]
    is_ground: NDArray[np.bool_]

    @classmethod
    def of(cls, values: Sinogram, unsure: NDArray[np.float32]) -> Terraces | None:
        """None if there are none. ``unsure`` is the network's doubt about each sample's steps."""
        side = max(min(values.shape) // _CELLS, _SMALLEST_CELL)
        if min(values.shape) < side * _FEWEST:
            return None
        heights = _cell_heights(values, side)
        regions, count = label(maximum_filter(heights, 3) - minimum_filter(heights, 3) < _CALM)
        if count < 2:
            return None
        sizes = np.bincount(regions.ravel())
        regions[sizes[regions] < _FEWEST] = 0
        cells = np.arange(heights.size).reshape(heights.shape)
        across, down = _crossings(regions, heights, cells), _crossings(regions.T, heights.T, cells.T)
        pairs, rises, places = (np.concatenate([across[part], down[part]]) for part in range(3))
        # The network can vouch for an edge that is whole periods high by chance.
        least = _UNSURE_IF_LARGE if values.size > LARGE else _UNSURE
        jumps = [
            jump
            for jump, crossings in _clean_jumps(pairs, rises)
            if _usual_doubt(unsure, side, np.divmod(places[crossings], heights.shape[1])) > least
        ]
        return cls(side, heights, _levelling(jumps, sizes)[regions], regions > 0) if jumps else None

    def cut_off(self, shape: tuple[int, ...]) -> NDArray[np.bool_]:
        """The samples on the regions that are out of level."""
        return self._on_samples(self.folds != 0, shape)

    def levelling_folds(self, values: Sinogram) -> NDArray[np.int16]:
        """On a line, each sample goes with the side that brings it nearer to the ground."""
        nearest = tuple(distance_transform_edt(~self.is_ground, return_distances=False, return_indices=True))
        folds, ground = self.folds[nearest], (self.heights + self.folds)[nearest]
        least, most = (
            self._on_samples(np.where(self.is_ground, folds, extreme(folds, _CROSSING + 1)), values.shape)
            for extreme in (minimum_filter, maximum_filter)
        )
        return np.clip(np.rint(self._on_samples(ground, values.shape) - values), least, most).astype(np.int16)

    def _on_samples(self, cells: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        spread = cells.repeat(self.side, 0).repeat(self.side, 1)
        return np.pad(
            spread, [(0, size - had) for size, had in zip(shape, spread.shape, strict=True)], "edge"
        )


def _cell_heights(values: Sinogram, side: int) -> NDArray[np.float32]:
    """The median of three samples of each cell, which no straight line joins."""
    angles, columns = (size // side * side for size in values.shape)
    places = (0, 0), (side // 2, side - 1), (side - 1, side // 3)
    return median_of([values[down:angles:side, across:columns:side] for down, across in places])


def _crossings(
    regions: NDArray[np.int32], heights: NDArray[np.float32], cells: NDArray[np.intp]
) -> list[NDArray[Any]]:
    """Where a line of cells crosses to another region: the two, the rise if both are level, and the cell."""
    lines, places = np.nonzero(regions)
    numbers, gaps = regions[lines, places], np.diff(places)
    found = np.flatnonzero((np.diff(lines) == 0) & (np.diff(numbers) != 0) & (gaps <= _CROSSING))
    line, start, stop = lines[found], places[found], places[found + 1]
    before, after = np.maximum(start - 2, 0), np.minimum(stop + 2, regions.shape[1] - 1)
    slopes = np.abs(heights[line, [before, after]] - heights[line, [start, stop]]).max(axis=0) / 2
    rises = np.where(slopes * gaps[found] < _LEVEL, heights[line, stop] - heights[line, start], np.nan)
    pairs = np.stack([numbers[found], numbers[found + 1]], axis=1)
    return [np.sort(pairs), rises * np.sign(np.diff(pairs)[:, 0]), cells[line, (start + stop) // 2]]


def _clean_jumps(
    pairs: NDArray[np.int32], rises: NDArray[np.floating]
) -> Iterator[tuple[_Jump, NDArray[np.bool_]]]:
    """Each with a mask of its crossings."""
    is_clean = (np.abs(rises - np.rint(rises)) < _CLEAN) & (np.abs(rises) > 0.5)
    jumps, counts = np.unique(np.c_[pairs, np.rint(rises)][is_clean].astype(int), axis=0, return_counts=True)
    for jump, count in zip(jumps[counts >= _FEWEST], counts[counts >= _FEWEST], strict=True):
        crossings = (pairs == jump[:2]).all(axis=1)
        if count > _MOSTLY * np.count_nonzero(crossings):
            yield _Jump(*jump.tolist()), crossings


def _usual_doubt(unsure: NDArray[np.float32], side: int, cells: tuple[NDArray[np.intp], ...]) -> float:
    around = (
        unsure[max(angle - 1, 0) * side : (angle + 2) * side, max(column - 1, 0) * side : (column + 2) * side]
        for angle, column in zip(*cells, strict=True)
    )
    return float(np.median([part.max() for part in around]))


def _levelling(jumps: list[_Jump], sizes: NDArray[np.intp]) -> NDArray[np.int16]:
    """The folds of each region. Among those that jumps join, the largest stays, and the others follow."""
    folds = np.zeros(len(sizes), np.int16)
    links = [*jumps, *(_Jump(second, first, -rise) for first, second, rise in jumps)]
    waiting = sorted({link.first for link in links}, key=lambda region: sizes[region])
    while waiting:
        reached = [waiting.pop()]
        for region in reached:
            for first, second, rise in links:
                if first == region and second in waiting:
                    folds[second] = folds[first] - rise
                    waiting.remove(second)
                    reached.append(second)
    return folds
