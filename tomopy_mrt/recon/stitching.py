"""Half acquisition: completing a full turn's projections on the side where the detector is short."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .coverage import TURN, Coverage

# The share of the projections that must have an opposite, as they do from 225 degrees on.
_ENOUGH_PAIRS = 0.4


class Opposites(NamedTuple):
    """``matrix`` takes a sinogram to its projections half a turn later.

    Those that are not ``measured`` lie in a missing wedge, and are interpolated across it.
    """

    matrix: sparse.csr_array
    measured: NDArray[np.bool_]

    @classmethod
    def of(cls, theta: NDArray[np.float64]) -> Opposites | None:
        """None if the scan has too few to complete its projections with."""
        turn = Coverage.of(theta, TURN)
        measured = turn.covers(theta + np.pi)
        if len(turn.directions) <= 2 or measured.mean() < _ENOUGH_PAIRS:
            return None
        return cls(turn.interpolation(theta + np.pi), measured)


def missing_columns(columns: int, center: float) -> int:
    """How many more columns lie on one side of the axis than on the other."""
    return math.floor(abs(columns - 1 - 2 * center))


def stitch(
    sinogram: NDArray[np.float32], center: float, opposite: Opposites
) -> tuple[NDArray[np.float32], float]:
    """Extend the short side with the mirrored projection from half a turn later; return the new axis too.

    Filling in before filtering works however narrow the overlap is, which weighting the overlap does not.
    """
    columns = sinogram.shape[1]
    if 2 * center > columns - 1:
        flipped, axis = stitch(sinogram[:, ::-1], columns - 1 - center, opposite)
        return flipped[:, ::-1], flipped.shape[1] - 1 - axis

    added = missing_columns(columns, center)
    overlap = min(max(math.floor(center), 0), added)
    positions = 2 * center - np.arange(-added, overlap + 1)
    # With the axis near the middle, only a few columns are needed.
    first = max(math.floor(positions[-1]) - 2, 0)
    mirrored = _sample_columns(opposite.matrix @ sinogram[:, first:], positions - first)
    # A guess must join what was measured, and continues air as air.
    guessed = ~opposite.measured
    edge, own = mirrored[guessed, added, None], sinogram[guessed, :1]
    mirrored[guessed] *= np.clip(np.divide(own, edge, out=np.zeros_like(own), where=edge != 0), 0, 2)
    mirrored[guessed, added:] = sinogram[guessed, : overlap + 1]
    stitched = np.concatenate([mirrored[:, :added], sinogram], axis=1)
    # A gradual handover hides a difference in brightness between the two half turns.
    borrowed = np.cos(np.pi / 2 * np.arange(1, overlap + 1) / (overlap + 1)) ** 2
    stitched[:, added : added + overlap] += borrowed * (mirrored[:, added:-1] - sinogram[:, :overlap])
    return stitched, center + added


def _sample_columns(sinogram: NDArray[np.float32], positions: NDArray[np.floating]) -> NDArray[np.float32]:
    """Cubic interpolation at ``positions``, which descend in steps of one."""
    whole, f = divmod(positions[0], 1)
    lagrange = [
        -f * (f - 1) * (f - 2) / 6,
        (f + 1) * (f - 1) * (f - 2) / 2,
        -(f + 1) * f * (f - 2) / 2,
        (f + 1) * f * (f - 1) / 6,
    ]
    # Each tap is a plain slice of the mirrored columns.
    taps = sinogram.take(np.arange(int(whole) + 2, int(whole) - len(positions) - 1, -1), axis=1, mode="clip")
    return sum(
        np.float32(weight) * taps[:, 3 - tap :][:, : len(positions)] for tap, weight in enumerate(lagrange)
    )  # type: ignore[return-value]
