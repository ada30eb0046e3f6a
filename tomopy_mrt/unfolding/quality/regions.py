"""How likely each region of an estimate is to be off by a fold.

A region is as sure as the steps around it. Making every change of a step cheaper, and solving again, moves
exactly the regions whose outlines are unsure on average. The steps of an outline tend to be right or wrong
together, so it is their mean odds that count, not their sum.
"""

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ..methods.robust.flow import ALONG_DETECTOR, StepCosts, cheapest_folds
from ..methods.robust.masks import regions_of
from ..methods.robust.network.step_costs import COST_OF_A_NAT
from ..methods.robust.review import EFFORT, centered

_DISCOUNT = 3 * COST_OF_A_NAT


def tempted_folds(costs: StepCosts) -> NDArray[np.int16] | None:
    """What the flow would add if every change were cheaper, or None if it gives up."""
    tempted = StepCosts(*map(np.empty_like, (costs.best, costs.up, costs.down)))
    for direction in range(2):
        _discount(
            costs.best[direction].ravel(),
            costs.up[direction].ravel(),
            costs.down[direction].ravel(),
            tempted.best[direction].ravel(),
            tempted.up[direction].ravel(),
            tempted.down[direction].ravel(),
        )
    seam = np.s_[ALONG_DETECTOR, :, -1]
    tempted.best[seam], tempted.up[seam], tempted.down[seam] = (
        costs.best[seam],
        costs.up[seam],
        costs.down[seam],
    )
    folds, solved = cheapest_folds(tempted, EFFORT)
    return centered(folds) if solved else None


def chance_of_error(costs: StepCosts) -> tuple[NDArray[np.intp], NDArray[np.float64]] | None:
    """The flat places of the samples that may be wrong, and the chance of each.

    None if the steps contradict each other hopelessly.
    """
    folds = tempted_folds(costs)
    if folds is None:
        return None
    places = np.flatnonzero(folds != 0)
    regions = regions_of(places, folds.shape[1])
    odds = _mean_odds(places, regions, folds, costs.best, costs.up, costs.down) / COST_OF_A_NAT
    return places, (1 / (1 + np.exp(np.clip(odds, -30, 30))))[regions]


@kernel
def _discount(
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
    modes: NDArray[np.int16],
    rises: NDArray[np.uint8],
    falls: NDArray[np.uint8],
) -> None:
    """Write costs that favour any change of a step over none."""
    for step in range(best.size):
        modes[step], rises[step], falls[step] = best[step], up[step] - _DISCOUNT, down[step] - _DISCOUNT
    for step in range(best.size):
        if best[step] or min(up[step], down[step]) <= _DISCOUNT:
            rise, fall = int(np.int64(up[step])), int(np.int64(down[step]))
            if best[step] > 0:
                fall += _DISCOUNT
            elif best[step] < 0:
                rise += _DISCOUNT
            elif rise <= fall:
                modes[step], rise, fall = 1, max(fall, _DISCOUNT), 1 + _DISCOUNT - rise
            else:
                modes[step], rise, fall = -1, 1 + _DISCOUNT - fall, max(rise, _DISCOUNT)
            rises[step], falls[step] = rise, fall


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
