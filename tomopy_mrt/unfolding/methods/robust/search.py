"""Lowering a row's objective: every start is improved by the same rounds, and the best of each is kept."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.forking import cached_property
from ...problem import Sinogram, median
from . import tuning
from .candidate import Candidate, rounds
from .flow import subtract_mode
from .links import RowLink
from .masks import dilated, regions_of
from .network.features import Estimate
from .network.layers import trained_network
from .prepare import Prepared

# A region's doubts lie on its outline, and so up to this far beyond it.
_OUTLINE = 2


class Search:
    """``best`` is the best candidate so far. The ``links`` lack the row's flicker."""

    def __init__(self, row: Prepared, best: Candidate | None = None) -> None:
        self.row, self.best = row, best
        self.links: list[RowLink] = []
        self._work_left = tuning.Budget.of(row.values.size).in_all

    @cached_property
    def row_as_folded(self) -> Estimate:
        return Estimate(self.row, self.row.values, is_folded=True)

    @property
    def score(self) -> float:
        return np.inf if self.best is None else self.best.score

    @property
    def has_budget(self) -> bool:
        return self._work_left > 0

    @property
    def is_sure(self) -> bool:
        """Whether the best candidate has no large region in doubt, so that other starts would gain little."""
        if self.best is None or self.best.regions is None:
            return False
        return self.best.regions.sizes.max(initial=0) <= tuning.LARGE_REGION * self.row.values.size

    def spend(self, work: float) -> bool:
        """Take ``work`` from the budget, if that much is left."""
        is_left = self._work_left >= work
        self._work_left -= work * is_left
        return is_left

    def offer(self, start: Estimate, mirror: Any = None) -> None:
        """Improve a start, and take over each region in which it does better than the best.

        ``mirror`` is the index that reversed the row for this start.
        """
        rival, best = self._improved(start, None if mirror else self.best), self.best
        if best is None or best.score > tuning.HOPELESS:
            self.best = rival if rival.score < self.score else best
        elif rival.score <= tuning.HOPELESS:
            values, unsure = (
                each[mirror or ...] for each in (rival.estimate.values, rival.prices.unsure_map())
            )
            folds = np.rint(values - best.estimate.values).astype(np.int16)
            # The links hold the row at its level, and without them a start may have any.
            folds = folds if self.links else subtract_mode(folds)
            is_whole = self._keep_gains(folds, best, unsure)
            if folds.any():
                self.best = (
                    rival if is_whole and not mirror else self._improved(best.estimate.plus(folds), best)
                )

    def _improved(self, start: Estimate, like: Candidate | None) -> Candidate:
        best, restrict = None, self._keep_gains if self.links else None
        for candidate in rounds(trained_network(), start, like, restrict):
            self._work_left -= candidate.work + tuning.ROUND_OVERHEAD * start.values.size
            best = candidate if best is None or candidate.score <= best.score else best
            if not (self.has_budget or candidate.estimate.is_folded):
                break
        assert best is not None
        return best

    def _keep_gains(self, folds: NDArray[np.int16], own: Candidate, unsure: Sinogram | None = None) -> bool:
        """Set the regions of ``folds`` to zero that do not lower the objective, and say if all of them do.

        ``unsure`` has the doubts that adding them would leave, by default none.
        """
        # Counted from the air, so that its two sides are not moved one by one.
        if self.row.in_air and (level := round(median(folds[:, [0, -1]]))):
            folds -= level
        places = np.flatnonzero(dilated(folds != 0, _OUTLINE, _OUTLINE))
        values = own.estimate.values
        before, after = values.ravel()[places], values.ravel()[places] + folds.ravel()[places]
        regions = regions_of(places, folds.shape[1])
        doubts = own.prices.unsure_map().ravel()[places]
        gains = self._link_costs(places, before, values) - self._link_costs(places, after, values)
        gains -= 0 if unsure is None else unsure.ravel()[places]
        is_gain = np.bincount(regions, gains + doubts) > 0
        folds.ravel()[places[~is_gain[regions]]] = 0
        return bool(is_gain.all())

    def _link_costs(self, places: NDArray[np.intp], moved: Sinogram, values: Sinogram) -> Any:
        closure = self.row.closure
        # A sample that agrees with any of the linked rows costs nothing.
        costs = np.min([link.cost(places, moved) for link in self.links], axis=0) if self.links else 0
        return costs if closure is None else costs + closure.cost(places, moved, values)
