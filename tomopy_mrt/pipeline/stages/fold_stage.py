"""Folding line integrals as a modulo detector would."""

from dataclasses import replace

import numpy as np

from ...core.arguments import nonnegative_number, positive_number
from ...core.threads import map_threads
from ...io.record import FOLDED
from ...sim.folding import fold_rows, threshold_for
from ..blocks import Footprint
from ..source import Input
from .stage import Block, Product, Setup, Stage


class Fold(Stage):
    def __init__(self, source: Input) -> None:
        options = source.options
        self.noise, self.seed = nonnegative_number("noise", options.noise), options.seed
        if options.compression is None:
            self.threshold = positive_number("threshold", options.threshold)
        else:
            positive_number("compression", options.compression)
        self.footprint = Footprint(thread=6 * source.sinogram_bytes)

    def makes(self, product: Product) -> Product:
        return replace(product, content=FOLDED)

    def prepare(self, setup: Setup) -> None:
        if (compression := setup.source.options.compression) is not None:
            extremes = setup.remember("range", lambda: _extremes(setup))
            self.threshold = threshold_for(np.array(extremes), compression)
        setup.source.display.say(f"Folding with the threshold {self.threshold:.6g}.")
        setup.facts |= {"threshold": self.threshold, "noise": self.noise, "seed": self.seed}

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        def fold_row(index: int) -> None:
            line = block.data[index, None]
            line[:] = fold_rows(line, self.threshold, self.noise, self.seed, rows[index])

        map_threads(fold_row, range(len(rows)), ncore)
        return block


def _extremes(setup: Setup) -> list[float]:
    extremes = []
    with setup.source.display.progress("Finding the range", sum(map(len, setup.blocks)), "row") as advance:
        for rows in setup.blocks:
            for line in setup.earlier(rows).data:
                if (valid := line[np.isfinite(line)]).size:
                    extremes += [float(valid.min()), float(valid.max())]
            advance(len(rows))
    return [min(extremes), max(extremes)] if extremes else []
