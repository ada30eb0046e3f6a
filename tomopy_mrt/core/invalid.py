"""Filling in samples that hold no measurement."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .stack import Stack


def fill_invalid(tomo: Any, *, sinogram_order: bool = False, out: Any = None) -> NDArray[np.float32]:
    """Replace NaN, infinite and masked samples by interpolation, for TomoPy's later steps.

    Each gap is bridged linearly within its sinogram, along the detector or along the angles, whichever
    is shorter. A detector row with nothing valid becomes zeros. Unfold first: interpolating folded data
    destroys it.

    Parameters
    ----------
    tomo : array_like
        Unfolded data, (angles, rows, columns) or one (angles, columns) sinogram.
    sinogram_order : bool
        Whether the stack is (rows, angles, columns).
    out : array_like, optional
        A float32 array, memory map or HDF5 dataset to write into.

    Returns
    -------
    ndarray
        Finite float32 data, with every valid sample as it was.

    Examples
    --------
    >>> import tomopy_mrt as mrt
    >>> mrt.fill_invalid([[1.0, float("nan"), 3.0]])
    array([[1., 2., 3.]], dtype=float32)
    """
    stack = Stack(tomo, sinogram_order)
    filled = stack.output(out)
    for row in range(stack.rows):
        sinogram = stack.sinogram(row)
        fill_sinogram(sinogram)
        filled.write(row, sinogram[None])
    return filled.array


def is_flagged(counts: NDArray[Any]) -> NDArray[np.bool_]:
    """No pixel counts to the top of 32 bits: the last two values are how a detector says -1 and -2."""
    return counts >= 2**32 - 2 if counts.dtype == np.uint32 else np.zeros(counts.shape, bool)


def fill_sinogram(sinogram: NDArray[Any], period: float = 0.0) -> int:
    """Fill the samples that are not finite, in place, and return their number.

    With a ``period`` the data is folded, and a gap is bridged by the step that best continues the slopes
    on its two sides.
    """
    invalid = ~np.isfinite(sinogram)
    count = int(np.count_nonzero(invalid))
    if count == sinogram.size:
        sinogram[...] = 0
    elif count:
        sinogram[invalid] = np.nan
        # Where a dead column crosses a lost projection, the second pass has neighbours to work from.
        while np.isnan(sinogram).any():
            along_detector, detector_gap = bridge(sinogram, period)
            along_angles, angle_gap = bridge(sinogram.T, period)
            sinogram[...] = np.where(detector_gap <= angle_gap.T, along_detector, along_angles.T)
    return count


@kernel
def bridge(values: NDArray[Any], period: float) -> tuple[NDArray[Any], NDArray[np.float32]]:
    """Fill the gaps along the last axis; also return the length of the gap that each sample lies in."""
    filled = values.copy()
    lengths = np.zeros(values.shape, np.float32)
    size = values.shape[1]
    for index in range(values.shape[0]):
        line = values[index]
        stop = 0
        while stop < size:
            start = stop
            while stop < size and np.isnan(line[stop]):
                stop += 1
            if stop - start == size:
                lengths[index] = np.inf
            elif stop > start and (start == 0 or stop == size):
                filled[index, start:stop] = line[stop] if start == 0 else line[start - 1]
                lengths[index, start:stop] = 4 * (stop - start)  # one side says less than two
            elif stop > start:
                slope = _slope_across(line, start - 1, stop, period)
                for position in range(start, stop):
                    filled[index, position] = line[start - 1] + slope * (position - start + 1)
                lengths[index, start:stop] = stop - start
            stop += 1
    return filled, lengths


@kernel
def _slope_across(line: NDArray[Any], before: int, after: int, period: float) -> float:
    step = line[after] - line[before]
    if period:
        slopes, count = 0.0, 0
        for first in (before - 2, before - 1, after, after + 1):
            if 0 <= first < line.size - 1:
                slope = line[first + 1] - line[first]
                if not np.isnan(slope):
                    slopes += slope - period * np.rint(slope / period)
                    count += 1
        expected = slopes / max(count, 1) * (after - before)
        step -= period * np.rint((step - expected) / period)
    return step / (after - before)
