"""Interpolating over isolated doubtful samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.invalid import bridge
from ..unfolding.problem import Sinogram
from ..unfolding.quality.report import Report, matching_stack
from ..unfolding.quality.verdict import isolated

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
    if not doubtful.any() or not (chosen := isolated(doubtful)).any():
        return 0
    holed = np.where(chosen | ~np.isfinite(sinogram), np.float32(np.nan), sinogram)
    across, along = bridge(holed, 0.0)[0][chosen], bridge(holed.T, 0.0)[0].T[chosen]
    measured, bridged = sinogram[chosen], (across + along) / 2
    # On an edge the two directions disagree, and interpolating there does more harm than a rare wrong fold.
    sinogram[chosen] = np.where(
        np.abs(across - along) < _AGREEMENT * np.abs(measured - bridged), bridged, measured
    )
    return int(np.count_nonzero((sinogram[chosen] != measured) & np.isfinite(measured)))
