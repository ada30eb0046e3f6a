"""What a back end provides. A new one is a file beside this, and its name in ``options.BACKENDS``."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.devices import CPU_TENSORS
from ...core.errors import BackendError
from ...core.remedies import advise
from ..options import ReconOptions
from ..padding import pad_width, padded


class Row(NamedTuple):
    """A finite sinogram, which may be the caller's own memory, and its axis."""

    sinogram: NDArray[np.float32]
    center: float


@dataclass(eq=False)
class Backend(ABC):
    """Filtered back projection onto a grid of ``shape`` (height, width) that is centred on the axis.

    ``shares`` are the arcs that the angles stand for. ``row_bytes`` is the most that fetching a row takes.
    """

    theta: NDArray[np.float64]
    shares: NDArray[np.float32]
    row_bytes: int
    columns: int
    shape: tuple[int, int]
    options: ReconOptions

    @property
    def rows_at_once(self) -> int:
        """A block of fewer rows than this wastes work."""
        return 1

    @property
    def rays_per_pixel(self) -> int:
        """A projector that follows rays would miss voxels if these were further apart than a voxel."""
        return math.ceil(1 / self.options.voxel_size)

    @classmethod
    def find_device(cls, device: str) -> str:
        """Where it will run on this machine, "cpu" or "cuda", or an error if it cannot."""
        if device not in ("auto", "cpu", CPU_TENSORS):
            raise BackendError(
                "this back end runs on the CPU only: " + advise("choose `backend='astra'` for a GPU")
            )
        return "cpu"

    @abstractmethod
    def memory(self) -> tuple[float, float]:
        """The bytes that `fill` needs once and for each thread, the rows that it has fetched included."""

    @abstractmethod
    def fill(self, slices: NDArray[np.float32], fetch: Callable[[int], Row], ncore: int) -> None:
        """Write the slice of ``fetch(i)`` into each ``slices[i]``, with the same bits whatever ``ncore``."""

    def margin(self, row: Row) -> int:
        """The columns that `weighted` adds on each side."""
        return pad_width(row.sinogram.shape[1]) if self.options.pad else 0

    def weighted(self, row: Row, angles: slice | NDArray[np.intp]) -> NDArray[np.float32]:
        """Some projections, ready to be filtered."""
        lines = np.multiply(row.sinogram[angles], self.shares[angles, None], order="C")
        return padded(lines) if self.options.pad else lines

    def columns_seen(self, center: float) -> range:
        """The columns, on the detector and beyond it, that the grid's corners can project onto."""
        radius = math.hypot(*self.shape) / 2 * self.options.voxel_size + 2
        return range(math.floor(center - radius), math.ceil(center + radius) + 1)
