"""The offset that a bad pixel adds at every angle. All is in periods."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from .....core.jit import kernel
from ....problem import Sinogram, quick_sine, wrap

_SAMPLED_ANGLES = 192
# Smaller offsets cannot hide a fold. Neighbours agree on an offset within the second.
_SMALLEST, _AGREEMENT = 0.15, 0.12
# The mean phasor of a steady offset is at least this long, beside those of the columns around it.
_STEADY = 0.6
# That of noise can be this long, over the root of the number of angles.
_BY_CHANCE = 1.5


def pixel_offsets(values: Sinogram, adjacent: Sequence[Sinogram]) -> NDArray[np.float32] | None:
    """How far each pixel lies from the adjacent rows, where a column beside it says the same.

    An edge that stands still differs from the columns beside it, but not from the rows.
    """
    if not adjacent or values.shape[1] < 3:
        return None
    own, *others = (row[:: 1 + len(values) // _SAMPLED_ANGLES].copy() for row in (values, *adjacent))
    to_rows = [_mean_phasors(own, other) for other in others]
    to_left = _mean_phasors(own[:, 1:].copy(), own[:, :-1].copy())
    to_columns = np.r_[to_left[0].conj(), to_left], np.r_[to_left.conj(), to_left[-1]]
    offsets = np.angle(sum(to_rows)) / (2 * np.pi)
    rows_agree, columns_agree = (
        np.abs(wrap(np.angle(means) / (2 * np.pi) - offsets)) < _AGREEMENT for means in (to_rows, to_columns)
    )
    is_bad = (rows_agree.sum(axis=0) + columns_agree.sum(axis=0) > len(adjacent)) & (
        np.abs(offsets) > _SMALLEST
    )
    # The rows must agree around it, and it must stand out as steadily: an object changes with the angle.
    around = median_filter(np.real(to_rows).mean(axis=0), 9, mode="mirror")
    is_bad &= (around > _BY_CHANCE / np.sqrt(len(own))) & (np.abs(to_rows).mean(axis=0) > _STEADY * around)
    is_bad &= np.abs(offsets - median_filter(offsets, 7, mode="mirror")) > _SMALLEST
    return (offsets * is_bad).astype(np.float32) if is_bad.any() else None


@kernel(fastmath=True)
def _mean_phasors(values: Sinogram, others: Sinogram) -> NDArray[np.complex64]:
    """Of their differences, for each column."""
    sines, cosines = np.zeros(values.shape[1], np.float32), np.zeros(values.shape[1], np.float32)
    for angle in range(len(values)):
        line, other = values[angle], others[angle]
        for column in range(line.size):
            sines[column] += quick_sine(line[column] - other[column])
            cosines[column] += quick_sine(line[column] - other[column] + np.float32(0.25))
    return ((cosines + 1j * sines) / len(values)).astype(np.complex64)
