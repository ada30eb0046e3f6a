"""The level that an unsteady beam adds to each projection, where no air shows it."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ....calibration.edges import follow
from ....problem import Sinogram

_SAMPLED_COLUMNS = 128
# The mean phasor of the steps between two projections must be this long to say anything.
_COHERENT = 0.15
# Slower changes belong to the object, or do no harm.
_RUN_OF_ANGLES = 15
# In periods.
_NEGLIGIBLE = 0.03


def faint_flicker(values: Sinogram) -> NDArray[np.float32] | None:
    """In periods, as ``values`` is. None if the beam is steady."""
    steps = np.float32(2 * np.pi) * np.diff(values[:, :: 1 + values.shape[1] // _SAMPLED_COLUMNS], axis=0)
    common = np.cos(steps).mean(axis=1) + 1j * np.sin(steps).mean(axis=1)
    level = follow(
        np.exp(1j * np.cumsum(np.r_[0, np.where(np.abs(common) > _COHERENT, np.angle(common), 0)]))
    )
    level -= uniform_filter1d(level, _RUN_OF_ANGLES, mode="nearest")
    is_erratic = len(level) > 2 and np.median(np.abs(np.diff(level, n=2))) > _NEGLIGIBLE
    return level.astype(np.float32) if is_erratic else None
