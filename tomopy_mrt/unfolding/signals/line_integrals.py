"""Folded line integrals, which are the common problem as they stand."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import positive_number
from ...core.errors import InputError, InputWarning
from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.stack import Stack
from ..calibration.air import NO_AIR, Air, choose_air
from ..calibration.row_levels import edge_rise
from ..calibration.samples import read_samples, refuse_unfolded
from ..calibration.threshold import contradiction
from ..ordering import ascending
from ..problem import Problem, measured
from .base import Signal

_THRESHOLDS = (1e-30, 1e30)


@dataclass(frozen=True, eq=False)
class LineIntegrals(Signal):
    """Where no air is in view, ``rise`` is how far each row's edge lies above the level of ``air``."""

    threshold: float
    air: Air
    rise: NDArray[np.float64] | None = None

    @classmethod
    def calibrated(
        cls, stack: Stack, threshold: float | None, geometry: Geometry, air: Any, is_folded: bool = True
    ) -> LineIntegrals:
        """Settle ``air`` from the sample rows, which must fit the threshold if they are folded."""
        threshold, (low, high) = positive_number("`threshold=`", threshold), _THRESHOLDS
        if not low <= threshold <= high:
            raise InputError(
                f"`threshold=` must lie between {low:g} and {high:g} to fit float32: rescale the data"
            )
        period, columns = 2 * threshold, stack.shape[2]
        if 0 in stack.shape:
            return cls(threshold, NO_AIR)
        if isinstance(air, Air):
            return cls(threshold, choose_air(air, [], period, columns))
        permutation, _ = ascending(geometry.theta)
        numbered = read_samples(lambda row: stack.sinogram(row)[permutation], stack.rows)
        samples = list(numbered.values())
        if is_folded:
            refuse_unfolded(samples, threshold)
        for sample in samples:
            sample[~measured(sample, period)] = np.nan
        if is_folded and samples and (message := contradiction(samples, threshold)):
            warnings.warn(message, InputWarning, stacklevel=3)
        for sample in samples:
            fill_sinogram(sample, period if is_folded else 0.0)
        chosen = choose_air(air, samples, period, columns)
        rise = None if chosen.known or not samples else edge_rise(stack, chosen.columns, period)
        if rise is not None:
            for row, sample in numbered.items():
                sample -= rise[row]
            chosen = chosen.moved_to(samples, period)
        return cls(threshold, chosen if is_folded else chosen.as_found_in(samples, period), rise)

    def air_of(self, problem: Problem | None, row: int) -> Air:
        return self.air if self.rise is None else replace(self.air, level=self.air.level + self.rise[row])
