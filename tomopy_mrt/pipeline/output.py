"""What a run returns, and the one place that says whether it is trusted."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.findings import Finding, doubts_among
from ..io.record import TIME_STEPS, findings_in
from ..unfolding.quality.report import Report, row_ranges
from ..unfolding.signals import line_integrals

OPEN_LEVEL = Finding(line_integrals.OPEN_LEVEL)


@dataclass(frozen=True, eq=False)
class Output:
    """A file that `unfold_file`, `reconstruct_file` or `fold_file` has written. It serves as its own path.

    Attributes
    ----------
    path
        The file or folder.
    record
        What the file says of itself: what it holds, and how it was made.
    report
        The check's report, or None if nothing was unfolded. Its row 0 is the input's ``record["rows"][0]``.
        A time series has None, and `read_report` gives that of each step.
    notes
        What the command would have printed, such as the axis that was found.
    """

    path: Path
    record: dict[str, Any] = field(repr=False)
    report: Report | None
    notes: list[str] = field(default_factory=list, repr=False)
    # It was complete before this run began.
    _was_done: bool = field(default=False, repr=False)

    @property
    def findings(self) -> list[Finding]:
        """What was learnt about the scan, with the outcome of each. Doubtful rows are one finding, the last.

        Rows that lie wholly in a gap of the detector are not doubtful, unless there are no others.
        """
        return [*findings_in(self.record), *self._row_findings]

    @property
    def trusted(self) -> bool:
        """False where any finding is a doubt, and so the command's exit status is 3."""
        return not doubts_among(self.findings)

    @property
    def trusted_steps(self) -> NDArray[np.bool_] | None:
        """For a time series, which steps are trusted; otherwise None."""
        steps = self.record.get(TIME_STEPS)
        return steps and np.array([step["trusted"] for step in steps])

    @property
    def _row_findings(self) -> list[Finding]:
        """They are not stored, since a later run may take only some of the rows and their verdicts."""
        if self.report is None:
            return []
        findings = [] if self.report.level_known or self.record.get("level_stated") else [OPEN_LEVEL]
        if (doubted := self.report._doubted_rows).size:
            rows, count = row_ranges(doubted + self.record["rows"][0]), self.report.trusted.size
            findings.append(Finding(f"rows {rows} ({doubted.size} of {count}) are not trusted"))
        return findings

    def __fspath__(self) -> str:
        return str(self.path)
