"""Our own filtered back projection, which shares no filter or projector with the ASTRA route."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, product

import numpy as np
from numpy.typing import NDArray

from ...core.threads import map_threads
from ..settings import Row, Settings
from .native_filter import convolve
from .native_projector import ANGLE_GROUP, LANES, TILE, back_project_tile

_ANGLES_A_TASK = 64


def reconstruct_rows(
    rows: Sequence[Row],
    theta: NDArray[np.float64],
    settings: Settings,
    slices: NDArray[np.float32],
    ncore: int,
) -> None:
    """Write the slice of each row into ``slices``."""
    done = 0
    for _, same_axis in groupby(rows, lambda row: (row.center, row.sinogram.shape)):
        run = list(same_axis)
        for first in range(0, len(run), LANES):
            group = run[first : first + LANES]
            _reconstruct_group(group, theta, settings, slices[done : done + len(group)], ncore)
            done += len(group)


def _reconstruct_group(
    rows: Sequence[Row],
    theta: NDArray[np.float64],
    settings: Settings,
    slices: NDArray[np.float32],
    ncore: int,
) -> None:
    lanes = (0,) * (1 if len(rows) == 1 else LANES)
    columns = settings.columns_seen(rows[0].center)
    # Empty projections complete the last group of angles.
    angles = np.pad(theta, (0, -len(theta) % ANGLE_GROUP))
    filtered = np.zeros((len(angles), len(columns), len(lanes)), np.float32)

    def filter_angles(first: int) -> None:
        part = slice(first, min(first + _ANGLES_A_TASK, len(theta)))
        for lane, row in enumerate(rows):
            filtered[part, :, lane] = convolve(
                row.sinogram[part], settings.filter_name, settings.cutoff, columns
            )

    map_threads(filter_angles, range(0, len(theta), _ANGLES_A_TASK), ncore)

    cos, sin = np.cos(angles) * settings.voxel_size, np.sin(angles) * settings.voxel_size
    axis = rows[0].center - columns.start
    corners = product(*(range(0, side, TILE) for side in settings.shape))
    map_threads(
        lambda corner: back_project_tile(filtered, cos, sin, axis, *corner, lanes, slices), corners, ncore
    )
