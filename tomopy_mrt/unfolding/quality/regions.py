"""How likely each region of an estimate is to be off by a fold.

A region is as sure as the steps around it. Making every change of a step cheaper, and solving again, moves
exactly the regions whose outlines are unsure on average. The steps of an outline tend to be right or wrong
together, so it is their mean odds that count, not their sum.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

from ...core.jit import kernel
from ..methods.robust.flow import StepCosts, cheapest_folds
from ..methods.robust.network.step_costs import COST_OF_A_NAT
from ..methods.robust.review import EFFORT, centered

_DISCOUNT = 3 * COST_OF_A_NAT


def chance_of_error(costs: StepCosts) -> NDArray[np.float32] | None:
    """A probability for each sample, or None if the steps contradict each other hopelessly."""
    tempted = StepCosts(costs.best.copy(), costs.up.copy(), costs.down.copy())
    _discount(tempted.best, tempted.up, tempted.down)
    folds, solved = cheapest_folds(tempted, EFFORT)
    if not solved:
        return None
    if not folds.any():
        return np.zeros(folds.shape, np.float32)
    regions, count = label(centered(folds) != 0)
    odds = _mean_odds(regions, count, folds, costs.best, costs.up, costs.down) / COST_OF_A_NAT
    chances = (1 / (1 + np.exp(np.clip(odds, -30, 30)))).astype(np.float32)
    chances[0] = 0
    return chances[regions]


@kernel
def _discount(best: NDArray[np.int16], up: NDArray[np.uint8], down: NDArray[np.uint8]) -> None:
    """Favour any change of a step over none, except across the seam."""
    discount = np.int64(_DISCOUNT)
    for direction in range(2):
        for angle in range(best.shape[1]):
            modes, rises, falls = best[direction, angle], up[direction, angle], down[direction, angle]
            for column in range(best.shape[2] - 1 + direction):
                rise, fall = np.int64(rises[column]), np.int64(falls[column])
                if modes[column] > 0:
                    fall += discount
                elif modes[column] < 0:
                    rise += discount
                elif min(rise, fall) > discount:
                    rise, fall = rise - discount, fall - discount
                elif rise <= fall:
                    modes[column], rise, fall = 1, max(fall, discount), 1 + discount - rise
                else:
                    modes[column], rise, fall = -1, 1 + discount - fall, max(rise, discount)
                rises[column], falls[column] = rise, fall


@kernel
def _mean_odds(
    regions: NDArray[np.int32],
    count: int,
    folds: NDArray[np.int32],
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
) -> NDArray[np.float64]:
    """For each region, what adding ``folds`` costs on average over the steps that it changes."""
    totals, lengths = np.zeros(count + 1), np.zeros(count + 1)
    angles, columns = folds.shape
    for direction in range(2):
        for angle in range(angles - direction):
            for column in range(columns - 1 + direction):
                there = angle + direction, column + 1 - direction
                change = folds[there] - folds[angle, column]
                if change:
                    mode = best[direction, angle, column]
                    rise, fall = (
                        np.int64(up[direction, angle, column]),
                        np.int64(down[direction, angle, column]),
                    )
                    region = max(regions[there], regions[angle, column])
                    totals[region] += max((change - mode) * rise, (mode - change) * fall)
                    totals[region] -= max(-mode * rise, mode * fall)
                    lengths[region] += 1
    return totals / np.maximum(lengths, 1)
