"""A user's stack with its mask, and the decisions that are made once for all of its rows."""

import warnings
from typing import Any

import numpy as np

from ...core.errors import InputError, InputWarning
from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.stack import Stack
from ..calibration.air import Air, choose_air
from ..calibration.samples import read_samples, refuse_unfolded
from ..calibration.threshold import contradiction
from ..ordering import ascending
from ..problem import Sinogram, measured


class Source:
    """Sinograms with NaN wherever a sample is masked or not finite."""

    def __init__(self, stack: Stack, mask: Any = None) -> None:
        self.stack = stack
        self.mask = (
            None if mask is None else Stack(_broadcast(mask, stack), stack.sinogram_order, "mask", "b")
        )

    def sinogram(self, row: int) -> Sinogram:
        sinogram = self.stack.sinogram(row)
        if self.mask is not None:
            sinogram[self.mask.sinogram(row, bool)] = np.nan
        return sinogram

    def find_air(self, air: Any, threshold: float, geometry: Geometry, is_folded: bool = True) -> Air:
        """Settle ``air`` from the sample rows, which must fit the threshold if they are folded."""
        rows, _, columns = self.stack.shape
        if 0 in self.stack.shape or not threshold:
            return Air(0.0, (0,), False)
        if isinstance(air, Air):
            return choose_air(air, [], 2 * threshold, columns)
        permutation, _ = ascending(geometry.theta)
        samples = read_samples(lambda row: self.sinogram(row)[permutation], rows)
        if is_folded:
            refuse_unfolded(samples, threshold)
        for sample in samples:
            sample[~measured(sample, 2 * threshold)] = np.nan
        if is_folded:
            _warn_of_contradiction(samples, threshold)
        for sample in samples:
            fill_sinogram(sample, 2 * threshold if is_folded else 0.0)
        chosen = choose_air(air, samples, 2 * threshold, columns)
        return chosen if is_folded else chosen.as_found_in(samples, 2 * threshold)


def _warn_of_contradiction(samples: list[Sinogram], threshold: float) -> None:
    message = contradiction(samples, threshold) if samples else None
    if message:
        warnings.warn(message, InputWarning, stacklevel=4)


def _broadcast(mask: Any, stack: Stack) -> Any:
    """A mask of the stack's shape. One of the detector's shape holds for every projection."""
    shape = tuple(stack.array.shape)
    if not hasattr(mask, "dtype") or tuple(mask.shape) != shape:
        mask = np.asarray(mask)
    if mask.dtype != bool:
        raise InputError(f"mask must be boolean, True for the bad samples, but holds {mask.dtype}")
    if tuple(mask.shape) == shape:
        return mask
    if mask.ndim == 2 and stack.sinogram_order and not stack.is_single:
        mask = mask[:, None]
    try:
        return np.broadcast_to(mask, shape)
    except ValueError:
        raise InputError(
            f"mask must have the data's shape {shape} or the detector's, not {mask.shape}"
        ) from None
