"""Interpolating over isolated doubtful samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.jit import kernel
from ..unfolding.masks import isolated
from ..unfolding.problem import Sinogram
from ..unfolding.quality.report import Report, matching_stack

_AGREEMENT = 0.5


def repair(unfolded: Any, report: Report, *, out: Any = None) -> NDArray[np.float32]:
    """Replace isolated doubtful samples by the interpolation of their neighbours.

    A single wrong fold draws a streak across the slice. The interpolated value lies between the two folds
    that the sample may have, so it is never wrong by a whole one. Larger doubtful regions are left alone,
    and so are samples on an edge, where interpolation does more harm than good.

    Parameters
    ----------
    unfolded : array_like
        The data that ``report`` describes, in the same order.
    report : Report
        From `check` or `unfold`.
    out : array_like, optional
        A float32 array, memory map or HDF5 dataset to write into.

    Returns
    -------
    ndarray
        Float32. Only doubtful samples in clusters of at most four differ from the input.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> sinogram = np.zeros((90, 200))
    >>> sinogram[40, 100] = 0.2  # one fold too many
    >>> float(mrt.repair(sinogram, mrt.check(sinogram, 0.1)).max())
    0.0
    """
    stack = matching_stack(unfolded, report)
    repaired = stack.output(out)
    for row in range(stack.rows):
        sinogram = stack.sinogram(row)
        if report.doubtful_count[row]:
            repair_sinogram(sinogram, report.doubtful_in(row))
        repaired.write(row, sinogram[None])
    return repaired.array


def repair_sinogram(sinogram: Sinogram, doubtful: NDArray[np.bool_]) -> int:
    """Interpolate over one row's isolated doubtful samples, in place, and return how many changed."""
    angles, columns = np.divmod(np.flatnonzero(isolated(doubtful)), sinogram.shape[1])
    across, along = _bridged(sinogram, angles, columns), _bridged(sinogram.T, columns, angles)
    measured, bridged = sinogram[angles, columns], (across + along) / 2
    # On an edge the two directions disagree, and interpolating there does more harm than a rare wrong fold.
    agree = np.abs(across - along) < _AGREEMENT * np.abs(measured - bridged)
    sinogram[angles[agree], columns[agree]] = bridged[agree]
    return int(np.count_nonzero(agree & np.isfinite(measured)))


@kernel
def _bridged(values: Sinogram, lines: NDArray[np.intp], places: NDArray[np.intp]) -> NDArray[np.float32]:
    """Each listed sample, interpolated along the last axis between the nearest finite ones that are not."""
    listed = np.zeros(values.shape, np.bool_)
    for index in range(lines.size):
        listed[lines[index], places[index]] = True
    result = np.full(lines.size, np.nan, np.float32)
    for index in range(lines.size):
        line, skipped, place = values[lines[index]], listed[lines[index]], places[index]
        before = after = place
        while before >= 0 and (skipped[before] or not np.isfinite(line[before])):
            before -= 1
        while after < line.size and (skipped[after] or not np.isfinite(line[after])):
            after += 1
        if before >= 0 and after < line.size:
            result[index] = line[before] + (line[after] - line[before]) * (place - before) / (after - before)
        elif before >= 0 or after < line.size:
            result[index] = line[before if before >= 0 else after]
    return result
