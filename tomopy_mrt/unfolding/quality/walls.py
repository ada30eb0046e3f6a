"""The parts of a sinogram that lines of doubtful samples cut off, as the fringe of a sharp edge can."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

# Gaps in a wall up to this share of the sinogram's shorter side do not open it.
_GAP = 1 / 256


def walled_off(doubtful: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The samples that no path free of doubts joins to the largest part."""
    side = 1 + int(_GAP * min(doubtful.shape))
    walls = doubtful
    for axis, size in enumerate(doubtful.shape):
        walls = np.logical_or.reduceat(walls, np.arange(0, size, side), axis)
    rooms, _ = label(~walls)
    outside = ~walls & (rooms != np.bincount(rooms[~walls], minlength=1).argmax())
    return outside.repeat(side, 0).repeat(side, 1)[: doubtful.shape[0], : doubtful.shape[1]]
