"""How likely each region of an estimate is to be off by a fold.

A region is as sure as the steps around it. Making every change of a step cheaper, and solving again, moves
exactly the regions whose outlines are unsure on average. The steps of an outline tend to be right or wrong
together, so it is their mean odds that count, not their sum.
"""

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ..methods.robust.masks import regions_of
from ..methods.robust.network.step_costs import COST_OF_A_NAT
from ..methods.robust.review import Review


def chance_of_error(last: Review) -> tuple[NDArray[np.intp], NDArray[np.float64]] | None:
    """The flat places of the samples that may be wrong, and the chance of each.

    None if the steps contradict each other hopelessly.
    """
    folds, costs = last.tempted_folds, last.prediction.costs
    if folds is None:
        return None
    places = np.flatnonzero(folds != 0)
    regions = regions_of(places, folds.shape[1])
    odds = _mean_odds(places, regions, folds, costs.best, costs.up, costs.down) / COST_OF_A_NAT
    return places, (1 / (1 + np.exp(np.clip(odds, -30, 30))))[regions]


@kernel
def _mean_odds(
    places: NDArray[np.intp],
    regions: NDArray[np.intp],
    folds: NDArray[np.int16],
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
) -> NDArray[np.float64]:
    """For each region, what adding ``folds`` costs on average over the steps that it changes."""
    totals, lengths = np.zeros(places.size), np.zeros(places.size)
    angles, columns = folds.shape
    for index in range(places.size):
        for direction in range(2):
            for behind in range(2):
                angle, column = (
                    places[index] // columns - behind * direction,
                    places[index] % columns - behind * (1 - direction),
                )
                if not (0 <= angle < angles - direction and 0 <= column < columns - 1 + direction):
                    continue
                change = folds[angle + direction, column + 1 - direction] - folds[angle, column]
                # A step within the region is met from both of its ends.
                if change and not (behind and folds[angle, column]):
                    mode = best[direction, angle, column]
                    rise, fall = (
                        np.int64(up[direction, angle, column]),
                        np.int64(down[direction, angle, column]),
                    )
                    totals[regions[index]] += max((change - mode) * rise, (mode - change) * fall) - max(
                        -mode * rise, mode * fall
                    )
                    lengths[regions[index]] += 1
    return totals / np.maximum(lengths, 1)
