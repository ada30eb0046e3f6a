"""The true level at the detector's edges, which ``fold`` records and ``unfold`` goes back to."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..core.geometry import Geometry
from ..core.invalid import fill_sinogram
from ..core.remedies import advise
from ..core.stack import Stack
from ..unfolding.edges import edge_width
from ..unfolding.signals.line_integrals import LineIntegrals

_RECORDED_ROWS = 9


def air_record(read_row: Callable[[int], NDArray[np.float32]], row_count: int) -> dict[str, Any] | None:
    """``edges`` lists [row, left, right] before folding, since the unfolding may go by either edge."""
    edges = []
    for row in np.unique(np.linspace(0, row_count - 1, _RECORDED_ROWS).round()).astype(int).tolist():
        if np.isfinite(sinogram := read_row(row).copy()).any():
            fill_sinogram(sinogram)
            width = edge_width(sinogram.shape[1])
            edges.append([row, float(np.median(sinogram[:, :width])), float(np.median(sinogram[:, -width:]))])
    return {"level": min(np.median(edges, axis=0)[1:].tolist(), key=abs), "edges": edges} if edges else None


def at_recorded_level(stack: Stack, threshold: float, geometry: Geometry, recorded: Any) -> LineIntegrals:
    """The signal of a folded scan, whose rows have their edge brought to the recorded level."""
    try:
        level, (rows, left, right) = float(recorded["level"]), np.array(recorded["edges"], float).T
    except (KeyError, TypeError, ValueError):
        raise ScanError(
            "the air that the file records is damaged: " + advise("state it with `air=`")
        ) from None
    signal = LineIntegrals.calibrated(stack, threshold, geometry, level)
    air, period = signal.air, 2 * threshold
    levels = np.interp(np.arange(stack.rows), rows, left if 0 in air.columns else right)
    if signal.rise is None:
        return replace(signal, rise=levels - air.level)
    # An edge inside the sample has been followed through every row, which is finer than the record.
    folds = round(float(np.median(levels - air.level - signal.rise)) / period)
    return replace(signal, air=replace(air, level=air.level + period * folds))
