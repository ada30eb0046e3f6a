"""The median of a few arrays, sample by sample."""

import numpy as np

from ...problem import Sinogram


def median_of(arrays: list[Sinogram]) -> Sinogram:
    """Of one, three or five arrays, without the copies that sorting them would take."""
    if len(arrays) == 5:
        first, second, third, fourth, fifth = arrays
        lower = np.maximum(np.minimum(first, second), np.minimum(third, fourth))
        arrays = [lower, np.minimum(np.maximum(first, second), np.maximum(third, fourth)), fifth]
    if len(arrays) == 1:
        return arrays[0]
    return np.clip(arrays[2], np.minimum(arrays[0], arrays[1]), np.maximum(arrays[0], arrays[1]))
