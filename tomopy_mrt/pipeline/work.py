"""The work on one block, the same on threads and on a cluster, and the findings of all blocks together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..io.stored_report import arrays_of, verdicts_from
from ..io.writing.writer import Writer
from ..unfolding.quality.verdict import Verdict
from .chain import Chain
from .journal import findings_of, mark_finished
from .stages.stage import Findings

# The block to write, and what was found in it.
Finished = tuple[NDArray[Any], Findings]

_REPORT = "report/"


@dataclass(frozen=True)
class Work:
    chain: Chain
    writer: Writer
    ncore: int

    def compute(self, rows: range, stored: NDArray[Any]) -> Finished:
        block = self.chain.apply(stored, rows, self.ncore)
        if block.verdicts:
            block.findings["level_known"] = np.array([verdict.level_known for verdict in block.verdicts])
            block.findings |= {_REPORT + name: values for name, values in arrays_of(block.verdicts).items()}
        return block.data, block.findings

    def store(self, rows: range, finished: Finished) -> None:
        self.writer.write(rows.start - self.writer.first_row, finished[0])
        mark_finished(self.writer.folder, rows, finished[1])


def gather(writer: Writer, blocks: Sequence[range], columns: int) -> tuple[Findings, list[Verdict]]:
    """Each finding for all rows of the ascending ``blocks``, and the verdicts if they were checked."""
    parts: dict[str, list[NDArray[Any]]] = {}
    verdicts = []
    for rows in blocks:
        with findings_of(writer.folder, rows) as stored:
            findings = dict(stored)
        report = {
            name[len(_REPORT) :]: findings.pop(name) for name in [*findings] if name.startswith(_REPORT)
        }
        if report:
            verdicts += verdicts_from(report, columns, findings["level_known"])
        for name, values in findings.items():
            parts.setdefault(name, []).append(values)
    return {name: np.concatenate(values) for name, values in parts.items()}, verdicts
