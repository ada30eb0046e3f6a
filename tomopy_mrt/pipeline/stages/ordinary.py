"""The first stage for a scan that is not folded."""

import copy

import numpy as np

from ...io.stored_report import read_verdicts
from ...prep.fields import Fields
from ..blocks import Footprint
from ..source import Input
from .stage import Block, Setup, Stage


class AsStored(Stage):
    """Line integrals. A file of ours brings the verdicts on them, unless `line_integrals` waives those."""

    def __init__(self, source: Input) -> None:
        options = source.options
        is_checked = options.command == "recon" and "level_known" in source.record
        self.report = source.path if is_checked and not options.line_integrals else None
        self.level_known = bool(source.record.get("level_known"))

    def prepare(self, setup: Setup) -> None:
        if self.report:
            keys = ("threshold", "method", "air", "bits", "flat_level")
            setup.facts |= {key: setup.source.record.get(key) for key in keys}

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        verdicts = (
            read_verdicts(self.report, rows, block.data.shape[2], self.level_known) if self.report else None
        )
        with np.errstate(over="ignore"):
            return Block(rows, np.array(block.data, np.float32, order="C"), verdicts)


class Normalize(Stage):
    def __init__(self, source: Input) -> None:
        rows, _, columns = source.shape
        self.footprint = Footprint(fixed=16 * rows * columns, thread=6 * source.sinogram_bytes)

    def prepare(self, setup: Setup) -> None:
        self.fields = Fields.of(setup.source.scan, setup.needed, setup.source.options.flat_level)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        return Block(rows, self.fields.select(rows).line_integrals(block.data, ncore))

    def only_for(self, rows: range) -> Stage:
        part = copy.copy(self)
        part.fields = self.fields.select(rows)
        return part
