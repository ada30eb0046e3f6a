"""The work on one block, the same on threads and on a cluster, and the figures of all blocks together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...io.stored_report import arrays_of, verdicts_from
from ...io.writing.writer import Writer
from ...unfolding.quality.verdict import Verdict
from ..chain import Chain
from ..source import Watch
from ..stages.stage import Figures
from .journal import figures_of, store_block

# Is told of each block that is stored.
Listener = Callable[[range, Figures], None]
# The block to write, and what was found in it.
Finished = tuple[NDArray[Any], Figures]

_REPORT = "report/"
# The share of wrong samples, as the check expects it, from which a row is of no use.
_MAX_ERROR_RATE = 0.05


@dataclass(frozen=True)
class Work:
    chain: Chain
    writer: Writer
    ncore: int
    watch: Watch

    def compute(self, rows: range, stored: NDArray[Any]) -> Finished:
        block = self.chain.apply(stored, rows, self.ncore)
        if block.verdicts:
            block.figures["hopeless"] = np.array([_is_hopeless(verdict) for verdict in block.verdicts])
            block.figures |= {_REPORT + name: values for name, values in arrays_of(block.verdicts).items()}
        return block.data, block.figures

    def store(self, rows: range, finished: Finished) -> None:
        # Only now, so that no block is kept that was read from a file in the course of being rewritten.
        self.watch.check()
        store_block(self.writer, rows, *finished)

    def revise(self, blocks: Sequence[range], of_all_rows: Figures) -> None:
        """Let the last stage change the stored blocks. If that is cut short, a resumed run goes on."""
        if change := self.chain.stages[-1].revision(of_all_rows):
            for rows in blocks:
                start = rows.start - self.writer.first_row
                block = self.writer.read(range(start, start + len(rows)))
                self.store(rows, change(block, figures_of(self.writer.folder, rows)))


def _is_hopeless(verdict: Verdict) -> bool:
    return not verdict.trusted and verdict.evidence["expected_wrong"] >= _MAX_ERROR_RATE


def brief(figures: Figures) -> Figures:
    """Without the report, which is large."""
    return {name: values for name, values in figures.items() if not name.startswith(_REPORT)}


def gather(writer: Writer, blocks: Sequence[range], columns: int) -> tuple[Figures, list[Verdict]]:
    """Each figure for all rows of the ascending ``blocks``, and the verdicts if they were checked."""
    parts: dict[str, list[NDArray[Any]]] = {}
    verdicts = []
    for rows in blocks:
        figures = figures_of(writer.folder, rows)
        report = {name.removeprefix(_REPORT): figures[name] for name in figures if name.startswith(_REPORT)}
        if report:
            verdicts += verdicts_from(report, columns, range(len(rows)))
        for name, values in brief(figures).items():
            parts.setdefault(name, []).append(values)
    return {name: np.concatenate(values) for name, values in parts.items()}, verdicts
