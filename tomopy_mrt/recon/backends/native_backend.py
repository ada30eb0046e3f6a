"""Our own filtered back projection, which shares no filter or projector with the ASTRA route."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import groupby, product

import numpy as np
from numpy.typing import NDArray

from ...core.threads import map_threads
from .interface import Backend, Row
from .native_filter import convolve
from .native_projector import ANGLE_GROUP, LANES, TILE, back_project_tile

_ANGLES_A_TASK = 64


class NativeBackend(Backend):
    @property
    def rows_at_once(self) -> int:
        return LANES

    def memory(self) -> tuple[float, float]:
        # Stitching may double a row's width.
        line = len(self.columns_seen(0)) + 2 * self.columns
        return 4 * LANES * len(self.theta) * line, self.row_bytes

    def fill(self, slices: NDArray[np.float32], fetch: Callable[[int], Row], ncore: int) -> None:
        for first in range(0, len(slices), LANES):
            rows = map_threads(fetch, range(len(slices))[first : first + LANES], ncore)
            for _, same_axis in groupby(rows, lambda row: (row.center, row.sinogram.shape)):
                group = list(same_axis)
                self._fill_group(slices[first : first + len(group)], group, ncore)
                first += len(group)
            del rows, group

    def _fill_group(self, slices: NDArray[np.float32], rows: Sequence[Row], ncore: int) -> None:
        theta, options = self.theta, self.options
        lanes = (0,) * (1 if len(rows) == 1 else LANES)
        center = rows[0].center + self.margin(rows[0])
        columns = self.columns_seen(center)
        # Empty projections complete the last group of angles.
        angles = np.pad(theta, (0, -len(theta) % ANGLE_GROUP))
        filtered = np.zeros((len(angles), len(columns), len(lanes)), np.float32)

        def filter_angles(first: int) -> None:
            part = slice(first, min(first + _ANGLES_A_TASK, len(theta)))
            for lane, row in enumerate(rows):
                lines = self.weighted(row, part)
                filtered[part, :, lane] = convolve(lines, options.filter_name, options.cutoff, columns)

        map_threads(filter_angles, range(0, len(theta), _ANGLES_A_TASK), ncore)

        cos, sin = np.cos(angles) * options.voxel_size, np.sin(angles) * options.voxel_size
        axis = center - columns.start
        corners = product(*(range(0, side, TILE) for side in self.shape))
        map_threads(
            lambda corner: back_project_tile(filtered, cos, sin, axis, *corner, lanes, slices), corners, ncore
        )
