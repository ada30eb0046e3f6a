"""A reconstruction that is planned once for a geometry, and then applied to blocks of rows."""

from __future__ import annotations

import math
from dataclasses import replace
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from ..core.errors import BackendError, InputError
from ..core.geometry import Geometry
from ..core.invalid import fill_sinogram
from ..core.process_limits import usable_cores
from ..core.progress import Advance, unseen
from ..core.stack import Stack
from .backends.interface import Backend, Row
from .coverage import Coverage
from .options import ReconOptions
from .stitching import Opposites, missing_columns, stitch

# What ASTRA's CPU projector does in about two seconds, in projections times voxels.
_ASTRA_MOST_WORK = 3.5e8
# A large slice took 32 ms by ASTRA on an H100, and 11 ms by the Fourier back end on 16 cores.
_CORES_AS_FAST_AS_A_CARD = 6


def backend_class(name: str) -> type[Backend]:
    module = import_module(f".backends.{name}_backend", __package__)
    return getattr(module, f"{name.capitalize()}Backend")


def choose_backend(options: ReconOptions, angles: int, shape: tuple[int, int]) -> tuple[ReconOptions, str]:
    """The options with the back end and the device that this machine will use, and the reason."""
    if options.backend != "auto":
        device = backend_class(options.backend).find_device(options.device)
        return replace(options, device=device), "it was asked for"
    fourier = replace(options, backend="fourier", device="cpu")
    try:
        astra = replace(options, backend="astra", device=backend_class("astra").find_device(options.device))
    except BackendError:
        if options.device not in ("auto", "cpu"):
            raise
        return fourier, "ASTRA cannot be imported"
    # Neither the rows nor `ncore` decide, so that a trial row equals the same row of the full run.
    rays_per_voxel = options.voxel_size * math.ceil(1 / options.voxel_size)
    is_small = angles * math.prod(shape) * rays_per_voxel <= _ASTRA_MOST_WORK
    if astra.device != "cpu":
        # A card with a number was set by the user.
        is_free_choice = (options.device, astra.device) == ("auto", "cuda")
        if is_free_choice and not is_small and (cores := usable_cores()) >= _CORES_AS_FAST_AS_A_CARD:
            return fourier, f"{cores} cores are faster than ASTRA on a GPU"
        return astra, "ASTRA has a GPU"
    if is_small:
        return astra, "a slice is small enough for ASTRA without a GPU"
    return fourier, "a slice is too large for ASTRA without a GPU"


def independent_options(options: ReconOptions, angles: int, shape: tuple[int, int]) -> ReconOptions:
    """Those of a back end that shares no filter or projector with the one chosen in ``options``."""
    other = "auto" if options.backend == "native" else "native"
    return choose_backend(replace(options, backend=other, device="cpu"), angles, shape)[0]


class ReconPlan:
    """``options`` come from `choose_backend`, run where the plan will be applied. It can be pickled.

    A choice that is still open is made as for a CPU, which serves to estimate the memory.
    """

    def __init__(
        self, theta: NDArray[np.float64], columns: int, shape: tuple[int, int], options: ReconOptions
    ) -> None:
        if not (len(theta) and columns):
            raise InputError(f"there is nothing to reconstruct from {len(theta)} angles of {columns} columns")
        if options.backend == "auto":
            options, _ = choose_backend(replace(options, device="cpu"), len(theta), shape)
        self._opposite = Opposites.of(theta)
        shares = Coverage.of(theta, np.pi).shares().astype(np.float32)
        # Filling in takes up to seven copies of a sinogram, and stitching one more.
        row_bytes = 4 * len(theta) * columns * (7 if self._opposite is None else 8)
        self.backend = backend_class(options.backend)(theta, shares, row_bytes, columns, shape, options)

    def apply(
        self,
        stack: Stack,
        geometry: Geometry,
        slices: NDArray[np.float32],
        ncore: int,
        advance: Advance = unseen,
    ) -> int:
        """Fill the (rows, height, width) ``slices``, and count the invalid samples that were filled in."""
        invalid = [0] * stack.rows

        def fetch(row: int) -> Row:
            sinogram, center = _sinogram(stack, row), geometry.center(row)
            if not np.isfinite(sinogram).all():
                sinogram = sinogram.copy()
                invalid[row] = fill_sinogram(sinogram)
            if self._opposite is not None and missing_columns(geometry.columns, center):
                sinogram, center = stitch(sinogram, center, self._opposite)
            advance(1)
            return Row(sinogram, center)

        self.backend.fill(slices, fetch, ncore)
        return sum(invalid)


def _sinogram(stack: Stack, row: int) -> NDArray[np.float32]:
    """A row without a copy, where the caller's memory will do."""
    if type(stack.array) is np.ndarray and stack.array.dtype == np.float32 and stack.mask is None:
        return stack.in_sinogram_order()[row]
    return stack.sinogram(row)
