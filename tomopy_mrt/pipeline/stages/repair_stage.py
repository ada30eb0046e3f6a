"""Making line integrals fit to reconstruct: no invalid sample, and no isolated doubtful one."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.invalid import fill_sinogram
from ...core.threads import map_threads
from ...prep.repairs import repair_sinogram
from ..blocks import Footprint
from ..display import Display
from ..source import Input
from .stage import Block, Findings, Product, Stage


class Repair(Stage):
    def __init__(self, source: Input) -> None:
        self.repairs = source.options.repair
        self.footprint = Footprint(thread=6 * source.sinogram_bytes)

    def makes(self, product: Product) -> Product:
        return replace(product, is_filled=True)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        def mend(index: int) -> int:
            line, verdicts = block.data[index], block.verdicts
            changed = repair_sinogram(line, verdicts[index].doubtful) if verdicts and self.repairs else 0
            if block.findings["invalid"][index]:
                fill_sinogram(line)
            return changed

        block.findings["repaired"] = np.array(map_threads(mend, range(len(rows)), ncore))
        return block

    def conclude(self, findings: Findings, display: Display) -> dict[str, Any]:
        if total := int(findings["repaired"].sum()):
            display.say(f"Interpolated over {total} isolated doubtful samples; `repair=False` keeps them.")
        return {"repaired_samples": total}
