"""Slices in 16 bits."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arguments import one_of
from ...core.errors import InputError
from ...core.threads import map_threads
from ...prep.voxels import checked_range, to_uint16, uint16_range
from ..blocks import Footprint
from ..display import Display
from ..options.run_options import DTYPES
from ..source import Input
from .stage import Block, Findings, Product, Setup, Stage


class Quantize(Stage):
    """One scale for the whole volume."""

    def __init__(self, source: Input) -> None:
        options = source.options
        if one_of("dtype", options.dtype, DTYPES) != "uint16":
            raise InputError("`value_range` is the scale of `dtype='uint16'`, and float32 needs none")
        self.stated = options.value_range and checked_range(options.value_range)
        image = 4 * (options.grid_size or source.shape[2]) ** 2
        self.footprint = Footprint(thread=3 * image, row_out=image)

    def makes(self, product: Product) -> Product:
        return replace(product, dtype="u2")

    def prepare(self, setup: Setup) -> None:
        ends: Any = self.stated or setup.remember("value range", lambda: _range_of_samples(setup))
        self.low, self.high = ends
        setup.source.display.say(f"0 stands for {self.low:.6g}, and 65535 for {self.high:.6g}.")
        setup.facts |= {"dtype": "uint16", "value_range": [self.low, self.high]}

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        stored = np.empty(block.data.shape, np.uint16)

        def convert(place: int) -> int:
            stored[place], clipped = to_uint16(block.data[place], self.low, self.high)
            return clipped

        block.findings["clipped"] = np.array(map_threads(convert, range(len(rows)), ncore))
        return replace(block, data=stored)

    def conclude(self, findings: Findings, display: Display) -> dict[str, Any]:
        total = int(findings["clipped"].sum())
        if total and not self.stated:
            display.warn(
                f"{total} voxels lie beyond the scale and were clipped: `value_range=` sets a wider one"
            )
        else:
            display.say(f"{total} voxels were clipped.")
        return {"clipped_voxels": total}


def _range_of_samples(setup: Setup) -> tuple[float, float]:
    extremes, rows = [], setup.source.sample_rows
    with setup.source.display.progress("Choosing the scale", len(rows), "row") as advance:
        for row in rows:
            image = setup.earlier(range(row, row + 1)).data
            extremes += [image.min(), image.max()]
            advance(1)
    return uint16_range(np.array(extremes))
