"""The rounds on one sector of the turn, without the angles and columns that hold no doubt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.devices import reserved
from ....core.threads import map_threads
from ...masks import dilated
from ...problem import wrap
from ..folds import encoded
from .bands import Bands
from .design import TILE_SIDE
from .first_pass.guess import Guess, tiles_in_doubt
from .loop import run_rounds
from .rounds.slab import Slab

# A sector takes about so many bytes for each sample, and as much again for two more rows. It has as many
# angles as fit into the second figure, and at least the third.
_SAMPLE_BYTES, SECTOR_BYTES, _FEWEST_ANGLES = 200, 380_000_000, 64
_DEVICE_SAMPLE_BYTES = 1500
# On each side of a border between two sectors.
OVERLAP = TILE_SIDE
# Angles and columns without doubt are left out if that keeps less than this share of the samples.
_MOST_KEPT = 0.5
# Shares of expected errors. From the first on, the rounds begin again without the first pass. From the
# second on, more work is wasted.
_FAILED, _HOPELESS = 0.005, 0.15


def sector_ranges(rows: int, angles: int, columns: int) -> list[range]:
    needed = -(-_SAMPLE_BYTES * (rows + 2) * angles * columns // SECTOR_BYTES)
    count = max(min(needed, angles // _FEWEST_ANGLES), 1)
    borders = [angles * index // count // TILE_SIDE * TILE_SIDE for index in range(count)]
    return [range(*ends) for ends in pairwise([*borders, angles])]


def sector_bytes(rows: int, angles: int, columns: int) -> int:
    widest = max(map(len, sector_ranges(rows, angles, columns)))
    return _SAMPLE_BYTES * (rows + 2) * min(widest + 2 * OVERLAP, angles) * columns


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
    # The share of the samples that is expected to be wrong.
    expected: float

    @classmethod
    def of(
        cls, guesses: Sequence[Guess], doubts: NDArray[np.bool_], device: str | None, own: range
    ) -> Sector | None:
        """None if the angles ``own`` hold no doubt."""
        if not doubts[own.start // TILE_SIDE : -(-own.stop // TILE_SIDE)].any():
            return None
        angles = range(max(own.start - OVERLAP, 0), min(own.stop + OVERLAP, len(guesses[0].problem.folded)))
        tiles = doubts[angles.start // TILE_SIDE : -(-angles.stop // TILE_SIDE)]
        found = []
        if all(guess.folds is not None for guess in guesses):
            found.append(cls._after_rounds(guesses, tiles, angles, device, is_plain=False))
        # The first pass hides its errors well. The plain sum of the smallest steps shows them to the network.
        if not found or _FAILED < found[0].expected < _HOPELESS:
            found.append(cls._after_rounds(guesses, np.ones_like(tiles), angles, device, is_plain=True))
        return min(found, key=lambda sector: sector.expected)

    @classmethod
    def _after_rounds(
        cls,
        guesses: Sequence[Guess],
        tiles: NDArray[np.bool_],
        angles: range,
        device: str | None,
        is_plain: bool,
    ) -> Sector:
        near, width = dilated(np.ascontiguousarray(tiles), 2, 2), guesses[0].problem.folded.shape[1]
        down, across = near.max(axis=1), near.max(axis=0)
        across[[0, -1]] = True  # for the air
        if down.mean() * across.mean() > _MOST_KEPT:
            down[:] = across[:] = True
        # The network must not see where angles or columns were left out.
        is_inner = ~dilated(~np.outer(down, across), 1, 1)
        (kept_angles, lines), (kept_columns, columns) = _kept(down, len(angles)), _kept(across, width)
        results, valid, sums = _first_results(guesses, angles.start + kept_angles, kept_columns)
        # An invalid sample is at a whole period in the slab, and takes the fold nearest to that.
        start, widths = np.where(valid, results, np.rint(results)), np.bincount(columns).astype(np.float32)
        rest, samples = sums - (results * widths).sum(axis=2), len(guesses) * len(angles) * width
        bands = Bands.of([guess.problem for guess in guesses], kept_columns)
        with nullcontext() if device is None else reserved(device, _DEVICE_SAMPLE_BYTES * start.size):
            slab = _slab_type(device)(wrap(start), valid, None if is_plain else start, widths, rest, bands)
            chances = run_rounds(slab, tiles[down][:, across], is_inner[down][:, across], samples)
        moves = np.rint(slab.smooth - results).astype(np.int16)
        return cls(angles.start, moves, encoded(chances), lines, columns, float(chances.sum()) / samples)

    def at(self, values: NDArray[Any], angles: range) -> NDArray[Any]:
        """``moves`` or ``codes``, or a row of them, for all columns of these angles."""
        lines = self.lines[angles.start - self.first : angles.stop - self.first]
        return values.take(self.columns, axis=-1).take(lines, axis=-2)


def run_sectors(
    guesses: Sequence[Guess], ranges: list[range], ncore: int, device: str | None
) -> list[Sector | None] | None:
    """A sector for each range of angles, or None if the data is hopeless.

    Where the first pass has failed, one sector is tried before the others.
    """
    run = partial(Sector.of, guesses, tiles_in_doubt(guesses), device)
    if len(ranges) == 1 or all(guess.folds is not None for guess in guesses):
        return map_threads(run, ranges, ncore)
    first = run(ranges[0])
    if first and first.expected >= _HOPELESS:
        return None
    return [first, *map_threads(run, ranges[1:], ncore)]


def _slab_type(device: str | None) -> Callable[..., Any]:
    if device is None:
        return Slab
    from .tensors.tensor_slab import TensorSlab

    return partial(TensorSlab, device=device)


def _kept(tiles: NDArray[np.bool_], size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The places in these tiles; and for every place, the last of them that does not lie beyond it."""
    is_kept = tiles.repeat(TILE_SIDE)[:size]
    return np.flatnonzero(is_kept), np.maximum(np.cumsum(is_kept) - 1, 0)


def _first_results(
    guesses: Sequence[Guess], angles: NDArray[np.intp], columns: NDArray[np.intp]
) -> tuple[NDArray[np.float32], NDArray[np.bool_], NDArray[np.float32]]:
    """The first pass's results for these samples, which are valid, and the sums of their whole lines."""
    results = np.empty((len(guesses), angles.size, columns.size), np.float32)
    valid, sums = np.ones(results.shape, bool), np.empty(results.shape[:2], np.float32)
    for row, guess in enumerate(guesses):
        lines = guess.values(angles, slice(None)) + (0 if guess.folds is None else guess.folds[angles])
        results[row], sums[row] = lines[:, columns], lines.sum(axis=1)
        if guess.problem.valid is not None:
            valid[row] = guess.problem.valid[angles][:, columns]
    return results, valid, sums
