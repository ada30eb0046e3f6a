"""How likely each region of a result is to be off by a fold.

A region is as sure as the steps around it. Making every change of a step cheaper, and solving again, moves
exactly the regions whose outlines are unsure on average. The steps of an outline tend to be right or wrong
together, so it is their mean odds that count, not their sum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel
from .masks import LARGEST_CLUSTER, regions_of
from .prices import CERTAIN, COST_OF_A_NAT, Prices


class Regions(NamedTuple):
    """The flat ``places`` that may be wrong, the ``folds`` that each would get, and its region.

    For each region, ``odds`` is in nats, against its being wrong, and ``crossings`` counts the steps of its
    outline along the detector.
    """

    places: NDArray[np.intp]
    folds: NDArray[np.int16]
    members: NDArray[np.intp]
    odds: NDArray[np.float64]
    crossings: NDArray[np.float64]

    @classmethod
    def of(cls, prices: Prices, discount: int) -> Regions | None:
        """None if the steps contradict each other hopelessly."""
        if (folds := prices.cheapest_folds(discount)) is None:
            return None
        places = np.flatnonzero(folds != 0)
        members = regions_of(places, folds.shape[1])
        sums = np.zeros((3, members.max(initial=-1) + 1))
        _sum_outlines(places, members, folds, prices.places, *vars(prices.steps).values(), sums)
        odds = sums[2] / COST_OF_A_NAT / (prices.weights[0] * sums[0] + sums[1] + 1e-9)
        return cls(places, folds.ravel()[places], members, odds, sums[0])

    @property
    def chances(self) -> NDArray[np.float64]:
        return 1 / (1 + np.exp(np.clip(self.odds, -30, 30)))

    @property
    def sizes(self) -> NDArray[np.intp]:
        return np.bincount(self.members)

    def small_gains(self, largest: float) -> tuple[NDArray[np.intp], NDArray[np.int16]]:
        """Places and folds of clusters, and regions up to this size, that are likelier wrong than not."""
        is_gain = ((self.odds < 0) & (self.sizes <= max(largest, LARGEST_CLUSTER)))[self.members]
        return self.places[is_gain], self.folds[is_gain]

    def folds_of_large(self, shape: tuple[int, ...], share: float) -> NDArray[np.int16] | None:
        """Those of the regions that hold more than this share of the samples, if there are any."""
        is_large = (self.sizes > share * shape[0] * shape[1])[self.members]
        if not is_large.any():
            return None
        folds = np.zeros(shape, np.int16)
        folds.ravel()[self.places[is_large]] = self.folds[is_large]
        return folds


@kernel
def _sum_outlines(
    places: NDArray[np.intp],
    members: NDArray[np.intp],
    folds: NDArray[np.int16],
    rough: NDArray[np.intp],
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
    sums: NDArray[np.float64],
) -> None:
    """For each region: the steps of each direction that adding ``folds`` changes, and what that costs."""
    angles, columns = folds.shape
    for direction in range(2):
        for behind in range(2):
            entry = 0
            for index in range(places.size):
                angle = places[index] // columns - behind * direction
                column = places[index] % columns - behind * (1 - direction)
                if not (0 <= angle < angles - direction and 0 <= column < columns - 1 + direction):
                    continue
                change = folds[angle + direction, column + 1 - direction] - folds[angle, column]
                # A step within the region is met from both of its ends.
                if not change or (behind and folds[angle, column]):
                    continue
                while entry < rough.size and rough[entry] < angle * columns + column:
                    entry += 1
                mode, rise, fall = 0, CERTAIN * COST_OF_A_NAT, CERTAIN * COST_OF_A_NAT
                if entry < rough.size and rough[entry] == angle * columns + column:
                    mode = int(np.int64(best[direction, entry]))
                    rise, fall = int(np.int64(up[direction, entry])), int(np.int64(down[direction, entry]))
                sums[direction, members[index]] += 1
                sums[2, members[index]] += max((change - mode) * rise, (mode - change) * fall)
                sums[2, members[index]] -= max(-mode * rise, mode * fall)
