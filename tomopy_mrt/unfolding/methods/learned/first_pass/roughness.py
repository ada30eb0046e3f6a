"""The tiles in which the first pass's result cannot be taken at face value. All is in periods."""

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....masks import dilated
from ....problem import Sinogram, sampled_angles
from ..design import TILE_SIDE
from .running_sum import BENT, STEEP

# Roughness is counted in squares of half a tile's side.
_CELL = TILE_SIDE // 2
# A sample with a steep step or a bend counts 1, and 2 if the step is nearly half a period.
_NEARLY_HALF = 0.4
# Noise and lone outliers give two adjacent squares a smaller count, and the loops around them settle those.
_EDGE_COUNT = 9
# Of a texture that changes with the angle, up to this share is left in the mean projection.
_TEXTURE = 0.5


def rough_tiles(
    values: Sinogram, folds: NDArray[np.int16], is_dense: bool, bands: list[slice]
) -> NDArray[np.bool_]:
    """A wrong region has a border, and it is enough to find that along the detector.

    Unless the region takes whole columns, and so shows in the mean projection, its border also crosses the
    angles. Steep edges that turn slowly therefore leave no doubt. Dead ``bands`` may hide a border.
    """
    shape = 2, *(2 * -(-size // TILE_SIDE) for size in values.shape)
    across, along = counts = np.zeros(shape, np.uint8)
    profile = np.zeros(values.shape[1], np.float64)
    _count(values, folds, np.float32(0.5 if is_dense else STEEP), counts, profile)
    lines = np.clip(len(values) - _CELL * np.arange(len(across)), 1, _CELL)[:, None]
    is_edge = across[:, 1:] + across[:, :-1] >= (_EDGE_COUNT * lines / _CELL).astype(np.uint8)
    is_rough = np.pad(is_edge, ((0, 0), (1, 0))) | np.pad(is_edge, ((0, 0), (0, 1)))
    for band in bands:
        is_rough[:, max(band.start // _CELL - 1, 0) : band.stop // _CELL + 2] = True

    some = sampled_angles(values)
    steps = np.diff(profile, append=profile[-1]) / len(values)
    scatter = np.diff(values[some] + folds[some], append=values[some, -1:] + folds[some, -1:]).std(axis=0)
    sizes = np.maximum(np.abs(steps), np.abs(np.diff(steps, prepend=0)))
    is_standing = np.zeros((1, shape[2]), bool)
    is_standing[0, np.flatnonzero(sizes > STEEP + _TEXTURE * np.minimum(scatter, 0.5)) // _CELL] = True
    is_rough &= dilated(along > 0, 2, 2) | dilated(is_standing, 0, 2)
    return dilated(is_rough, 1, 0).reshape(shape[1] // 2, 2, -1, 2).max(axis=(1, 3))


@kernel(fastmath=True)
def _count(
    values: Sinogram,
    folds: NDArray[np.int16],
    steep: np.float32,
    counts: NDArray[np.uint8],
    profile: NDArray[np.float64],
) -> None:
    """Count each square's roughness along the detector and along the angles, and sum the columns."""
    angles, columns = values.shape
    line, previous = np.empty(columns, np.float32), np.empty(columns, np.float32)
    steps, sums = np.zeros(columns + 1, np.float32), np.zeros((2, counts.shape[2] * _CELL), np.int32)
    leaving, across, along = steps[1:], sums[0], sums[1]
    for angle in range(angles):
        line, previous = previous, line
        for column in range(columns):
            line[column] = values[angle, column] + np.float32(folds[angle, column])
            profile[column] += line[column]
        right = line[1:]
        for column in range(columns - 1):
            leaving[column] = right[column] - line[column]
        steps[0], steps[columns] = steps[1], steps[columns - 1]
        for column in range(columns):
            size, bend = max(abs(steps[column]), abs(leaving[column])), abs(leaving[column] - steps[column])
            is_notable = (size > np.float32(STEEP)) | (bend > np.float32(BENT))
            across[column] += np.int32(is_notable) + np.int32(size > np.float32(_NEARLY_HALF))
        for column in range(columns if angle else 0):
            along[column] += np.int32(abs(line[column] - previous[column]) > steep)
        if (angle + 1) % _CELL == 0 or angle + 1 == angles:
            for way in range(2):
                for cell in range(counts.shape[2]):
                    total = 0
                    for column in range(_CELL):
                        total += sums[way, cell * _CELL + column]
                    counts[way, angle // _CELL, cell] = total
            sums[:] = 0
