"""How the edge of a scan with no air in view rises and falls from row to row."""

import numpy as np
from numpy.typing import NDArray

from ...core.stack import Stack, sample_rows
from ..edges import follow, phasors

_PROJECTIONS = 7
# In periods: a larger step from one row to the next cannot be followed, or joins rows that are unrelated.
_STEEPEST = 0.3


def edge_rise(stack: Stack, columns: tuple[int, ...], period: float) -> NDArray[np.float64] | None:
    """The level of ``columns`` in each row, above that in the middle one. None if it cannot be followed."""
    if stack.rows < 3:
        return None
    rises = []
    for index in sample_rows(stack.shape[1], _PROJECTIONS):
        edge = np.nansum(phasors(stack.projection(index)[:, list(columns)], period), axis=1)
        if (measured := np.flatnonzero(edge)).size > 2:
            level = np.interp(
                np.arange(stack.rows), measured, follow(edge[measured] / np.abs(edge[measured]))
            )
            rises.append(level - level[stack.rows // 2])
    if not rises:
        return None
    rise = np.median(rises, axis=0)
    return period * rise if np.abs(np.diff(rise)).max() < _STEEPEST else None
