"""A reconstruction that is planned once for a geometry, and then applied to blocks of rows."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.invalid import fill_sinogram
from ..core.stack import Stack
from .backends.interface import Backend, Row
from .coverage import TURN, Coverage
from .options import ReconOptions
from .stitching import missing_columns, stitch


def backend_class(name: str) -> type[Backend]:
    module = import_module(f".backends.{name}_backend", __package__)
    return getattr(module, f"{name.capitalize()}Backend")


def choose_backend(options: ReconOptions, angles: int, shape: tuple[int, int]) -> tuple[ReconOptions, str]:
    """The options with the back end and the device that this machine will use, and the reason."""
    return replace(options, device=backend_class(options.backend).find_device(options.device)), "as asked"


class ReconPlan:
    """``options`` come from `choose_backend`, run where the plan will be applied. It can be pickled."""

    def __init__(
        self, theta: NDArray[np.float64], columns: int, shape: tuple[int, int], options: ReconOptions
    ) -> None:
        if not (len(theta) and columns):
            raise InputError(f"there is nothing to reconstruct from {len(theta)} angles of {columns} columns")
        self.backend = backend_class(options.backend)(theta, columns, shape, options)
        self._shares = Coverage.of(theta, np.pi).shares().astype(np.float32)[:, None]
        turn = Coverage.of(theta, TURN)
        self._opposite = turn.interpolation(theta + np.pi) if turn.is_complete else None

    def apply(self, stack: Stack, geometry: Geometry, slices: NDArray[np.float32], ncore: int) -> int:
        """Fill the (rows, height, width) ``slices``, and count the invalid samples that were filled in."""
        invalid = [0] * stack.rows

        def fetch(row: int) -> Row:
            sinogram, center = stack.sinogram(row), geometry.center(row)
            invalid[row] = fill_sinogram(sinogram)
            if self._opposite is not None and missing_columns(geometry.columns, center):
                sinogram, center = stitch(sinogram, center, self._opposite)
            sinogram *= self._shares
            return Row(sinogram, center)

        self.backend.fill(slices, fetch, ncore)
        return sum(invalid)
