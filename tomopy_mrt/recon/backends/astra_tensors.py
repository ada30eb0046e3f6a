"""Many rows in a call: PyTorch pads and filters them on its device, and ASTRA back-projects them there."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import interpolate

from ...core.devices import device_memory, reserved
from ...core.threads import map_threads, on_new_thread
from ...sim.astra_geometry import import_astra, owned, parallel_vectors
from ..padding import edge_columns, fading_weights
from .astra_config import ROWS_PER_CALL, card_lock, gpu_index, refuse_empty, volume_back_projection
from .interface import Backend, Row
from .windowed_ramp import ramp_response, transform_size

# CUDA's limit on each side of the texture in which ASTRA keeps the projections.
_LONGEST_SIDE = 16384
# In pixels: how far an axis may lie from the line through those of the rows before it.
_AXIS_TOLERANCE = 1e-4


def rows_per_call(plan: Backend, device: str) -> int:
    """0 if not even one row fits."""
    if max(len(plan.theta), _line_samples(plan)) > _LONGEST_SIDE:
        return 0
    return max(min(ROWS_PER_CALL, (device_memory(device) - _bytes(plan, 0)) // _row_bytes(plan)), 0)


def _line_samples(plan: Backend) -> int:
    """With room for the tilt of the axis."""
    return (len(plan.columns_seen(0)) + 2 * ROWS_PER_CALL) * plan.rays_per_pixel


def _row_bytes(plan: Backend) -> int:
    """The filtered row, ASTRA's copy of it, and the slice."""
    return 4 * (2 * len(plan.theta) * _line_samples(plan) + math.prod(plan.shape))


def _bytes(plan: Backend, rows: int) -> int:
    """One row is filtered at a time. Stitching and padding may each double its width."""
    return 32 * len(plan.theta) * (4 * plan.columns + _line_samples(plan)) + rows * _row_bytes(plan)


def fill_on(
    device: str, plan: Backend, slices: NDArray[np.float32], fetch: Callable[[int], Row], ncore: int
) -> None:
    count = rows_per_call(plan, device)

    def fill_call(part: tuple[int, Sequence[Row]]) -> None:
        first, rows = part
        with reserved(device, _bytes(plan, len(rows))):
            torch.from_numpy(slices[first : first + len(rows)]).copy_(_slices_of(device, plan, rows))

    for start in range(0, len(slices), count):
        fetched = map_threads(fetch, range(len(slices))[start : start + count], ncore)
        for run in _straight_runs([row.center + plan.margin(row) for row in fetched]):
            # ASTRA leaves the thread on the card that it was told to use.
            on_new_thread(fill_call, (start + run.start, fetched[run]))
        del fetched


def _straight_runs(centers: Sequence[float]) -> Iterator[slice]:
    """Rows whose axes lie on a line that moves by at most a pixel per row."""
    first = 0
    for index in range(1, len(centers)):
        tilt = centers[first + 1] - centers[first]
        if abs(tilt) > 1 or abs(centers[first] + tilt * (index - first) - centers[index]) > _AXIS_TOLERANCE:
            yield slice(first, index)
            first = index
    yield slice(first, len(centers))


def _slices_of(device: str, plan: Backend, rows: Sequence[Row]) -> Tensor:
    centers, rays = [row.center + plan.margin(row) for row in rows], plan.rays_per_pixel
    columns = range(plan.columns_seen(min(centers)).start, plan.columns_seen(max(centers)).stop)
    spacing = 1 / (rays * plan.options.voxel_size)
    filtered = torch.empty((len(rows), len(plan.theta), (len(columns) - 1) * rays + 1), device=device)
    # BP is the adjoint of projection, so it grows with the number of rays that cross a voxel.
    weights = torch.tensor(plan.shares[:, None] * np.float32(spacing), device=device)
    for row, target in zip(rows, filtered, strict=True):
        lines = torch.tensor(np.ascontiguousarray(row.sinogram), device=device) * weights
        lines = _filtered(plan, _padded(lines) if plan.options.pad else lines, columns)
        target[...] = interpolate(lines[None], target.shape[1], mode="linear", align_corners=True)[0]
    ends = [(centers[end] - columns.start) * rays for end in (0, -1)]
    vectors = volume_vectors(plan.theta, filtered.shape[2], ends, len(rows), spacing)
    volume = torch.zeros((len(rows), *plan.shape), device=device)
    (_back_project_on_cpu if device == "cpu" else _back_project_on_card)(filtered, vectors, volume)
    refuse_empty(bool(filtered.any()), bool(volume.any()), device)
    return volume


def _padded(lines: Tensor) -> Tensor:
    rise, edge = lines.new_tensor(fading_weights(lines.shape[1])), edge_columns(lines.shape[1])
    left, right = (part.mean(1, keepdim=True) for part in (lines[:, :edge], lines[:, -edge:]))
    return torch.cat([left * rise, lines, right * rise.flip(0)], 1)


def _filtered(plan: Backend, lines: Tensor, columns: range) -> Tensor:
    size = transform_size(lines.shape[1], columns)
    response = lines.new_tensor(ramp_response(size, plan.options.filter_name, plan.options.cutoff))
    filtered = torch.fft.irfft(torch.fft.rfft(lines, size) * response, size)
    return filtered[:, torch.arange(columns.start, columns.stop, device=lines.device) % size]


def volume_vectors(
    theta: NDArray[np.float64], columns: int, ends: Sequence[float], rows: int, pixel: float
) -> NDArray[np.float64]:
    """For ``parallel3d_vec``, with the axis at the columns ``ends`` in the first and the last row.

    A tilt shears the detector, so that each of its rows stays in its slice.
    """
    flat = parallel_vectors(theta, columns, (ends[0] + ends[1]) / 2, pixel)["Vectors"].reshape(-1, 3, 2)
    vectors = np.zeros((len(theta), 4, 3))
    # In three dimensions ASTRA's y grows with the index, and in two it falls.
    vectors[:, :3, :2] = flat * (1, -1)
    vectors[:, 3] = vectors[:, 2] * (ends[0] - ends[1]) / max(rows - 1, 1) + (0, 0, 1)
    return vectors.reshape(-1, 12)


def _back_project_on_card(filtered: Tensor, vectors: NDArray[np.float64], volume: Tensor) -> None:
    astra, device = import_astra(), str(volume.device)
    with torch.cuda.device(volume.device), card_lock(gpu_index(device)), ExitStack() as objects:
        algorithm = volume_algorithm(objects, filtered, vectors, volume, device)
        torch.cuda.synchronize()  # ASTRA does not wait for PyTorch's stream.
        astra.algorithm.run(algorithm)
        torch.cuda.synchronize()


def volume_algorithm(
    objects: ExitStack, filtered: Tensor, vectors: NDArray[np.float64], volume: Tensor, device: str
) -> int:
    """ASTRA works in the tensors' own memory, which it can from version 2.3 on."""
    astra, own = import_astra(), objects.enter_context
    detector = astra.create_proj_geom("parallel3d_vec", len(filtered), filtered.shape[2], vectors)
    grid = astra.create_vol_geom(*volume.shape[1:], len(volume))
    config = volume_back_projection(
        device,
        own(owned(astra.data3d, astra.data3d.link("-sino", detector, filtered))),
        own(owned(astra.data3d, astra.data3d.link("-vol", grid, volume))),
    )
    return own(owned(astra.algorithm, astra.algorithm.create(config)))


def _back_project_on_cpu(filtered: Tensor, vectors: NDArray[np.float64], volume: Tensor) -> None:
    """ASTRA has no such algorithm for a CPU, so each slice is cut out of the same geometry."""
    astra = import_astra()
    ray, middle, across, up = vectors.reshape(-1, 4, 3)[..., :2].swapaxes(0, 1) * (1, -1)
    grid = astra.create_vol_geom(*volume.shape[1:])
    for index, lines in enumerate(filtered.numpy()):
        own = np.hstack([ray, middle + up * (index - (len(volume) - 1) / 2), across])
        detector = astra.create_proj_geom("parallel_vec", lines.shape[1], own)
        with owned(astra.projector, astra.create_projector("linear", detector, grid)) as projector:
            identifier, image = astra.create_backprojection(lines, projector)
            astra.data2d.delete(identifier)
        volume[index] = torch.from_numpy(image)
