"""A row's result, with what its neighbours and the check need, and without the working arrays."""

from __future__ import annotations

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel
from ...problem import Problem, Sinogram, round_to_folds
from . import tuning
from .candidate import Candidate
from .links import Closure, RowLink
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
    _links: WeakKeyDictionary[Solution, RowLink] = field(default_factory=WeakKeyDictionary, init=False)

    @classmethod
    def of(cls, candidate: Candidate, as_it_stands: bool = False) -> Solution:
        row, values = candidate.estimate.row, candidate.estimate.values
        folds, states = np.empty(values.shape, np.int16), None
        _fill_folds(values, row.values, folds)
        # The rounds end with a few changes left, which are not worth pricing again.
        regions, left = None if as_it_stands else candidate.regions, tuning.SETTLED * values.size
        places, changes = regions.small_gains(left) if regions else (np.empty(0, np.intp), 0)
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

    @property
    def is_smooth(self) -> bool:
        return self.prices is None and not self.score

    def candidate(self, row: Prepared) -> Candidate:
        assert self.prices is not None
        assert self.folds is not None
        return Candidate(Estimate(row, row.values).plus(self.folds), self.prices)

    def in_periods(self, period: float) -> Sinogram:
        return self.guide / np.float32(period) if self.prices is None else self.guide

    def link_to(self, other: Solution, period: float) -> RowLink:
        """Kept, since most rows come through the sweeps unchanged, and the check asks once more."""
        if other not in self._links:
            self._links[other] = RowLink.of(self.guide, other.in_periods(period))
        return self._links[other]

    def unfolded(self, problem: Problem) -> Sinogram:
        if self.prices is None:
            return self.guide
        return round_to_folds(self.guide, problem.folded, problem.period, problem.period)


@kernel(fastmath=True)
def _fill_folds(unfolded: Sinogram, folded: Sinogram, folds: NDArray[np.int16]) -> None:
    for angle in range(folds.shape[0]):
        for column in range(folds.shape[1]):
            folds[angle, column] = np.int32(np.rint(unfolded[angle, column] - folded[angle, column]))
