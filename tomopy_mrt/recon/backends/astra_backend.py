"""Filtered back projection through ASTRA, on the CPU or on a GPU."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...core.errors import BackendError
from ...core.threads import map_threads
from ...sim.astra_geometry import import_astra, owned, parallel_vectors
from .astra_filter import ramp_filter
from .interface import Backend, Row

_ANGLES_A_PART = 32
# ASTRA's CUDA kernels keep their angles in memory that all threads share.
_GPU_LOCK = threading.Lock()


class AstraBackend(Backend):
    @classmethod
    def find_device(cls, device: str) -> str:
        astra = import_astra(", or choose `backend='native'`")
        if device != "cpu" and astra.use_cuda():
            return "cuda"
        if device == "cuda":
            raise BackendError("ASTRA finds no CUDA device here: choose `device='cpu'`")
        return "cpu"

    def memory(self) -> tuple[float, float]:
        filtered = len(self.theta) * len(self.columns_seen(0)) * math.ceil(1 / self.options.voxel_size)
        at_once = 8 * filtered if self.options.device == "cuda" else 0
        return 0, 4 * (2 * len(self.theta) * self.columns + at_once + 3 * math.prod(self.shape))

    def fill(self, slices: NDArray[np.float32], fetch: Callable[[int], Row], ncore: int) -> None:
        # A slice is summed from the same parts in the same order whatever ncore is.
        angles, rows = len(self.theta), len(slices)
        count = (
            min(angles, 2 * math.ceil(angles / (2 * _ANGLES_A_PART))) if self.options.device == "cpu" else 1
        )
        parts = [slice(first, None, count) for first in range(count)]

        def fill_slice(index: int, threads: int = 1) -> None:
            project = partial(_filter_and_back_project, self, fetch(index))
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
    columns = plan.columns_seen(row.center)
    filtered = ramp_filter(row.sinogram[part], options.filter_name, options.cutoff, columns)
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
        plan.theta[part], weighted.shape[1], (row.center - columns.start) * rays_a_pixel, spacing
    )
    # A ray down the image would keep hitting one cache set if the width were a round binary number.
    height, width = plan.shape
    margin = 8 if width % 128 == 0 and device == "cpu" else 0
    grid = astra.create_vol_geom(height, width + 2 * margin)
    image = np.zeros((height, width + 2 * margin), np.float32)
    with ExitStack() as objects:
        if device == "cuda":
            objects.enter_context(_GPU_LOCK)
        config = astra.astra_dict("BP_CUDA" if device == "cuda" else "BP")
        projector = astra.create_projector("cuda" if device == "cuda" else "linear", detector, grid)
        config["ProjectorId"] = objects.enter_context(owned(astra.projector, projector))
        for key, kind, geometry, array in (
            ("ProjectionDataId", "-sino", detector, weighted),
            ("ReconstructionDataId", "-vol", grid, image),
        ):
            config[key] = objects.enter_context(owned(astra.data2d, astra.data2d.link(kind, geometry, array)))
        astra.algorithm.run(objects.enter_context(owned(astra.algorithm, astra.algorithm.create(config))))
    return image[:, margin : margin + width]
