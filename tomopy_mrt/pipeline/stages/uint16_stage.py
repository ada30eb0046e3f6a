"""Slices in 16 bits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import one_of
from ...core.errors import InputError
from ...core.threads import map_threads
from ...prep.voxels import checked_range, to_uint16, uint16_range
from ..display import Display
from ..options.run_options import DTYPES
from ..source import Input
from .stage import Block, Figures, Product, Setup, Stage


class Quantize(Stage):
    """One scale for the whole volume: the user's, or else one that holds every voxel.

    That is guessed from the sample rows. A row that exceeds it is stored on a scale of its own, and all
    are brought to a common one at the end. `Reconstruct` counts this stage's memory.
    """

    def __init__(self, source: Input) -> None:
        options = source.options
        if one_of("dtype", options.dtype, DTYPES) != "uint16":
            raise InputError("`value_range` is the scale of `dtype='uint16'`, and float32 needs none")
        self.stated = options.value_range and checked_range(options.value_range)

    def makes(self, product: Product) -> Product:
        return replace(product, dtype="u2")

    def prepare(self, setup: Setup) -> None:
        self.scale: Any = self.stated or setup.remember("value range", lambda: _range_of_samples(setup))

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        stored = np.empty(block.data.shape, np.uint16)
        extremes = np.array([(image.min(), image.max()) for image in block.data])
        scales = np.array([self._scale_for(own) for own in extremes])

        def convert(place: int) -> int:
            stored[place], clipped = to_uint16(block.data[place], *scales[place])
            return clipped

        clipped = np.array(map_threads(convert, range(len(rows)), ncore))
        block.figures |= {"clipped": clipped, "extremes": extremes, "scale": scales}
        return replace(block, data=stored)

    def _scale_for(self, extremes: NDArray[np.float32]) -> tuple[float, float]:
        low, high = self.scale
        fits = low <= extremes.min() and extremes.max() <= high
        return (low, high) if fits or self.stated else uint16_range(extremes)

    def revision(self, figures: Figures) -> Callable[[NDArray[Any], Figures], Any] | None:
        common = self._scale_for(figures["extremes"])

        def rescale(stored: NDArray[Any], own: Figures) -> tuple[NDArray[Any], Figures]:
            for image, scale in zip(stored, own["scale"], strict=True):
                image[...] = rescaled(image, scale, common)
            return stored, own | {"scale": np.tile(common, (len(stored), 1))}

        return None if (figures["scale"] == common).all() else rescale

    def conclude(self, figures: Figures, display: Display) -> dict[str, Any]:
        (low, high), total = self._scale_for(figures["extremes"]), int(figures["clipped"].sum())
        display.say(f"0 stands for {low:.6g}, and 65535 for {high:.6g}; {total} voxels were clipped.")
        return {"dtype": "uint16", "value_range": [low, high], "clipped_voxels": total}


def rescaled(stored: NDArray[Any], old: Sequence[float], new: Sequence[float]) -> NDArray[np.uint16]:
    """The same values on the scale of another range."""
    return to_uint16(old[0] + stored * ((old[1] - old[0]) / np.iinfo(np.uint16).max), *new)[0]


def _range_of_samples(setup: Setup) -> tuple[float, float]:
    extremes, rows = [], setup.source.sample_rows
    with setup.source.display.progress("Choosing the scale", len(rows), "row") as advance:
        for row in rows:
            image = setup.earlier(range(row, row + 1)).data
            extremes += [image.min(), image.max()]
            advance(1)
    return uint16_range(np.array(extremes))
