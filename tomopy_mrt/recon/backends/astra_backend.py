"""Filtered back projection through ASTRA, on the CPU or on a GPU."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...core.devices import CPU_TENSORS, card_count, disagreement, failure_of, is_usable, tensor_device
from ...core.findings import Finding, announce
from ...core.threads import map_threads, on_new_thread
from ...sim.astra_geometry import import_astra, owned, parallel_vectors
from ..options import ReconOptions
from .astra_config import (
    ROWS_PER_CALL,
    back_projection,
    card_lock,
    gpu_index,
    projector_kind,
    refuse_empty,
    settle_device,
)
from .interface import Backend, Row
from .windowed_ramp import ramp_filter

_ANGLES_A_PART = 32
# The projector for the CPU leaves a moiré of about 1%; a wrong scale, axis or orientation shows as far more.
TOLERANCE = 0.03
_JOB = "ASTRA's back projection"


class AstraBackend(Backend):
    @classmethod
    def find_device(cls, device: str) -> str:
        astra = import_astra(", or choose `backend='fourier'`")
        if device == CPU_TENSORS:
            tensor_device(device)
            return device
        found = settle_device(device, device != "cpu" and astra.use_cuda(), astra.get_gpu_info)
        return (
            found if found == "cpu" or is_usable(found, _try_single_rows, _JOB, device != "auto") else "cpu"
        )

    def memory(self) -> tuple[float, float]:
        filtered = len(self.theta) * len(self.columns_seen(0)) * self.rays_per_pixel
        is_on_card = self.options.device not in ("cpu", "auto")
        # Stitching may double a row's width.
        fetched = 8 * ROWS_PER_CALL * len(self.theta) * self.columns
        return is_on_card * fetched, self.row_bytes + 4 * (
            is_on_card * 8 * filtered + 3 * math.prod(self.shape)
        )

    def fill(self, slices: NDArray[np.float32], fetch: Callable[[int], Row], ncore: int) -> None:
        device = self.options.device
        if device.startswith("cuda"):
            is_usable(device, _try_single_rows, _JOB, is_named=True)  # A worker has a card of its own.
        if device == CPU_TENSORS or (device != "cpu" and takes_many_rows(device)):
            from .astra_tensors import fill_on, rows_per_call

            if rows_per_call(self, tensors := tensor_device(device)):
                return fill_on(tensors, self, slices, fetch, ncore)
        plan = replace(self, options=replace(self.options, device="cpu")) if device == CPU_TENSORS else self
        return plan.fill_singly(slices, fetch, ncore)

    def fill_singly(self, slices: NDArray[np.float32], fetch: Callable[[int], Row], ncore: int) -> None:
        """With a call for each row, which is filtered on the CPU."""
        # A slice is summed from the same parts in the same order whatever ncore is.
        angles, rows = len(self.theta), len(slices)
        count = (
            min(angles, 2 * math.ceil(angles / (2 * _ANGLES_A_PART))) if self.options.device == "cpu" else 1
        )
        parts = [slice(first, None, count) for first in range(count)]

        def fill_slice(index: int, threads: int = 1) -> None:
            project: Callable[[slice], NDArray[np.float32]] = partial(
                _filter_and_back_project, self, fetch(index)
            )
            if gpu_index(self.options.device) is not None:
                # ASTRA leaves the thread on the card that it was told to use.
                project = partial(on_new_thread, project)
            slices[index] = 0
            for first in range(0, count, threads):
                for image in map_threads(project, parts[first : first + threads], threads):
                    slices[index] += image

        # Threads take whole rows, and share the angles of the last few if that keeps more of them busy.
        whole = rows - rows % ncore if rows % ncore < min(count, ncore) else rows
        map_threads(fill_slice, range(whole), ncore)
        for index in range(whole, rows):
            fill_slice(index, ncore)


def takes_many_rows(device: str) -> bool:
    """Whether PyTorch and ASTRA work together on this card. If not, each row is filtered on the CPU."""
    if not card_count():
        return False
    if failure := failure_of(_try_many_rows, device):
        announce(
            Finding(f"ASTRA takes one row at a time, since its test with many failed ({failure})", "note")
        )
    return not failure


def _try_single_rows(device: str) -> str | None:
    return _try(device, AstraBackend.fill_singly)


def _try_many_rows(device: str) -> str | None:
    from .astra_tensors import fill_on

    return _try(device, partial(fill_on, tensor_device(device)))


def _try(device: str, fill: Callable[..., None]) -> str | None:
    """A blob that moves from row to row, with a tilted axis, padding and fine voxels on an oblong grid."""
    theta, shape = np.linspace(0, np.pi, 60, endpoint=False), (56, 72)
    rows = []
    for index in range(5):
        center, place = 29.3 + 0.6 * index, (3 * index - 9) * np.cos(theta) + 7 * np.sin(theta)
        blob = np.exp(-(((np.arange(64) - center - place[:, None]) / 5) ** 2))
        rows.append(Row(blob.astype(np.float32), center))
    slices = np.empty((2, len(rows), *shape), np.float32)
    for where, method, target in zip((device, "cpu"), (fill, AstraBackend.fill_singly), slices, strict=True):
        options = ReconOptions("astra", where, voxel_size=0.8, pad=True)
        plan = AstraBackend(theta, np.full(len(theta), theta[1], np.float32), 0, 64, shape, options)
        method(plan, target, rows.__getitem__, 1)
    return disagreement(slices[0], slices[1], TOLERANCE)


def _filter_and_back_project(plan: Backend, row: Row, part: slice) -> NDArray[np.float32]:
    options, device = plan.options, plan.options.device
    center = row.center + plan.margin(row)
    columns = plan.columns_seen(center)
    filtered = ramp_filter(plan.weighted(row, part), options.filter_name, options.cutoff, columns)
    rays_per_pixel = plan.rays_per_pixel
    if rays_per_pixel > 1:
        positions = np.arange((len(columns) - 1) * rays_per_pixel + 1) / rays_per_pixel
        filtered = np.stack([np.interp(positions, np.arange(len(columns)), line) for line in filtered])
    spacing = 1 / (rays_per_pixel * options.voxel_size)
    # BP is the adjoint of projection, so it grows with the number of rays that cross a voxel.
    weighted = np.ascontiguousarray(filtered * spacing, np.float32)

    astra = import_astra()
    detector = parallel_vectors(
        plan.theta[part], weighted.shape[1], (center - columns.start) * rays_per_pixel, spacing
    )
    # A ray down the image would keep hitting one cache set if the width were a round binary number.
    height, width = plan.shape
    margin = 8 if width % 128 == 0 and device == "cpu" else 0
    grid = astra.create_vol_geom(height, width + 2 * margin)
    image = np.zeros((height, width + 2 * margin), np.float32)
    with ExitStack() as objects:
        own = objects.enter_context
        if device != "cpu":
            own(card_lock(gpu_index(device)))
        config = back_projection(
            device,
            own(owned(astra.projector, astra.create_projector(projector_kind(device), detector, grid))),
            own(owned(astra.data2d, astra.data2d.link("-sino", detector, weighted))),
            own(owned(astra.data2d, astra.data2d.link("-vol", grid, image))),
        )
        astra.algorithm.run(own(owned(astra.algorithm, astra.algorithm.create(config))))
    refuse_empty(bool(weighted.any()), bool(image.any()), device)
    return image[:, margin : margin + width]
