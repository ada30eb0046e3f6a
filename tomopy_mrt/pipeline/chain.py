"""The list of stages that a command needs, and a block's way through it."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.jit import timing_compilation
from ..core.threads import thread_count
from ..io.record import PHASE, UNFOLDED
from .blocks import Footprint
from .contents import Content
from .source import Input
from .stages.cleaning import RemoveStripes, RemoveZingers, Repair, SubtractAir
from .stages.detector_stage import CountPhotons
from .stages.first_stage import AsStored, FirstStage, Normalize, invalid_figures
from .stages.fold_stage import Fold, WrapCounts
from .stages.reference_rows import KeepTrustedRows, ReferenceRows
from .stages.sign_stage import MakePositive
from .stages.slice_stage import Reconstruct
from .stages.stage import Block, Product, Setup, Stage
from .stages.transmission_stage import Transmit
from .stages.turns_stage import CompareTurns
from .stages.uint16_stage import Quantize
from .stages.unfold_stage import UnfoldCounts, UnfoldLineIntegrals, UnfoldPhase
from .stages.user_step import UserStep

_FIRST_STAGES: dict[Content, Callable[[Input], FirstStage]] = {
    Content.COUNTS: Normalize,
    Content.LINE_INTEGRALS: AsStored,
    Content.FOLDED: UnfoldLineIntegrals,
    Content.WRAPPED_COUNTS: UnfoldCounts,
    Content.WRAPPED_PHASE: UnfoldPhase,
}
_CLEANING: dict[str, Callable[[Input], Stage]] = {
    "remove_zingers": RemoveZingers,
    "subtract_air": SubtractAir,
    "remove_stripes": RemoveStripes,
}


def stages_for(source: Input, needs_transmission: bool) -> list[Stage]:
    """The first stage turns what is stored into line integrals; the last makes what is written."""
    options = source.options
    if options.counter_bits and options.photons is None:
        return [WrapCounts(source)]
    first = _FIRST_STAGES[source.content](source)
    if options.command == "fold":
        return [first, CountPhotons(source) if options.writes_counts else Fold(source)]
    steps = [UserStep(source, step, place) for place, step in enumerate(options.steps or ())]
    keep = []
    # A counter may begin to roll over in a later step.
    if source.link and source.link.trusted_rows and (source.content.is_folded or source.scan.bit_depth):
        keep = [KeepTrustedRows(ReferenceRows(source.link.trusted_rows, source.row_offset))]
    if options.command == "unfold":
        return [
            first,
            *keep,
            *steps,
            *([Transmit(source)] if options.transmission or needs_transmission else []),
        ]
    sign = [MakePositive(source)] if source.is_phase else []
    cleaning = [_CLEANING[keyword](source) for keyword in options.given(_CLEANING)]
    scale = [Quantize(source)] if options.given(("dtype", "value_range")) else []
    turns = [] if options.average_turns else [CompareTurns()]
    return [first, *turns, *keep, Repair(source), *sign, *cleaning, *steps, Reconstruct(source), *scale]


@dataclass(frozen=True)
class Chain:
    """Rows are numbered as in the input, which has ``row_count``."""

    stages: Sequence[Stage]
    row_count: int

    @property
    def halo(self) -> int:
        """The most rows that a block needs on each side."""
        together = self.stages[0].rows_together if self.stages else 1
        return -(-sum(stage.halo for stage in self.stages) // together) * together

    @property
    def footprint(self) -> Footprint:
        """A stage also makes the halo of those after it."""
        total, halo = Footprint(), self.halo
        for stage in self.stages:
            halo -= stage.halo
            total += stage.footprint + Footprint(fixed=2 * halo * stage.footprint.row_out)
        return total

    def span(self, rows: range) -> range:
        """What must be read to make ``rows``."""
        return self._spans(rows)[0]

    def _spans(self, rows: range) -> list[range]:
        """What each stage is given, and then what the last one makes."""
        spans = [rows]
        for stage in reversed(self.stages):
            spans.insert(0, stage.span(spans[0], self.row_count))
        return spans

    def only_for(self, rows: range) -> Chain:
        return Chain([stage.only_for(self.span(rows)) for stage in self.stages], self.row_count)

    def makes(self, source: Input) -> Product:
        size = source.pixel_size
        product = Product(
            PHASE if source.is_phase else UNFOLDED,
            source.shape[1:],
            (size * source.scan.pixel_aspect, size) if size else None,
        )
        for stage in self.stages:
            product = stage.makes(product)
        return product

    def prepare(self, setup: Setup) -> None:
        """Several stages decide from the same sample rows, which are unfolded only once for them all."""
        samples: dict[range, Block] = {}

        def line_integrals(rows: range) -> Block:
            if rows in samples:
                return deepcopy(samples[rows])
            for stage in self.stages[0].for_samples():
                first = Chain([stage], self.row_count)
                block = first.apply(setup.source.reader.read(first.span(rows)), rows, setup.ncore)
                if all(verdict.has_few_wrong() for verdict in block.verdicts or ()):
                    break
            if len(rows) == 1 and rows.start in setup.source.sample_rows:
                samples[rows] = deepcopy(block)
            return block

        def earlier(later: Chain, rows: range) -> Block:
            return later._go_on(line_integrals(later.span(rows)), rows, setup.ncore)

        setup.line_integrals = line_integrals
        for place, stage in enumerate(self.stages):
            setup.earlier = partial(
                earlier, Chain([each for each in self.stages[1:place] if each.changes_data], self.row_count)
            )
            stage.prepare(setup)

    def apply(self, stored: NDArray[Any], rows: range, ncore: int) -> Block:
        """Make ``rows`` from the stored values of their `span`."""
        return self._go_on(Block(self.span(rows), stored), rows, ncore)

    def _go_on(self, block: Block, rows: range, ncore: int) -> Block:
        seconds, compiling = [], [0.0]
        for stage, wanted in zip(self.stages, self._spans(rows)[1:], strict=True):
            start = time.perf_counter() - sum(compiling)
            with timing_compilation(compiling.append):
                block = stage.apply(block, wanted, ncore).crop(wanted)
            if "invalid" not in block.figures:
                block.figures |= invalid_figures(block.data)
            seconds.append(max(time.perf_counter() - sum(compiling) - start, 0))
        block.figures |= {"seconds": np.array(seconds), "compiling": np.array(compiling)}
        return block


def first_setup(source: Input) -> tuple[Setup, FirstStage]:
    """For a study of a few rows: only the stage that makes line integrals, prepared."""
    setup, stage = (
        Setup(source, [], thread_count(source.options.ncore)),
        _FIRST_STAGES[source.content](source),
    )
    Chain([stage], source.shape[0]).prepare(setup)
    return setup, stage
