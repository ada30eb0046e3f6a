"""A row's first folds, and the tiles in which they are in doubt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....edges import read_edges
from ....masks import dead_bands, dilated
from ....problem import Problem, Sinogram, sampled_angles, wrap
from ...flow import ALONG_DETECTOR, StepCosts, cheapest_folds, smallest_steps
from ..design import TILE_SIDE
from .flicker import faint_flicker, flicker_in_air
from .noise import TILE_ANGLES, TILE_COLUMNS, Tiles
from .offsets import pixel_offsets
from .roughness import rough_tiles
from .running_sum import STEEP, folds_if_gentle, folds_if_smooth
from .smoothing import smooth

# The faces that the flow solver may visit for each sample. Data that needs more is left to the network.
_EFFORT, _DENSE_EFFORT = 3, 100
# In periods: with more noise, the means misplace too many of the samples that lie nearly midway.
_MOST_NOISE = 0.13
_LEAST_WEIGHT, _DENSE_SPACING = 1 / 16, 32
# As a share of the highest cost in a line.
_AIR_LINK = 0.15
FEWEST_SAMPLES_PER_SIDE = 8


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
    # Smooth data without gaps can be unfolded in no other way.
    is_sure: bool = False

    @classmethod
    def of(cls, problem: Problem, rings: Sequence[Sequence[Problem]]) -> Guess:
        """``rings`` has the adjacent rows, and then those beside them."""
        angles, columns = problem.folded.shape
        doubts = np.zeros((-(-angles // TILE_SIDE), -(-columns // TILE_SIDE)), bool)
        flicker, offsets = np.zeros(angles, np.float32), np.zeros(columns, np.float32)
        if (folds := folds_if_smooth(problem.folded, problem.period)) is not None:
            return cls(problem, folds, doubts, flicker, offsets, is_sure=problem.valid is None)
        values, *others = (each.folded / np.float32(problem.period) for each in (problem, *rings[0]))
        if (folds := folds_if_gentle(values)) is not None:
            return cls(problem, folds, doubts, flicker, offsets, is_sure=problem.valid is None)

        edges = read_edges(values, 1.0)
        found = flicker_in_air(values, edges)
        if (found := faint_flicker(values) if found is None and others else found) is not None:
            flicker = found
            for row in (values, *others):
                row -= flicker[:, None]
        offsets = pixel_offsets(problem, rings)
        values -= offsets
        if min(angles, columns) >= FEWEST_SAMPLES_PER_SIDE:
            tiles = Tiles.of(values, others)
            values = smooth(values, others, tiles)
            is_noisy = (tiles.noise > _MOST_NOISE).repeat(TILE_ANGLES // TILE_SIDE, 0)
            doubts |= is_noisy.repeat(TILE_COLUMNS // TILE_SIDE, 1)[: len(doubts), : doubts.shape[1]]
        costs, is_dense = _costs(values)
        if edges.alike:
            _join_edges(costs, values)
        for band in (bands := dead_bands(problem.valid)):
            # The steps across it are guesses, and must be the first to give way.
            across = np.s_[ALONG_DETECTOR, :, band.start - 1 : band.stop]
            costs.up[across] = costs.down[across] = 1
        folds, is_solved = cheapest_folds(costs, _DENSE_EFFORT if is_dense else _EFFORT)
        if not is_solved:
            return cls(problem, None, np.ones_like(doubts), flicker, offsets)
        doubts |= rough_tiles(values, folds, is_dense, bands)
        return cls(problem, folds, doubts, flicker, offsets)

    def values(self, angles: NDArray[np.intp] | slice, columns: NDArray[np.intp] | slice) -> Sinogram:
        """Some of the folded samples, in periods, without what is no fold."""
        folded = self.problem.folded[angles][:, columns] / np.float32(self.problem.period)
        return folded - self.flicker[angles, None] - self.offsets[columns]


def _costs(values: Sinogram) -> tuple[StepCosts, bool]:
    """Each direction counts in inverse proportion to its steps' mean square."""
    if min(values.shape) < 2:
        return smallest_steps(values), False
    some = sampled_angles(values)
    steps = np.diff(values[some]), values[1:][some] - values[:-1][some]
    across, along = (float(np.mean(wrap(each) ** 2)) + 1e-9 for each in steps)
    first, second = (min(max(ratio, _LEAST_WEIGHT), 1.0) for ratio in (along / across, across / along))
    costs, is_dense = smallest_steps(values, (first, second)), first == _LEAST_WEIGHT
    if is_dense:
        # A step along the detector is then the same measurement many times over, so only a few count.
        skipped = np.arange(len(values)) % _DENSE_SPACING > 0
        costs.up[ALONG_DETECTOR, skipped] = costs.down[ALONG_DETECTOR, skipped] = 0
    return costs, is_dense


def _join_edges(costs: StepCosts, values: Sinogram) -> None:
    """Two edges that see the same air should meet, unless the steps between are sure that they do not."""
    seam = np.s_[ALONG_DETECTOR, :, -1]
    costs.best[seam] = np.rint(values[:, -1] - values[:, 0])
    costs.up[seam] = costs.down[seam] = costs.up[ALONG_DETECTOR, :, :-1].max(axis=1, initial=0) * _AIR_LINK


def tiles_in_doubt(guesses: Sequence[Guess]) -> NDArray[np.bool_]:
    """Those of any row, and those in which a row comes to lie a period from the next."""
    doubts = np.logical_or.reduce([guess.doubts for guess in guesses])
    if (
        all(guess.is_sure for guess in guesses)
        or doubts.shape[1] < 3
        or any(guess.folds is None for guess in guesses)
    ):
        return doubts
    corners = np.s_[::TILE_SIDE], np.s_[::TILE_SIDE]
    heights = [guess.values(*corners) + guess.folds[corners] for guess in guesses if guess.folds is not None]
    for (one, row), (other, following) in pairwise(zip(guesses, heights, strict=True)):
        if one.is_sure and other.is_sure:
            continue
        gaps = following - row
        is_whole = np.abs(wrap(gaps)) < STEEP
        jumps = (np.abs(gaps[:, 2:] - gaps[:, :-2]) > 0.5) & is_whole[:, 2:] & is_whole[:, :-2]
        # An outlier makes a jump in one line alone.
        jumps[1:] &= jumps[:-1].copy()
        doubts[:, 1:-1] |= dilated(jumps, 1, 1)
    return doubts
