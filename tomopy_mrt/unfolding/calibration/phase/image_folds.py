"""The folds of projections that were unwrapped as images, kept small and read a detector row at a time.

A line of a projection is the running sum of its smallest steps, but for a few steps. Only those are kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .images import Standing


@dataclass(frozen=True, eq=False)
class UnwrappedImage:
    """``jumps`` are the turns to add to the smallest steps, and ``doubtful`` the samples in doubt.

    ``total`` is the sum of the unwrapped image.
    """

    standing: Standing
    jumps: Any
    doubtful: Any
    total: float = 0.0
    has_vortex: bool = False

    @classmethod
    def of(
        cls, turns: NDArray[np.float64], unwrapped: NDArray[Any], standing: Standing, doubtful: Any = None
    ) -> UnwrappedImage:
        """``turns`` is the finite wrapped image, which takes the folds nearest to ``unwrapped``."""
        jumps = np.diff(np.rint(unwrapped - _summed(turns)), axis=1, prepend=0).astype(np.int16)
        marks = turns.shape if doubtful is None else doubtful
        return cls(
            standing, sparse.csr_array(jumps), sparse.csr_array(marks, dtype=bool), float(unwrapped.sum())
        )

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> UnwrappedImage:
        return cls(
            Standing.NONE, sparse.csr_array(shape, dtype=np.int16), sparse.csr_array(shape, dtype=bool)
        )


@dataclass(frozen=True, eq=False)
class ImageFolds:
    """All projections side by side, for the detector rows from ``first_row`` on."""

    standing: NDArray[np.int8]
    jumps: Any
    doubtful: Any
    vortices: tuple[int, ...]
    first_row: int = 0

    @classmethod
    def of(cls, images: Sequence[UnwrappedImage]) -> ImageFolds:
        return cls(
            np.array([image.standing for image in images], np.int8),
            sparse.hstack([image.jumps for image in images], "csr"),
            sparse.hstack([image.doubtful for image in images], "csr"),
            vortices_among(images),
        )

    def select(self, rows: range) -> ImageFolds:
        part = slice(rows.start - self.first_row, rows.stop - self.first_row)
        return replace(self, jumps=self.jumps[part], doubtful=self.doubtful[part], first_row=rows.start)

    def unwrap(self, turns: NDArray[np.float64], row: int) -> NDArray[np.float64]:
        """The sinogram of a row, from its finite wrapped turns."""
        return _summed(turns) + np.cumsum(self._row(self.jumps, row), axis=1)

    def doubtful_in(self, row: int) -> NDArray[np.bool_]:
        return self._row(self.doubtful, row)

    def _row(self, values: Any, row: int) -> NDArray[Any]:
        index = row - self.first_row
        return values[index : index + 1].toarray().reshape(self.standing.size, -1)


def vortices_among(images: Sequence[UnwrappedImage]) -> tuple[int, ...]:
    return tuple(index for index, image in enumerate(images) if image.has_vortex)


def _summed(turns: NDArray[np.float64]) -> NDArray[np.float64]:
    # Off the half, where rounded data has many steps whose last bit would decide.
    return turns - np.cumsum(np.rint(np.diff(turns, axis=1, prepend=0) + np.pi * 1e-4), axis=1)
