"""The rounds on one sector of the turn, without the angles and columns that hold no doubt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...masks import dilated
from ...problem import wrap
from ..folds import encoded
from .design import TILE_SIDE
from .first_pass.guess import Guess
from .loop import run_rounds
from .rounds.slab import Slab

# A sector has about so many samples, which bounds the memory of the rounds, and at least so many angles.
SECTOR_SAMPLES, FEWEST_ANGLES = 1_500_000, 64
# On each side of a border between two sectors.
OVERLAP = TILE_SIDE


def sector_ranges(rows: int, angles: int, columns: int) -> list[range]:
    count = max(min(-(-rows * angles * columns // SECTOR_SAMPLES), angles // FEWEST_ANGLES), 1)
    borders = [angles * index // count // TILE_SIDE * TILE_SIDE for index in range(count)]
    return [range(*ends) for ends in pairwise([*borders, angles])]


@dataclass(frozen=True, eq=False)
class Sector:
    """The folds to add to the first pass's, and the codes of their chances, for the samples that were kept.

    ``lines`` and ``columns`` say which of those stands for each angle from ``first`` on, and each column.
    """

    first: int
    moves: NDArray[np.int16]
    codes: NDArray[np.uint8]
    lines: NDArray[np.intp]
    columns: NDArray[np.intp]

    @classmethod
    def of(cls, guesses: Sequence[Guess], doubts: NDArray[np.bool_], own: range) -> Sector | None:
        """None if the angles ``own`` hold no doubt."""
        if not doubts[own.start // TILE_SIDE : -(-own.stop // TILE_SIDE)].any():
            return None
        total, width = guesses[0].problem.folded.shape
        first, stop = max(own.start - OVERLAP, 0), min(own.stop + OVERLAP, total)
        tiles = doubts[first // TILE_SIDE : -(-stop // TILE_SIDE)]
        near = dilated(np.ascontiguousarray(tiles), 1, 1)
        down, across = near.any(axis=1), near.any(axis=0)
        across[[0, -1]] = True  # for the air
        (angles, lines), (kept, columns) = _kept(down, stop - first), _kept(across, width)
        slab, added = _slab(guesses, first + angles, kept, np.bincount(columns).astype(np.float32))
        chances = run_rounds(slab, tiles[down][:, across], len(guesses) * (stop - first) * width)
        # An invalid sample is at a whole period in the slab, and takes the fold nearest to that.
        return cls(first, np.rint(slab.smooth - added).astype(np.int16), encoded(chances), lines, columns)

    def at(self, values: NDArray[np.generic], angles: range) -> NDArray[np.generic]:
        """``moves`` or ``codes``, or a row of them, for all columns of these angles."""
        lines = self.lines[angles.start - self.first : angles.stop - self.first]
        return values.take(self.columns, axis=-1).take(lines, axis=-2)


def _kept(tiles: NDArray[np.bool_], size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The places in these tiles; and for every place, the last of them that does not lie beyond it."""
    is_kept = tiles.repeat(TILE_SIDE)[:size]
    return np.flatnonzero(is_kept), np.maximum(np.cumsum(is_kept) - 1, 0)


def _slab(
    guesses: Sequence[Guess], angles: NDArray[np.intp], columns: NDArray[np.intp], widths: NDArray[np.float32]
) -> tuple[Slab, NDArray[np.float32]]:
    """The slab, and the first pass's result for its samples."""
    results = np.empty((len(guesses), angles.size, columns.size), np.float32)
    valid, sums = np.ones(results.shape, bool), np.empty(results.shape[:2], np.float32)
    for row, guess in enumerate(guesses):
        lines = guess.values(angles, slice(None)) + (0 if guess.folds is None else guess.folds[angles])
        results[row], sums[row] = lines[:, columns], lines.sum(axis=1)
        if guess.problem.valid is not None:
            valid[row] = guess.problem.valid[angles][:, columns]
    start = np.where(valid, results, np.rint(results))
    is_lost = any(guess.folds is None for guess in guesses)
    rest = sums - (results * widths).sum(axis=2)
    return Slab(wrap(start), valid, None if is_lost else start, widths, rest), results
