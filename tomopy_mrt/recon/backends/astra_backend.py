"""Filtered back projection through ASTRA, on the CPU or on a GPU."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...core.forking import fork_safe
from ...core.threads import map_threads, on_new_thread
from ...sim.astra_geometry import import_astra, owned, parallel_vectors
from .astra_config import back_projection, gpu_index, projector_kind, settle_device
from .interface import Backend, Row
from .windowed_ramp import ramp_filter

_ANGLES_A_PART = 32
# ASTRA's CUDA kernels keep their angles in memory that all threads on a card share.
_CARD_LOCKS: dict[int, threading.Lock] = {}


class AstraBackend(Backend):
    @classmethod
    def find_device(cls, device: str) -> str:
        astra = import_astra(", or choose `backend='fourier'`")
        return settle_device(device, device != "cpu" and astra.use_cuda(), astra.get_gpu_info)

    def memory(self) -> tuple[float, float]:
        filtered = len(self.theta) * len(self.columns_seen(0)) * math.ceil(1 / self.options.voxel_size)
        at_once = 8 * filtered if self.options.device != "cpu" else 0
        return 0, self.row_bytes + 4 * (at_once + 3 * math.prod(self.shape))

    def fill(self, slices: NDArray[np.float32], fetch: Callable[[int], Row], ncore: int) -> None:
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


def _filter_and_back_project(plan: Backend, row: Row, part: slice) -> NDArray[np.float32]:
    options, device = plan.options, plan.options.device
    center = row.center + plan.margin(row)
    columns = plan.columns_seen(center)
    filtered = ramp_filter(plan.weighted(row, part), options.filter_name, options.cutoff, columns)
    # The CPU projector follows rays, and would miss voxels if these were further apart than a voxel.
    rays_a_pixel = math.ceil(1 / options.voxel_size)
    if rays_a_pixel > 1:
        positions = np.arange((len(columns) - 1) * rays_a_pixel + 1) / rays_a_pixel
        filtered = np.stack([np.interp(positions, np.arange(len(columns)), line) for line in filtered])
    spacing = 1 / (rays_a_pixel * options.voxel_size)
    # BP is the adjoint of projection, so it grows with the number of rays that cross a voxel.
    weighted = np.ascontiguousarray(filtered * spacing, np.float32)

    astra = import_astra()
    detector = parallel_vectors(
        plan.theta[part], weighted.shape[1], (center - columns.start) * rays_a_pixel, spacing
    )
    # A ray down the image would keep hitting one cache set if the width were a round binary number.
    height, width = plan.shape
    margin = 8 if width % 128 == 0 and device == "cpu" else 0
    grid = astra.create_vol_geom(height, width + 2 * margin)
    image = np.zeros((height, width + 2 * margin), np.float32)
    with ExitStack() as objects:
        own = objects.enter_context
        if device != "cpu":
            card = gpu_index(device) or 0
            own(_CARD_LOCKS.get(card) or _CARD_LOCKS.setdefault(card, fork_safe()))
        config = back_projection(
            device,
            own(owned(astra.projector, astra.create_projector(projector_kind(device), detector, grid))),
            own(owned(astra.data2d, astra.data2d.link("-sino", detector, weighted))),
            own(owned(astra.data2d, astra.data2d.link("-vol", grid, image))),
        )
        astra.algorithm.run(own(owned(astra.algorithm, astra.algorithm.create(config))))
    return image[:, margin : margin + width]
