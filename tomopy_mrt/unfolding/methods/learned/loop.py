"""The rounds: which tiles the network looks at in each, and when they end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel
from ...masks import dilated
from ...problem import mode_of
from .design import TILE_SIDE
from .rounds.adding_up import Values
from .rounds.slab import Slab

MOST_ROUNDS = 8
# The solve puts a region between two folds by the mean doubt of the steps around it. The chance is this many
# times the square of that misfit, which passes over the faint ripples that every unsure step sends out.
CHANCE_PER_SQUARED_MISFIT = 4
# A tile comes into doubt if more samples of a row changed in it, or are expected to be wrong.
_FEW_SAMPLES = 0.5
_MOST_TILES = 0.5
# Shares of the samples: fewer changes are none, and so many expected errors are not worth another round.
_FEW_CHANGES, _FEW_ERRORS = 1e-4, 4e-4
# A round makes progress if it leaves less than this share of the expected errors.
_PROGRESS = 0.8
# From this share of expected errors on, two rounds without progress are the last, whatever still changes.
_MAX_ERROR_RATE = 0.02


def run_rounds(slab: Slab, tiles: NDArray[np.bool_], allowed: NDArray[np.bool_], samples: int) -> Values:
    """Improve the slab from the ``tiles`` in doubt on, and return the chances that its samples are wrong.

    Doubt may spread to the ``allowed`` tiles. The slab stands for so many ``samples``.
    """
    chances, history = np.empty(slab.folded.shape, np.float32), [np.inf] * 2
    folds = np.rint(slab.smooth - slab.folded).astype(np.int16)
    for _ in range(MOST_ROUNDS):
        # The network judges best what it sees whole.
        tiles = allowed & (tiles | (tiles.mean() > _MOST_TILES))
        slab.improve(_samples_of(tiles, chances.shape))
        before, folds = folds, np.rint(slab.smooth - slab.folded).astype(np.int16)
        moves = folds - before
        moves -= np.array([mode_of(row[::3, ::3]) for row in moves], np.int16)[:, None, None]
        activity = np.zeros((len(moves), *tiles.shape), np.float32)
        changes = _fill_chances(slab.smooth, slab.folded, slab.valid, moves, chances, activity)
        history.append(expected := float(chances.sum()) / samples)
        # Samples that lie midway between two folds change sides for ever.
        is_calm = changes <= min(max(_FEW_CHANGES, expected), _FEW_ERRORS) * samples
        if is_calm and (expected < _FEW_ERRORS or expected > _PROGRESS * history[-2]):
            break
        if expected > max(_MAX_ERROR_RATE, _PROGRESS * min(history[:-2])):
            break
        if not (active := activity.max(axis=0) > _FEW_SAMPLES).any():
            break
        tiles = tiles | dilated(active, 1, 1)
    return chances


@kernel(fastmath=True)
def _fill_chances(
    smooth: Values,
    folded: Values,
    valid: NDArray[np.bool_],
    moves: NDArray[np.int16],
    chances: Values,
    activity: Values,
) -> int:
    """``activity`` sums each tile's chances and changed steps. Returns the number of samples that moved."""
    changes, (rows, angles, columns) = 0, smooth.shape
    for row in range(rows):
        for angle in range(angles):
            own, moved, tiles = chances[row, angle], moves[row, angle], activity[row, angle // TILE_SIDE]
            for column in range(columns):
                misfit = smooth[row, angle, column] - folded[row, angle, column]
                misfit -= np.rint(misfit)
                chance = min(np.float32(CHANCE_PER_SQUARED_MISFIT) * misfit * misfit, np.float32(0.5))
                own[column] = chance * valid[row, angle, column]
            for column in range(columns):
                if valid[row, angle, column]:
                    changes += moved[column] != 0
                    tiles[column // TILE_SIDE] += own[column] + (moved[column] != moved[max(column - 1, 0)])
    return changes


def _samples_of(tiles: NDArray[np.bool_], shape: tuple[int, ...]) -> NDArray[Any]:
    return np.ascontiguousarray(tiles.repeat(TILE_SIDE, 0).repeat(TILE_SIDE, 1)[: shape[-2], : shape[-1]])
