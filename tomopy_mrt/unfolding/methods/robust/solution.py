"""A row's result, with what its neighbours and the check need, and without the working arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...problem import Problem, Sinogram, round_to_folds
from .candidate import Candidate
from .links import Closure
from .network.features import Estimate
from .noise.outliers import SETTLED, settle_outliers
from .prepare import Prepared
from .prices import Prices
from .regions import Regions


@dataclass(frozen=True, eq=False)
class Solution:
    """``guide``, in periods, is what the samples are rounded to, and ``states`` what `settle_outliers` found.

    ``folds`` and ``prices`` give the candidate back. Data that needed no search, or defeated it, has neither,
    and its ``guide`` is the result itself, in the data's units.
    """

    guide: Sinogram
    score: float = 0.0
    prices: Prices | None = None
    folds: NDArray[np.int16] | None = None
    regions: Regions | None = None
    states: NDArray[np.uint8] | None = None
    closure: Closure | None = None

    @classmethod
    def of(cls, candidate: Candidate, as_it_stands: bool = False) -> Solution:
        row, values = candidate.estimate.row, candidate.estimate.values
        folds, states = np.empty(values.shape, np.int16), None
        np.rint(values - row.values, out=folds, casting="unsafe")
        # The rounds end with a few changes left, which are not worth pricing again.
        regions = None if as_it_stands else candidate.regions
        places, changes = regions.small_gains() if regions else (np.empty(0, np.intp), 0)
        if places.size:
            values = values.copy()
            values.ravel()[places] += changes
        if row.smoothed is not None and row.smoothed.tiles.alike.any():
            values, states = settle_outliers(values, row.smoothed, row.offsets)
        if places.size:
            states = np.zeros(values.shape, np.uint8) if states is None else states
            states.ravel()[places] = np.maximum(states.ravel()[places], SETTLED)
        found = candidate.score, candidate.prices, folds, candidate.regions, states, row.closure
        return cls(row.restored(values), *found)

    def candidate(self, row: Prepared) -> Candidate:
        assert self.prices is not None
        assert self.folds is not None
        return Candidate(Estimate(row, row.values).plus(self.folds), self.prices)

    def in_periods(self, period: float) -> Sinogram:
        return self.guide / np.float32(period) if self.prices is None else self.guide

    def unfolded(self, problem: Problem) -> Sinogram:
        if self.prices is None:
            return self.guide
        return round_to_folds(self.guide, problem.folded, problem.period, problem.period)
