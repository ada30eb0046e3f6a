"""The offset that a bad pixel adds at every angle. All is in periods."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from .....core.jit import kernel
from ....problem import Problem, Sinogram, quick_sine, wrap

_SAMPLED_ANGLES = 192
# Smaller offsets cannot hide a fold. Neighbours agree on an offset within the second.
_SMALLEST, _AGREEMENT = 0.15, 0.12
# The mean phasor of a steady offset is at least this long, beside those of the columns around it.
_STEADY = 0.6
# That of noise can be this long, over the root of the number of angles.
_BY_CHANCE = 1.5


def pixel_offsets(problem: Problem, rings: Sequence[Sequence[Problem]]) -> NDArray[np.float32]:
    """How far each pixel lies from the other rows. ``rings`` has those at each distance, the nearest first.

    The nearest rows show single pixels, and those further off show clusters.
    """
    offsets, some = (
        np.zeros(problem.folded.shape[1], np.float32),
        slice(None, None, 1 + len(problem.folded) // _SAMPLED_ANGLES),
    )
    for ring in rings if offsets.size > 2 else ():
        if ring:
            own, *others = (each.folded[some] / np.float32(problem.period) for each in (problem, *ring))
            found = _against_rows(own, others)
            # A dead pixel is filled in, and so differs from the other rows whether or not they are bad.
            for each in (problem, *ring):
                found *= each.valid is None or each.valid.any(axis=0)
            offsets = np.where(offsets == 0, found, offsets)
    return offsets


def _against_rows(own: Sinogram, others: Sequence[Sinogram]) -> NDArray[np.float32]:
    """A column beside the pixel must agree: an edge that stands still differs only from the columns."""
    to_rows = [_mean_phasors(own, other) for other in others]
    to_left = _mean_phasors(own[:, 1:].copy(), own[:, :-1].copy())
    to_columns = np.r_[to_left[0].conj(), to_left], np.r_[to_left.conj(), to_left[-1]]
    offsets = np.angle(sum(to_rows)) / (2 * np.pi)
    rows_agree, columns_agree = (
        np.abs(wrap(np.angle(means) / (2 * np.pi) - offsets)) < _AGREEMENT for means in (to_rows, to_columns)
    )
    is_bad = rows_agree.sum(axis=0) + columns_agree.sum(axis=0) > len(others)
    is_bad &= np.abs(offsets) > _SMALLEST
    is_bad[1:-1] |= is_bad[:-2] & is_bad[2:] & rows_agree.all(axis=0)[1:-1]
    # The rows must agree around it, and it must stand out as steadily: an object changes with the angle.
    around = median_filter(np.real(to_rows).mean(axis=0), 9, mode="mirror")
    is_bad &= (around > _BY_CHANCE / np.sqrt(len(own))) & (np.abs(to_rows).mean(axis=0) > _STEADY * around)
    is_bad &= np.abs(offsets - median_filter(offsets, 7, mode="mirror")) > _SMALLEST
    return (offsets * is_bad).astype(np.float32)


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
