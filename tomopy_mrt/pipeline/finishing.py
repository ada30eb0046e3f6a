"""The second stage of a block's work: from line integrals to what the command writes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.invalid import fill_sinogram
from ..core.threads import map_threads
from ..prep.repairs import repair_sinogram
from ..recon.slices import reconstruct
from ..sim.folding import fold_rows
from ..unfolding.quality.verdict import Verdict

# The block to write, and named figures with an entry a row.
Finished = tuple[NDArray[np.float32], dict[str, NDArray[Any]]]


class Finisher:
    """Leaves the line integrals as they are. Subclasses may overwrite ``lines``."""

    def finish(
        self, lines: NDArray[np.float32], verdicts: list[Verdict] | None, rows: range, ncore: int
    ) -> Finished:
        return lines, {}


@dataclass(frozen=True)
class Folder(Finisher):
    threshold: float
    noise: float
    seed: int

    def finish(
        self, lines: NDArray[np.float32], verdicts: list[Verdict] | None, rows: range, ncore: int
    ) -> Finished:
        def fold_row(index: int) -> None:
            lines[index] = fold_rows(lines[index, None], self.threshold, self.noise, self.seed, rows[index])[
                0
            ]

        map_threads(fold_row, range(len(rows)), ncore)
        return lines, {}


@dataclass(frozen=True)
class Slicer(Finisher):
    """``keywords`` are those of `reconstruct`; a cross-check runs again with ``other`` in their place."""

    keywords: dict[str, Any]
    other: dict[str, Any] | None
    repairs: bool

    def finish(
        self, lines: NDArray[np.float32], verdicts: list[Verdict] | None, rows: range, ncore: int
    ) -> Finished:
        def prepare(index: int) -> int:
            changed = (
                repair_sinogram(lines[index], verdicts[index].doubtful) if verdicts and self.repairs else 0
            )
            fill_sinogram(lines[index])
            return changed

        figures = {"repaired": np.array(map_threads(prepare, range(len(rows)), ncore))}
        slices = reconstruct(lines, **self.keywords, sinogram_order=True, ncore=ncore)
        if self.other is not None:
            others = reconstruct(lines, **{**self.keywords, **self.other}, sinogram_order=True, ncore=ncore)
            inside = _circle(slices.shape[1], lines.shape[2] / self.keywords["voxel_size"])
            others -= slices
            for name, images in (("squared_difference", others), ("squared_slice", slices)):
                figures[name] = np.array(
                    [np.square(image[inside], dtype=np.float64).sum() for image in images]
                )
        return slices, figures


def _circle(side: int, diameter: float) -> NDArray[np.bool_]:
    squares = (np.arange(side) - (side - 1) / 2) ** 2
    return squares[:, None] + squares <= (min(side, diameter) / 2) ** 2
