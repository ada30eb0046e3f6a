"""Costs that favour any change of a step, under which a flow moves the regions with unsure outlines."""

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel
from .flow import ALONG_DETECTOR, StepCosts
from .network.step_costs import COST_OF_A_NAT


def tempting(costs: StepCosts, nats: int) -> StepCosts:
    """Each change is cheaper by these log-odds."""
    tempted = StepCosts(*map(np.empty_like, (costs.best, costs.up, costs.down)))
    for direction in range(2):
        _discount(
            costs.best[direction].ravel(),
            costs.up[direction].ravel(),
            costs.down[direction].ravel(),
            tempted.best[direction].ravel(),
            tempted.up[direction].ravel(),
            tempted.down[direction].ravel(),
            nats * COST_OF_A_NAT,
        )
    seam = np.s_[ALONG_DETECTOR, :, -1]
    tempted.best[seam], tempted.up[seam], tempted.down[seam] = (
        costs.best[seam],
        costs.up[seam],
        costs.down[seam],
    )
    return tempted


@kernel
def _discount(
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
    modes: NDArray[np.int16],
    rises: NDArray[np.uint8],
    falls: NDArray[np.uint8],
    discount: int,
) -> None:
    for step in range(best.size):
        modes[step], rises[step], falls[step] = best[step], up[step] - discount, down[step] - discount
    for step in range(best.size):
        if best[step] or min(up[step], down[step]) <= discount:
            rise, fall = int(np.int64(up[step])), int(np.int64(down[step]))
            if best[step] > 0:
                fall += discount
            elif best[step] < 0:
                rise += discount
            elif rise <= fall:
                modes[step], rise, fall = 1, max(fall, discount), 1 + discount - rise
            else:
                modes[step], rise, fall = -1, 1 + discount - fall, max(rise, discount)
            rises[step], falls[step] = rise, fall
