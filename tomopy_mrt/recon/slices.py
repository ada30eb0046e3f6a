"""Filtered back projection of a user's stack."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.findings import Finding, announce
from ..core.geometry import Geometry
from ..core.lazy import is_dask, map_rows
from ..core.progress import Advance, row_progress, unseen
from ..core.stack import Stack, sample_rows
from ..core.threads import map_threads, thread_count
from .axis.fit import opposite_pairs
from .consistency import agreed_contradiction, contradictions
from .coverage import TURN, Coverage, missing_wedge
from .options import ReconOptions
from .recon_plan import ReconPlan, choose_backend
from .stitching import Opposites, missing_columns

# Shares of the detector that its short side may lack before the grid grows, and before a wedge matters.
_WIDER_FIELD, _HALF_ACQUISITION = 1 / 10, 1 / 3
# The rows that are held against their angles. Each takes about a quarter of a slice's time.
_COMPARED_ROWS = 3


def reconstruct(
    tomo: Any,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    backend: str = ReconOptions.backend,
    filter_name: str = ReconOptions.filter_name,
    cutoff: float = ReconOptions.cutoff,
    grid_size: int | None = None,
    voxel_size: float = ReconOptions.voxel_size,
    pad: bool = ReconOptions.pad,
    device: str = ReconOptions.device,
    sinogram_order: bool = False,
    ncore: int | None = None,
    progress: bool = False,
) -> NDArray[np.float32]:
    """Reconstruct slices from parallel-beam line integrals by filtered back projection.

    Angles may come in any order, cover any range and repeat: each is weighted by its share of the half
    turn. In a full turn, the side where the detector is short is completed from the opposite projections,
    so a half-acquisition scan needs no stitching; a wedge that it lacks is interpolated, with a warning.
    Other rays that were never measured count as zero, unless ``pad`` is set, and no mask is applied.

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
    backend : {"auto", "astra", "fourier", "native"}
        "auto" takes ASTRA for small slices, and for large ones if it has a GPU and there are fewer than six
        cores. Otherwise it takes "fourier", which is the fastest on a CPU. "native" is the reference: it
        shares no filter or projector with the others.
    filter_name : {"ram-lak", "shepp-logan", "cosine", "hamming", "hann", "parzen"}
        The window on the ramp. TomoPy's "ramlak" and "shepp" work too.
    cutoff : float
        Where the window ends, as a fraction of the Nyquist frequency.
    grid_size : int, optional
        Voxels along each side of a slice, which is centred on the axis. By default the number of columns,
        or the whole field of view of a full turn whose axis is well off the middle.
    voxel_size : float
        The width of a voxel in detector pixels.
    pad : bool
        Continue the projections beyond the detector, for a sample that is wider than the field of view.
    device : {"auto", "cpu", "cuda", "cuda:N"}
        Where ASTRA runs. A card is first tried on a small case: if that fails, "auto" warns and takes the
        CPU, and a named card is an error. Without a number, the card is the one that
        ``astra.set_gpu_index`` has set in this thread. The other back ends run on the CPU.
    sinogram_order : bool
        True if the stack is (rows, angles, columns).
    ncore : int, optional
        The most threads to use. The result does not depend on it.
    progress : bool
        Show the rows that have been begun on standard error. Not for a lazy result.

    Returns
    -------
    numpy.ndarray
        float32 (rows, grid_size, grid_size), or one slice for one sinogram, oriented as TomoPy's. Values
        are attenuation a detector pixel, whatever ``voxel_size`` is.

    Warns
    -----
    InputWarning
        If a wedge of angles is missing, or the projections contradict their angles or the axis.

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
    options = ReconOptions(backend, device, filter_name, cutoff, grid_size, voxel_size, pad)
    options = whole_field(options, geometry)
    shape = options.slice_shape(geometry.columns)
    chosen, _ = choose_backend(options, len(geometry.theta), shape)
    # Dask's workers choose for themselves, unless this thread has been set to a card.
    options = chosen if ":" in chosen.device else options
    threads = thread_count(ncore)

    def compute(
        block: Stack, rows: range, threads: int = 1, advance: Advance = unseen
    ) -> NDArray[np.float32]:
        slices = np.empty((block.rows, *shape), np.float32)
        reconstruct_into(
            slices, block, geometry.select(slice(rows.start, rows.stop)), options, threads, advance
        )
        return slices

    if is_dask(tomo):
        if progress:
            raise InputError("a lazy result takes no progress; Dask shows that when it is computed")
        slices = map_rows(lambda block, _, rows: compute(block, rows), stack, shape)
    else:
        with row_progress(progress, "Reconstructing", stack.rows) as advance:
            slices = compute(stack, range(stack.rows), threads, advance)
    return slices[0] if stack.is_single else slices


def whole_field(options: ReconOptions, geometry: Geometry) -> ReconOptions:
    """Unless they name a grid, ``options`` with one that holds all that a half acquisition sees."""
    missing = _unseen_columns(geometry, _WIDER_FIELD)
    if options.grid_size or not (missing and Opposites.of(geometry.theta)):
        return options
    # Fine voxels enlarge the middle of any scan.
    side = math.ceil((geometry.columns + missing) / max(options.voxel_size, 1))
    return replace(options, grid_size=max(side, geometry.columns))


def announce_wedges(geometry: Geometry) -> None:
    if geometry.theta.size and (text := _half_acquisition_gap(geometry) or missing_wedge(geometry.theta)):
        announce(Finding(text))


def _half_acquisition_gap(geometry: Geometry) -> str | None:
    """A warning, if the axis is far off the middle and the scan goes beyond a half turn but not all round."""
    is_off = _unseen_columns(geometry, _HALF_ACQUISITION)
    if not is_off or len(opposite_pairs(geometry.theta)) < len(geometry.theta) / 10:
        return None
    if not (wedges := Coverage.of(geometry.theta, TURN).wedges()):
        return None
    if Opposites.of(geometry.theta) is None:
        return f"the wedge {wedges} is missing, too much to stitch: a sample wider than the overlap is wrong"
    return (
        f"this half acquisition lacks the wedge {wedges}: what it would have shown is interpolated, which "
        "smears the outer parts of a wide sample"
    )


def _unseen_columns(geometry: Geometry, share: float) -> int:
    """What the detector lacks on its short side, if that is more than a ``share`` of it; otherwise 0."""
    if geometry.centers is None or not (geometry.centers.size and geometry.theta.size):
        return 0
    missing = max(missing_columns(geometry.columns, center) for center in geometry.centers)
    return missing if missing > share * geometry.columns else 0


def reconstruct_into(
    slices: NDArray[np.float32],
    stack: Stack,
    geometry: Geometry,
    options: ReconOptions,
    ncore: int,
    advance: Advance = unseen,
) -> None:
    """Fill the (rows, height, width) ``slices``, holding only a few sinograms at a time."""
    shape = options.slice_shape(geometry.columns, (slices.shape[1], slices.shape[2]))
    options, _ = choose_backend(options, len(geometry.theta), shape)
    if slices.size == 0:
        return
    announce_wedges(geometry)
    compared = sample_rows(stack.rows, _COMPARED_ROWS)
    found = map_threads(
        lambda row: contradictions(stack.sinogram(row), geometry.theta, geometry.center(row)), compared, ncore
    )
    if text := agreed_contradiction([each for each in found if each]):
        announce(Finding(text))
    if filled := ReconPlan(geometry.theta, geometry.columns, shape, options).apply(
        stack, geometry, slices, ncore, advance
    ):
        text = f"filled in {filled} NaN, infinite or masked samples of {math.prod(stack.shape)}"
        announce(Finding(text, "warning"))
