"""What a run returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..io.record import PHASE
from ..unfolding.quality.report import Report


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
    def trusted(self) -> bool:
        """False where the command's exit status is 3: some rows are doubtful, or counts or phase lack air.

        Rows that lie wholly in a gap of the detector do not count, unless there are no others.
        """
        return self.report is None or not (self.report._doubted_rows.size or lacks_air(self.record))

    def __fspath__(self) -> str:
        return str(self.path)


def is_from_counts(record: dict[str, Any]) -> bool:
    return "bits" in record or "period" in record


def lacks_air(record: dict[str, Any]) -> bool:
    """Without air, line integrals are merely offset; counts spoil the logarithm, and phase keeps ramps."""
    is_phase = record["content"] == PHASE or "sign" in record
    return (is_from_counts(record) or is_phase) and not record.get("level_known", True)
