"""Interpolating over isolated doubtful samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

from ..invalid import fill_sinogram
from .problem import Sinogram
from .report import Report, matching_stack

_LARGEST_CLUSTER = 4


def repair(unfolded: Any, report: Report, *, out: Any = None) -> NDArray[np.float32]:
    """Replace isolated doubtful samples by the interpolation of their neighbours.

    A single wrong fold draws a streak across the slice. The interpolated value lies between the two folds
    that the sample may have, so it is never wrong by a whole one. Larger doubtful regions are left alone.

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
            _interpolate(sinogram, _isolated(report.doubtful_in(row)))
        repaired.write(row, sinogram[None])
    return repaired.array


def _isolated(doubtful: NDArray[np.bool_]) -> NDArray[np.bool_]:
    clusters, _ = label(doubtful)
    return doubtful & (np.bincount(clusters.ravel()) <= _LARGEST_CLUSTER)[clusters]


def _interpolate(sinogram: Sinogram, chosen: NDArray[np.bool_]) -> None:
    if chosen.any() and not chosen.all():
        bridged = np.where(chosen, np.float32(np.nan), sinogram)
        fill_sinogram(bridged)
        sinogram[chosen] = bridged[chosen]
