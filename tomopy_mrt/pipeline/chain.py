"""The list of stages that a command needs, and a block's way through it."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numba.core.event import install_timer
from numpy.typing import NDArray

from ..core.stack import widen
from ..core.threads import thread_count
from .blocks import Footprint
from .contents import Content
from .source import Input
from .stages.fold_stage import Fold
from .stages.ordinary import AsStored, Normalize
from .stages.repair_stage import Repair
from .stages.slice_stage import Reconstruct
from .stages.stage import Block, Setup, Stage
from .stages.unfold_stage import UnfoldCounts, UnfoldLineIntegrals, UnfoldPhase
from .stages.user_step import UserStep

_FIRST_STAGES: dict[Content, Callable[[Input], Stage]] = {
    Content.COUNTS: Normalize,
    Content.LINE_INTEGRALS: AsStored,
    Content.FOLDED: UnfoldLineIntegrals,
    Content.WRAPPED_COUNTS: UnfoldCounts,
    Content.WRAPPED_PHASE: UnfoldPhase,
}


def stages_for(source: Input) -> list[Stage]:
    """The first stage turns what is stored into line integrals; the last makes what is written."""
    stages = [_FIRST_STAGES[source.content](source)]
    if source.options.command == "fold":
        stages.append(Fold(source))
    steps = [UserStep(source, step, place) for place, step in enumerate(source.options.steps or ())]
    if source.options.command == "recon":
        return [*stages, Repair(source), *steps, Reconstruct(source)]
    return [*stages, *steps]


@dataclass(frozen=True)
class Chain:
    """Rows are numbered as in the input, which has ``row_count``."""

    stages: Sequence[Stage]
    row_count: int

    @property
    def halo(self) -> int:
        return sum(stage.halo for stage in self.stages)

    @property
    def footprint(self) -> Footprint:
        return sum((stage.footprint for stage in self.stages), Footprint())

    def span(self, rows: range) -> range:
        """What must be read to make ``rows``."""
        return widen(rows, self.halo, self.row_count)

    def only_for(self, rows: range) -> Chain:
        return Chain([stage.only_for(self.span(rows)) for stage in self.stages], self.row_count)

    def prepare(self, setup: Setup) -> None:
        for place, stage in enumerate(self.stages):
            setup.earlier = partial(Chain(self.stages[:place], self.row_count).read, setup)
            stage.prepare(setup)

    def read(self, setup: Setup, rows: range) -> Block:
        return self.apply(setup.source.reader.read(self.span(rows)), rows, setup.ncore)

    def apply(self, stored: NDArray[Any], rows: range, ncore: int) -> Block:
        """Make ``rows`` from the stored values of their `span`."""
        block, halo = Block(self.span(rows), stored), self.halo
        seconds, compiling = [], [0.0]
        for stage in self.stages:
            halo -= stage.halo
            wanted, start = widen(rows, halo, self.row_count), time.perf_counter() - sum(compiling)
            with install_timer("numba:compiler_lock", compiling.append):
                block = stage.apply(block, wanted, ncore).crop(wanted)
            if "invalid" not in block.findings:
                valid = [np.count_nonzero(np.isfinite(line)) for line in block.data]
                block.findings["invalid"] = block.data[0].size - np.array(valid)
            seconds.append(max(time.perf_counter() - sum(compiling) - start, 0))
        block.findings |= {"seconds": np.array(seconds), "compiling": np.array(compiling)}
        return block


def line_integrals_of(source: Input, rows: Sequence[int]) -> list[Block]:
    """A block for each of a few ``rows``, normalised or unfolded as the scan needs."""
    chain = Chain([_FIRST_STAGES[source.content](source)], source.shape[0])
    blocks = [range(row, row + 1) for row in rows]
    needed = sorted({row for block in blocks for row in chain.span(block)})
    chain.prepare(setup := Setup(source, blocks, needed, thread_count(source.options.ncore)))
    return [chain.read(setup, block) for block in blocks]
