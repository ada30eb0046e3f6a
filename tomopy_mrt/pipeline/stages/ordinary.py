"""The first stage for a scan that is not folded."""

import numpy as np

from ...io.stored_report import read_verdicts
from ...prep.fields import Fields
from ..blocks import Footprint
from ..source import Input
from .first_stage import FirstStage
from .stage import Block, Setup, Stage


class AsStored(FirstStage):
    """Line integrals. A file of ours brings the verdicts on them, unless `line_integrals` waives those."""

    def __init__(self, source: Input) -> None:
        super().__init__(source)
        options = source.options
        is_checked = options.command == "recon" and "level_known" in source.record
        self.report = source.path if is_checked and not options.line_integrals else None

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        if self.report:
            keys = ("threshold", "method", "air", "bits", "flat_level", "sign")
            setup.facts |= {key: setup.source.record.get(key) for key in keys}

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        verdicts = read_verdicts(self.report, rows, block.data.shape[2]) if self.report else None
        return Block(rows, self.stack_of(block.data, rows).read(slice(None)), verdicts)


class Normalize(FirstStage):
    def __init__(self, source: Input) -> None:
        super().__init__(source)
        rows, _, columns = source.shape
        self.footprint = Footprint(fixed=16 * rows * columns, thread=6 * source.sinogram_bytes)

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        self.fields = Fields.of(setup.source.scan, setup.needed, setup.source.options.flat_level)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        lines = self.fields.select(rows).line_integrals(block.data, ncore)
        if (mask := self.mask_of(rows)) is not None:
            lines.swapaxes(0, 1)[:, mask] = np.nan
        return Block(rows, lines)

    def only_for(self, rows: range) -> Stage:
        part = super().only_for(rows)
        part.fields = self.fields.select(rows)
        return part
