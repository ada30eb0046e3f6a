"""The work on one block, the same on threads and on a cluster, and the findings of all blocks together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.stack import widen
from ..io.stored_report import StoredReport, verdict_arrays
from ..io.writing.writer import Writer
from ..unfolding.quality.report import Report
from ..unfolding.quality.verdict import Verdict
from .finishing import Finished, Finisher
from .journal import findings_of, mark_finished
from .restoring import Restorer

_MAPS, _REPORT = "maps", "report/"


@dataclass(frozen=True)
class Work:
    """Rows are numbered as in the input, which has ``row_count``; a block reads ``halo`` more a side."""

    restorer: Restorer
    finisher: Finisher
    writer: Writer
    row_count: int
    halo: int
    ncore: int

    def span(self, rows: range) -> range:
        return widen(rows, self.halo, self.row_count)

    def only_for(self, rows: range) -> Work:
        return replace(self, restorer=self.restorer.only_for(self.span(rows)))

    def compute(self, rows: range, stored: NDArray[Any]) -> Finished:
        lines, verdicts = self.restorer.restore(stored, self.span(rows), rows, self.ncore)
        findings = {"invalid": np.array([line.size - np.count_nonzero(np.isfinite(line)) for line in lines])}
        if verdicts:
            findings["level_known"] = np.array([verdict.level_known for verdict in verdicts])
            arrays, findings[_MAPS] = verdict_arrays(verdicts)
            findings |= {_REPORT + name: values for name, values in arrays.items()}
        block, figures = self.finisher.finish(lines, verdicts, rows, self.ncore)
        return block, findings | figures

    def store(self, rows: range, finished: Finished) -> None:
        self.writer.write(rows.start - self.writer.first_row, finished[0])
        mark_finished(self.writer.folder, rows, finished[1])


def gather(
    writer: Writer, blocks: Sequence[range], sinogram_shape: tuple[int, int]
) -> tuple[dict[str, NDArray[Any]], StoredReport | None]:
    """Each figure for all rows of the ascending ``blocks``, and the report if they were checked."""
    parts: dict[str, list[NDArray[Any]]] = {}
    for rows in blocks:
        with findings_of(writer.folder, rows) as findings:
            for name in findings:
                if name != _MAPS:
                    parts.setdefault(name, []).append(findings[name])
    figures = {name: np.concatenate(values) for name, values in parts.items()}
    arrays = _under(_REPORT, figures)
    if not arrays:
        return figures, None

    def maps() -> Iterator[tuple[int, NDArray[np.uint8]]]:
        for rows in blocks:
            with findings_of(writer.folder, rows) as findings:
                for row, packed in enumerate(findings[_MAPS], rows.start - writer.first_row):
                    if packed.any():
                        yield row, packed

    evidence = _under("evidence/", arrays)
    verdicts = [
        Verdict(
            arrays["trusted"][row],
            {name: values[row] for name, values in evidence.items()},
            sinogram_shape,
            known,
            arrays["doubtful_count"][row],
        )
        for row, known in enumerate(figures["level_known"])
    ]
    summary = Report(verdicts, ()).summary(writer.first_row)
    return figures, StoredReport(summary, arrays, sinogram_shape, maps)


def _under(prefix: str, arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
