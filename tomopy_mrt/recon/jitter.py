"""How far the projections of a scan are shifted at random against each other."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ..core.invalid import fill_sinogram

# An RMS in pixels. Less than this blurs a slice less than its own voxels do.
JITTER_LIMIT = 0.3
_FEWEST_ANGLES, _FEWEST_COLUMNS, _SMOOTHING = 12, 8, 2.0
# Shifts must explain this share of how a projection differs from its neighbours. Noise and coarse angles
# make it differ too, but not as a shift does.
_EXPLAINED = 0.25
# What the differences below make of independent shifts, and a Gaussian's median size.
_AMPLIFICATION, _MEDIAN_SIZE = 5**0.5, 0.6745


def jitter(slabs: Iterable[NDArray[np.float32]], theta: NDArray[np.float64]) -> float:
    """The RMS shift in pixels, from ``slabs`` of adjacent rows, (rows, angles, columns); 0 if none shows.

    Each projection is fitted as a shifted copy of what its two neighbours in angle predict.
    """
    from scipy.signal import detrend  # Only phase needs it, and it takes half a second to load.

    angles, order = np.unique(theta, return_index=True)
    if angles.size < _FEWEST_ANGLES:
        return 0.0
    share = ((angles[1:-1] - angles[:-2]) / (angles[2:] - angles[:-2]))[:, None]
    parts = []
    for slab in slabs:
        if slab.shape[2] < _FEWEST_COLUMNS or not np.isfinite(slab).any(axis=(1, 2)).all():
            continue
        lines = np.ascontiguousarray(slab[:, order])
        for line in lines:
            fill_sinogram(line)
        lines = gaussian_filter1d(lines, _SMOOTHING, mode="nearest")
        expected, middle = (1 - share) * lines[:, :-2] + share * lines[:, 2:], len(lines) // 2
        down = (expected[-1] - expected[0]) / max(len(lines) - 1, 1)
        # What is left of a projection's offset and ramp is no shift.
        parts.append(
            detrend([lines[middle, 1:-1] - expected[middle], np.gradient(expected[middle], axis=1), down])
        )
    if not parts:
        return 0.0
    joined = np.concatenate(parts, axis=2)
    residual, slopes = joined[0], joined[1:].transpose(1, 2, 0)
    shifts = np.linalg.pinv(slopes, 1e-3) @ residual[..., None]
    explained, total = (np.square(part).sum(axis=1) for part in ((slopes @ shifts)[..., 0], residual))
    if np.median(explained - _EXPLAINED * total) <= 0:
        return 0.0
    # The sample's own turning changes slowly with the angle, and drops out of the differences.
    sizes = np.median(np.abs(np.diff(shifts[..., 0], axis=0)), axis=0)
    return float(np.hypot(*sizes) / _AMPLIFICATION / _MEDIAN_SIZE)
