"""Filtered back projection through ASTRA, on the CPU or on a GPU."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...core.threads import map_threads
from ...sim.astra_geometry import import_astra, owned, parallel_vectors
from ..settings import Row, Settings
from .astra_filter import ramp_filter

_ANGLES_A_PART = 32
# ASTRA's CUDA kernels keep their angles in memory that all threads share.
_GPU_LOCK = threading.Lock()


def reconstruct_rows(
    rows: Sequence[Row],
    theta: NDArray[np.float64],
    settings: Settings,
    slices: NDArray[np.float32],
    ncore: int,
    device: str,
) -> None:
    """Write the slice of each row into ``slices``."""
    # A slice is summed from the same parts in the same order whatever ncore is, so it never depends on it.
    count = 1 if device == "cuda" else min(len(theta), 2 * math.ceil(len(theta) / (2 * _ANGLES_A_PART)))
    parts = [slice(first, None, count) for first in range(count)]

    def reconstruct_row(index: int, threads: int = 1) -> None:
        project = partial(_filter_and_back_project, rows[index], theta, settings, device)
        slices[index] = 0
        for first in range(0, count, threads):
            for image in map_threads(project, parts[first : first + threads], threads):
                slices[index] += image

    # Threads take whole rows, and share the angles of the last few if that keeps more of them busy.
    spare = len(rows) % ncore
    whole = len(rows) - spare if spare < min(count, ncore) else len(rows)
    map_threads(reconstruct_row, range(whole), ncore)
    for index in range(whole, len(rows)):
        reconstruct_row(index, ncore)


def _filter_and_back_project(
    row: Row, theta: NDArray[np.float64], settings: Settings, device: str, part: slice
) -> NDArray[np.float32]:
    columns = settings.columns_seen(row.center)
    filtered = ramp_filter(row.sinogram[part], settings.filter_name, settings.cutoff, columns)
    # The CPU projector follows rays, and would miss voxels if these were further apart than a voxel.
    rays_a_pixel = math.ceil(1 / settings.voxel_size)
    if rays_a_pixel > 1:
        positions = np.arange((len(columns) - 1) * rays_a_pixel + 1) / rays_a_pixel
        filtered = np.stack([np.interp(positions, np.arange(len(columns)), line) for line in filtered])
    spacing = 1 / (rays_a_pixel * settings.voxel_size)
    # BP is the adjoint of projection, so it grows with the number of rays that cross a voxel.
    weighted = np.ascontiguousarray(filtered * spacing, np.float32)

    astra = import_astra()
    detector = parallel_vectors(
        theta[part], weighted.shape[1], (row.center - columns.start) * rays_a_pixel, spacing
    )
    # A ray down the image would keep hitting one cache set if the width were a round binary number.
    height, width = settings.shape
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
