"""Filtered back projection of a stack: what both back ends have in common."""

from __future__ import annotations

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import one_of, positive_integer
from ..core.errors import BackendError, InputError, InputWarning
from ..core.geometry import Geometry
from ..core.invalid import fill_sinogram
from ..core.lazy import is_dask, map_row_blocks
from ..core.stack import Stack
from ..core.threads import map_threads, thread_count
from ..sim.astra_geometry import import_astra
from .backends import astra_backend, native_backend
from .backends.native_projector import LANES
from .coverage import TURN, Coverage
from .settings import BACKENDS, DEVICES, Row, Settings
from .stitching import missing_columns, stitch


def reconstruct(
    tomo: Any,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    backend: str = "astra",
    filter_name: str = "shepp-logan",
    cutoff: float = 1.0,
    grid_size: int | None = None,
    voxel_size: float = 1.0,
    device: str = "auto",
    sinogram_order: bool = False,
    ncore: int | None = None,
) -> NDArray[np.float32]:
    """Reconstruct slices from parallel-beam line integrals by filtered back projection.

    Angles may come in any order, cover any range and repeat: each is weighted by its share of the half
    turn. In a full turn, the side where the detector is short is completed from the opposite projections,
    so a half-acquisition scan needs no stitching. Rays that were never measured count as zero, and no mask
    is applied.

    Parameters
    ----------
    tomo : array_like
        Unfolded line integrals, (angles, rows, columns) or one (angles, columns) sinogram. NaN, infinite
        and masked samples are filled in, with a warning. A dask array gives a lazy result.
    theta : array_like, optional
        Angles in radians. By default an even half turn without its end point.
    center : float or array_like, optional
        The rotation axis, for all rows or for each, with pixel centres at 0..columns-1. By default the
        middle; see `find_center`.
    backend : {"astra", "native"}
        ASTRA's back projector or our own. They share no filter or projector, so each checks the other.
    filter_name : {"ram-lak", "shepp-logan", "cosine", "hamming", "hann", "parzen"}
        The window on the ramp. TomoPy's "ramlak" and "shepp" work too.
    cutoff : float
        Where the window ends, as a fraction of the Nyquist frequency.
    grid_size : int, optional
        Voxels along each side of a slice, which is centred on the axis. By default the number of columns.
    voxel_size : float
        The width of a voxel in detector pixels.
    device : {"auto", "cpu", "cuda"}
        Where ASTRA runs; "auto" takes a GPU if there is one. The native back end runs on the CPU.
    sinogram_order : bool
        True if the stack is (rows, angles, columns).
    ncore : int, optional
        The most threads to use. The result does not depend on it.

    Returns
    -------
    numpy.ndarray
        float32 (rows, grid_size, grid_size), or one slice for one sinogram, oriented as TomoPy's. Values
        are attenuation a detector pixel, whatever ``voxel_size`` is.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> chords = 2 * np.sqrt(np.maximum(40**2 - np.arange(-50, 51) ** 2, 0))  # a disc of attenuation 1
    >>> image = mrt.reconstruct(np.tile(chords, (180, 1)), backend="native")
    >>> image.shape, round(float(image[50, 50]), 2)
    ((101, 101), 1.0)
    """
    stack = Stack(tomo, sinogram_order)
    geometry = Geometry.validated(theta, center, stack.shape)
    side = geometry.columns if grid_size is None else positive_integer("grid_size", grid_size)
    settings = Settings.validated(filter_name, cutoff, (side, side), voxel_size)
    resolve_device(backend, device)
    threads = thread_count(ncore)
    if grid_size is None and (width := half_acquisition_width(geometry)):
        needed = math.ceil(width / settings.voxel_size)
        if needed > side:
            warnings.warn(
                f"this half-acquisition scan sees more than a grid of {side} holds: pass grid_size={needed} "
                "for the whole field of view",
                InputWarning,
                stacklevel=2,
            )

    if is_dask(tomo):
        slices = map_row_blocks(
            partial(_lazy_block, settings, backend, device), stack, geometry, settings.shape
        )
    else:
        slices = np.empty((stack.rows, side, side), np.float32)
        reconstruct_into(slices, stack, geometry, settings, backend, device, threads)
    return slices[0] if stack.is_single else slices


def resolve_device(backend: str, device: str) -> str:
    """Where ``backend`` will run, "cpu" or "cuda", or an error if it cannot."""
    one_of("backend", backend, BACKENDS)
    one_of("device", device, DEVICES)
    if backend == "native":
        if device == "cuda":
            raise BackendError(
                "the native back end runs on the CPU only: choose the astra back end for a GPU"
            )
        return "cpu"
    astra = import_astra(', or choose the native back end (backend="native", --backend native)')
    if device != "cpu" and astra.use_cuda():
        return "cuda"
    if device == "cuda":
        raise BackendError('ASTRA finds no CUDA device here: choose the device "cpu" or "auto"')
    return "cpu"


def half_acquisition_width(geometry: Geometry) -> int | None:
    """The pixels across the field of view of a full turn whose axis is far off the middle, else None."""
    if geometry.centers is None or not (geometry.centers.size and geometry.theta.size):
        return None
    missing = max(missing_columns(geometry.columns, center) for center in geometry.centers)
    if missing > geometry.columns / 3 and Coverage.of(geometry.theta, TURN).is_complete:
        return geometry.columns + missing
    return None


def reconstruct_into(
    slices: NDArray[np.float32],
    stack: Stack,
    geometry: Geometry,
    settings: Settings,
    backend: str,
    device: str,
    ncore: int,
) -> None:
    """Fill the (rows, height, width) ``slices``, holding only a few sinograms at a time."""
    device = resolve_device(backend, device)
    if slices.size == 0:
        return
    if 0 in stack.shape:
        raise InputError(f"there is nothing to reconstruct from: tomo has shape {stack.array.shape}")
    shares = Coverage.of(geometry.theta, np.pi).shares().astype(np.float32)[:, None]
    turn = Coverage.of(geometry.theta, TURN)
    opposite = turn.interpolation(geometry.theta + np.pi) if turn.is_complete else None

    def prepare(row: int) -> tuple[Row, int]:
        sinogram, center = stack.sinogram(row), geometry.center(row)
        invalid = fill_sinogram(sinogram)
        if opposite is not None and missing_columns(geometry.columns, center):
            sinogram, center = stitch(sinogram, center, opposite)
        sinogram *= shares
        return Row(sinogram, center), invalid

    filled = 0
    step = LANES if backend == "native" else ncore * math.ceil(LANES / ncore)
    for first in range(0, stack.rows, step):
        rows, counts = zip(
            *map_threads(prepare, range(first, min(first + step, stack.rows)), ncore), strict=True
        )
        filled += sum(counts)
        block = slices[first : first + step]
        if backend == "native":
            native_backend.reconstruct_rows(rows, geometry.theta, settings, block, ncore)
        else:
            astra_backend.reconstruct_rows(rows, geometry.theta, settings, block, ncore, device)
    if filled:
        warnings.warn(
            f"filled in {filled} NaN, infinite or masked samples of {math.prod(stack.shape)}",
            InputWarning,
            stacklevel=3,
        )


def _lazy_block(
    settings: Settings, backend: str, device: str, block: NDArray[Any], geometry: Geometry
) -> NDArray[np.float32]:
    slices = np.empty((len(block), *settings.shape), np.float32)
    reconstruct_into(slices, Stack(block, sinogram_order=True), geometry, settings, backend, device, ncore=1)
    return slices
