"""Fine texture that turns slowly: rough along the detector, but smooth in each pixel from angle to angle.

The network sees too few angles to know how much more a step along them is worth than one along the detector.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ...problem import Sinogram, wrap
from .flow import ALONG_DETECTOR, cheapest_folds
from .network.features import Estimate
from .review import EFFORT, centered
from .slopes import smallest_steps

_SAMPLED_ANGLES = 64
# In periods: how much a step along the detector varies in most columns. Those along the angles stay below
# this share of that.
_ROUGH, _SLOW = 0.12, 0.3
# Steps along the detector repeat for many angles, so only those of a few angles count, and for little.
_SPACING, _DISCOUNT = 8, 64
# In periods: a larger step in the mean projection may be an edge that hides a fold.
_STEEPEST_MEAN = 0.3
_ALARMING = 0.4


def unfold_slow_texture(folded: Estimate) -> Estimate | None:
    """None if the data is of another kind."""
    if min(folded.values.shape) < 8 or not _is_slow_texture(folded.values):
        return None
    costs = smallest_steps(folded.values)
    for cost in (costs.up, costs.down):
        witnesses = 1 + cost[ALONG_DETECTOR, ::_SPACING, :-1] // _DISCOUNT
        cost[ALONG_DETECTOR] = 0
        cost[ALONG_DETECTOR, ::_SPACING, :-1] = witnesses
    folds, solved = cheapest_folds(costs, EFFORT)
    unfolded = folded.plus(centered(folds))
    profile = median_filter(unfolded.values.mean(axis=0), 3, mode="mirror")
    return unfolded if solved and np.abs(np.diff(profile)).max() < _STEEPEST_MEAN else None


def abrupt_samples(values: Sinogram) -> NDArray[np.bool_]:
    """Where a pixel changes too quickly to be followed surely."""
    return np.abs(np.diff(values, axis=0, prepend=values[:1])) > _ALARMING


def _is_slow_texture(values: Sinogram) -> bool:
    stride = 1 + len(values) // _SAMPLED_ANGLES
    lines, following = values[:-1:stride], values[1::stride]
    along_angles = np.median(np.abs(wrap(following - lines)).mean(axis=0))
    steps = np.diff(lines, axis=1)
    # Against a distant angle, stripes and standing edges drop out.
    variation = np.median(np.abs(wrap(steps - np.roll(steps, len(steps) // 3, axis=0))).mean(axis=0))
    return bool(variation > _ROUGH and along_angles < _SLOW * variation)
