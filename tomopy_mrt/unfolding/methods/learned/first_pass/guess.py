"""A row's first folds, and the tiles in which they are in doubt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....edges import read_edges
from ....masks import dilated
from ....problem import Problem, Sinogram, wrap
from ...flow import cheapest_folds, smallest_steps
from ..design import TILE_SIDE
from ..weighting import direction_weights
from .flicker import faint_flicker, flicker_in_air
from .noise import TILE_ANGLES, TILE_COLUMNS, Tiles
from .offsets import pixel_offsets
from .running_sum import BENT, STEEP, folds_if_gentle, folds_if_smooth
from .smoothing import smooth

# The faces that the flow solver may visit for each sample. Data that needs more is left to the network.
_EFFORT = 3
# A step or bend that is not taken at face value counts 1, and one of nearly half a period 2.
_NEARLY_HALF = 0.4
# Noise and lone outliers give a tile a small count, and the loops around them settle those.
_EDGE_COUNT = 9
# In periods: with more noise, the means misplace too many of the samples that lie nearly midway.
_MOST_NOISE = 0.13
_FEWEST_SAMPLES_PER_SIDE = 8


@dataclass(frozen=True, eq=False)
class Guess:
    """``flicker`` of each projection and ``offsets`` of each pixel are in periods, and are no folds.

    ``doubts`` marks tiles. ``folds`` is None if the smallest steps contradict each other everywhere.
    """

    problem: Problem
    folds: NDArray[np.int16] | None
    doubts: NDArray[np.bool_]
    flicker: NDArray[np.float32]
    offsets: NDArray[np.float32]

    @classmethod
    def of(cls, problem: Problem, adjacent: Sequence[Problem] = ()) -> Guess:
        angles, columns = problem.folded.shape
        doubts = np.zeros((-(-angles // TILE_SIDE), -(-columns // TILE_SIDE)), bool)
        flicker, offsets = np.zeros(angles, np.float32), np.zeros(columns, np.float32)
        if (folds := folds_if_smooth(problem.folded, problem.period)) is not None:
            return cls(problem, folds, doubts, flicker, offsets)
        values, *others = (each.folded / np.float32(problem.period) for each in (problem, *adjacent))
        if (folds := folds_if_gentle(values)) is not None:
            return cls(problem, folds, doubts, flicker, offsets)

        found = flicker_in_air(values, read_edges(values, 1.0))
        if (found := faint_flicker(values) if found is None and others else found) is not None:
            flicker = found
            for row in (values, *others):
                row -= flicker[:, None]
        if (found := pixel_offsets(values, others)) is not None:
            offsets = found
            # A dead pixel is filled in, and so differs from the rows beside it whether or not they are bad.
            for each in (problem, *adjacent):
                offsets *= each.valid is None or each.valid.any(axis=0)
            values -= offsets
        if min(angles, columns) >= _FEWEST_SAMPLES_PER_SIDE:
            tiles = Tiles.of(values, others)
            values = smooth(values, others, tiles)
            is_noisy = (tiles.noise > _MOST_NOISE).repeat(TILE_ANGLES // TILE_SIDE, 0)
            doubts |= is_noisy.repeat(TILE_COLUMNS // TILE_SIDE, 1)[: len(doubts), : doubts.shape[1]]
        folds, is_solved = cheapest_folds(smallest_steps(values, direction_weights(values)), _EFFORT)
        if not is_solved:
            return cls(problem, None, np.ones_like(doubts), flicker, offsets)
        _mark_rough_tiles(values, folds, doubts)
        return cls(problem, folds, doubts, flicker, offsets)

    def values(self, angles: NDArray[np.intp] | slice, columns: NDArray[np.intp] | slice) -> Sinogram:
        """Some of the folded samples, in periods, without what is no fold."""
        folded = self.problem.folded[angles][:, columns] / np.float32(self.problem.period)
        return folded - self.flicker[angles, None] - self.offsets[columns]


def tiles_in_doubt(guesses: Sequence[Guess]) -> NDArray[np.bool_]:
    """Those of any row, and those in which a row comes to lie a period from the next."""
    doubts = np.logical_or.reduce([guess.doubts for guess in guesses])
    if len(guesses) == 1 or doubts.shape[1] < 3 or any(guess.folds is None for guess in guesses):
        return doubts
    corners = np.s_[::TILE_SIDE], np.s_[::TILE_SIDE]
    heights = [guess.values(*corners) + guess.folds[corners] for guess in guesses if guess.folds is not None]
    for row, following in pairwise(heights):
        gaps = following - row
        is_whole = np.abs(wrap(gaps)) < STEEP
        jumps = (np.abs(gaps[:, 2:] - gaps[:, :-2]) > 0.5) & is_whole[:, 2:] & is_whole[:, :-2]
        # An outlier makes a jump in one line alone.
        jumps[1:] &= jumps[:-1].copy()
        doubts[:, 1:-1] |= dilated(jumps, 1, 1)
    return doubts


@kernel(fastmath=True)
def _mark_rough_tiles(values: Sinogram, folds: NDArray[np.int16], doubts: NDArray[np.bool_]) -> None:
    """Only steps along the detector count: where those are sure, each line is right up to a constant.

    A square of half a tile's side that is rough marks the tiles within half a side of it.
    """
    (angles, columns), half = values.shape, TILE_SIDE // 2
    steps, counts = np.zeros(columns + 1, np.float32), np.zeros(columns + 2 * TILE_SIDE, np.int32)
    leaving, inner = steps[1:], counts[half:]
    for angle in range(angles):
        line, whole, right, whole_right = values[angle], folds[angle], values[angle, 1:], folds[angle, 1:]
        for column in range(columns - 1):
            leaving[column] = right[column] - line[column] + np.float32(whole_right[column] - whole[column])
        steps[0], steps[columns] = steps[1], steps[columns - 1]
        for column in range(columns):
            size = max(abs(steps[column]), abs(leaving[column]))
            is_notable = (size > np.float32(STEEP)) | (
                abs(leaving[column] - steps[column]) > np.float32(BENT)
            )
            inner[column] += np.int32(is_notable) + np.int32(size > np.float32(_NEARLY_HALF))
        if (angle + 1) % half and angle + 1 < angles:
            continue
        least = _EDGE_COUNT * (angle % half + 1) / half
        first, last = max(angle // half - 1, 0) // 2, min((angle // half + 1) // 2, len(doubts) - 1)
        for tile in range(doubts.shape[1] + 1):
            # These columns lie around the border between two tiles, or in the middle of one.
            for start, leftmost in ((tile * TILE_SIDE, max(tile - 1, 0)), (tile * TILE_SIDE + half, tile)):
                total = 0
                for column in range(start, min(start + TILE_SIDE, counts.size)):
                    total += counts[column]
                if total >= least:
                    doubts[first : last + 1, leftmost : tile + 1] = True
        counts[:] = 0
