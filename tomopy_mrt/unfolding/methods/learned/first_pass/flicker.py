"""The level that an unsteady beam adds to each projection. All is in periods."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ....edges import Edges, follow
from ....problem import Sinogram

_SAMPLED_COLUMNS = 128
# The mean phasor of the steps between two projections must be this long to say anything.
_COHERENT = 0.15
# Slower changes belong to the object, or do no harm.
_RUN_OF_ANGLES = 15
_NEGLIGIBLE = 0.03
# The edges must jump by this much, and by this many times their disagreement.
_JUMP, _ABOVE_NOISE = 0.2, 3


def flicker_in_air(values: Sinogram, edges: Edges) -> NDArray[np.float32] | None:
    """The air's level at each angle, if both edges jump between projections, and the rest jumps with them."""
    if not edges.alike or len(values) < 3:
        return None
    level, apart = (edges.left + edges.right) / 2, np.diff(edges.left - edges.right) / 2
    jumps = np.diff(level)
    if np.abs(jumps).max() <= _JUMP or jumps.std() <= _ABOVE_NOISE * apart.std():
        return None
    # A symmetric object that leaves the field moves both edges at once too.
    common = _common_steps(values)
    is_shared = (common * np.exp(-2j * np.pi * jumps)).real.sum() > common.real.sum()
    return level.astype(np.float32) if is_shared else None


def faint_flicker(values: Sinogram) -> NDArray[np.float32] | None:
    """What all columns share, where no air shows it. None if the beam is steady."""
    common = _common_steps(values)
    level = follow(
        np.exp(1j * np.cumsum(np.r_[0, np.where(np.abs(common) > _COHERENT, np.angle(common), 0)]))
    )
    level -= uniform_filter1d(level, _RUN_OF_ANGLES, mode="nearest")
    is_erratic = len(level) > 2 and np.median(np.abs(np.diff(level, n=2))) > _NEGLIGIBLE
    return level.astype(np.float32) if is_erratic else None


def _common_steps(values: Sinogram) -> NDArray[np.complex64]:
    """The mean phasor of the steps from each projection to the next."""
    steps = np.float32(2 * np.pi) * np.diff(values[:, :: 1 + values.shape[1] // _SAMPLED_COLUMNS], axis=0)
    return np.cos(steps).mean(axis=1) + 1j * np.sin(steps).mean(axis=1)
