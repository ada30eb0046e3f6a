"""The true level at the detector's edges, which ``fold`` records and ``unfold`` goes back to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..core.geometry import Geometry
from ..core.invalid import fill_sinogram
from ..core.stack import Stack, sample_rows
from ..unfolding.calibration.edges import edge_width
from ..unfolding.signals.line_integrals import LineIntegrals


def air_record(sinograms: Sequence[NDArray[np.float32]]) -> dict[str, Any] | None:
    """From the sample rows before folding. Both edges are kept, since the unfolding may go by either."""
    levels = []
    for sinogram in sinograms:
        if np.isfinite(sinogram).any():
            fill_sinogram(filled := sinogram.copy())
            width = edge_width(filled.shape[1])
            levels.append([np.median(filled[:, :width]), np.median(filled[:, -width:])])
    if not levels:
        return None
    edges = np.median(levels, axis=0).tolist()
    return {"level": min(edges, key=abs), "edges": edges}


def at_recorded_level(stack: Stack, threshold: float, geometry: Geometry, recorded: Any) -> LineIntegrals:
    """The signal of a folded scan, moved by the whole periods that bring its edge to the recorded level."""
    try:
        level, left, right = map(float, (recorded["level"], *recorded["edges"]))
    except (KeyError, TypeError, ValueError):
        raise ScanError("the air that the file records is damaged: state it with `air=`") from None
    signal = LineIntegrals.calibrated(stack, threshold, geometry, level)
    air, period = signal.air, 2 * threshold
    found = np.median([signal.air_of(None, row).level for row in sample_rows(stack.rows)])
    folds = round(float((left if 0 in air.columns else right) - found) / period)
    return replace(signal, air=replace(air, level=air.level + period * folds))
