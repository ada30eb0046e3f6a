"""A start for the robust method on data that is steep over wide regions, but smooth.

The network sees only a few samples around each step, so it cannot tell a long slope of 0.7 periods a sample
from one of -0.3. But the folded steps are themselves a smooth folded field, and can be unfolded first.
"""

import numpy as np
from numpy.typing import NDArray

from ...problem import Sinogram, wrap
from .flow import ALONG_ANGLES, ALONG_DETECTOR, StepCosts, cheapest_folds, subtract_mode

# Slopes that need more work than this are not smooth.
_EFFORT = 4
_SURE = 100


def folds_from_slopes(values: Sinogram) -> NDArray[np.int16] | None:
    """What to add to folded values in periods, or None if their slopes cannot be unfolded."""
    if min(values.shape) < 3:
        return None
    costs = smallest_steps(values)
    for direction, axis, steps in ((ALONG_DETECTOR, 1, np.s_[:, :-1]), (ALONG_ANGLES, 0, np.s_[:-1])):
        slope_costs = smallest_steps(wrap(np.diff(values, axis=axis)))
        folds, solved = cheapest_folds(slope_costs, _EFFORT)
        if not solved:
            return None
        # At the detector's edges the slopes are small.
        costs.best[direction][steps] += folds - round(float(np.median(folds[:, [0, -1]])))
        costs.up[direction][steps] = costs.down[direction][steps] = _SURE
    folds, solved = cheapest_folds(costs, _EFFORT)
    return subtract_mode(folds) if solved else None


def smallest_steps(values: Sinogram) -> StepCosts:
    """Prefer the smallest steps, the less the nearer they are to half a period. The seam is free."""
    steps = np.zeros((2, *values.shape), np.float32)
    steps[ALONG_DETECTOR, :, :-1], steps[ALONG_ANGLES, :-1] = np.diff(values, axis=1), np.diff(values, axis=0)
    best = -np.rint(steps)
    steps += best
    up, down = (_cost(1 + 2 * sign * steps) for sign in (1, -1))
    up[ALONG_DETECTOR, :, -1] = down[ALONG_DETECTOR, :, -1] = 0
    return StepCosts(best.astype(np.int16), up, down)


def _cost(growth_of_square: NDArray[np.float32]) -> NDArray[np.uint8]:
    return (1 + _SURE * np.maximum(growth_of_square, 0)).astype(np.uint8)
