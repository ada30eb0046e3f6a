"""The work on one block, the same on threads and on a cluster, and the findings of all blocks together."""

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
from ..stages.stage import Findings
from .journal import findings_of, store_block

# Is told of each block that is stored.
Listener = Callable[[range, Findings], None]
# The block to write, and what was found in it.
Finished = tuple[NDArray[Any], Findings]

_REPORT = "report/"
# The share of wrong samples, as the check expects it, from which a row is of no use.
_HOPELESS = 0.05


@dataclass(frozen=True)
class Work:
    chain: Chain
    writer: Writer
    ncore: int
    watch: Watch

    def compute(self, rows: range, stored: NDArray[Any]) -> Finished:
        block = self.chain.apply(stored, rows, self.ncore)
        if block.verdicts:
            block.findings["hopeless"] = np.array([_is_hopeless(verdict) for verdict in block.verdicts])
            block.findings |= {_REPORT + name: values for name, values in arrays_of(block.verdicts).items()}
        return block.data, block.findings

    def store(self, rows: range, finished: Finished) -> None:
        # Only now, so that no block is kept that was read from a file in the course of being rewritten.
        self.watch.check()
        store_block(self.writer, rows, *finished)


def _is_hopeless(verdict: Verdict) -> bool:
    return not verdict.trusted and verdict.evidence["expected_wrong"] >= _HOPELESS


def brief(findings: Findings) -> Findings:
    """Without the report, which is large."""
    return {name: values for name, values in findings.items() if not name.startswith(_REPORT)}


def gather(writer: Writer, blocks: Sequence[range], columns: int) -> tuple[Findings, list[Verdict]]:
    """Each finding for all rows of the ascending ``blocks``, and the verdicts if they were checked."""
    parts: dict[str, list[NDArray[Any]]] = {}
    verdicts = []
    for rows in blocks:
        findings = findings_of(writer.folder, rows)
        report = {name.removeprefix(_REPORT): findings[name] for name in findings if name.startswith(_REPORT)}
        if report:
            verdicts += verdicts_from(report, columns, range(len(rows)))
        for name, values in brief(findings).items():
            parts.setdefault(name, []).append(values)
    return {name: np.concatenate(values) for name, values in parts.items()}, verdicts
