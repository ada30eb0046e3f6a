"""The report on an unfolded scan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError
from ...core.stack import Stack, runs
from .verdict import EVIDENCE, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_RANGES = 12
_EXPLAINED_ROWS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Which detector rows of an unfolded scan can be trusted, and why.

    `check` and ``unfold(..., return_report=True)`` make one; do not construct it yourself.

    Attributes
    ----------
    trusted : ndarray of bool
        One entry a detector row: the check found no sign that more than 0.1% of its samples are wrong.
    evidence : dict of str to ndarray
        The figures behind each verdict, one entry a row. The manual explains them.
    doubtful_count : ndarray of int
        The number of doubtful samples in each row.
    level_known : bool
        Whether air fixed the absolute level. If not, all rows may be off by the same whole folds.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> bump = np.tile(np.hanning(200), (90, 1))
    >>> report = mrt.check(bump, 0.1)
    >>> report.trusted, int(report.doubtful.sum())
    (array([ True]), 0)
    """

    trusted: NDArray[np.bool_] = field(init=False)
    evidence: dict[str, NDArray[np.float64]] = field(init=False)
    doubtful_count: NDArray[np.int64] = field(init=False)
    level_known: bool = field(init=False)
    _verdicts: Sequence[Verdict]
    _shape: tuple[int, ...]
    _sinogram_order: bool = False

    def __post_init__(self) -> None:
        verdicts = self._verdicts
        vars(self).update(
            trusted=np.array([verdict.trusted for verdict in verdicts], bool),
            evidence={name: np.array([verdict.evidence[name] for verdict in verdicts]) for name in EVIDENCE},
            doubtful_count=np.array([verdict.doubtful_count for verdict in verdicts], np.int64),
            level_known=bool(verdicts) and all(verdict.level_known for verdict in verdicts),
        )

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        """A map of the doubtful samples, of the data's shape. For large scans, see `doubtful_in`."""
        stack = Stack(np.zeros(self._shape, bool), self._sinogram_order, kinds="b")
        for row in np.flatnonzero(self.doubtful_count).tolist():
            stack.write(row, self.doubtful_in(row)[None])
        return stack.array

    def doubtful_in(self, row: int) -> NDArray[np.bool_]:
        """The (angles, columns) map of the doubtful samples in one row."""
        rows = len(self._verdicts)
        if not isinstance(row, (int, np.integer)) or not -rows <= row < rows:
            raise InputError(f"row must be one of 0..{rows - 1}, not {row!r}")
        return self._verdicts[row].doubtful

    def summary(self, first_row: int = 0) -> str:
        """A few readable lines, with the rows numbered from ``first_row``."""
        good, doubted = self.trusted, np.flatnonzero(~self.trusted)
        lines = [f"{good.sum()} of {good.size} rows trusted; {self.doubtful_count.sum()} doubtful samples."]
        if doubted.size:
            lines.append(f"Doubtful rows: {row_ranges(first_row + doubted)}.")
        for row in doubted[:_EXPLAINED_ROWS]:
            figures = self._verdicts[row].evidence
            listed = ", ".join(f"{name} {value:.2g}" for name, value in figures.items() if value)
            lines.append(
                f"  row {first_row + row}: {'no valid samples' if figures['invalid'] == 1 else listed}"
            )
        if not self.level_known:
            lines.append(
                "The absolute level is unknown: all rows share one offset of whole folds. `air=` sets it."
            )
        return "\n".join(lines)

    def plot(self, unfolded: Any, row: int = 0) -> Figure:
        """A matplotlib figure of one row of ``unfolded``, its doubtful samples and its projections' sums."""
        from .report_figure import draw_row

        doubtful = self.doubtful_in(row)
        row %= len(self.trusted)
        verdict = "trusted" if self.trusted[row] else "not trusted"
        title = f"Row {row}: {verdict}, {self.doubtful_count[row]} doubtful samples"
        return draw_row(matching_stack(unfolded, self).sinogram(row), doubtful, title)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Report: {np.count_nonzero(self.trusted)} of {len(self.trusted)} rows trusted>"


def matching_stack(unfolded: Any, report: Report) -> Stack:
    """``unfolded`` as the stack that ``report`` describes."""
    if not isinstance(report, Report):
        raise InputError(f"report must come from check or unfold, but is a {type(report).__name__}")
    stack = Stack(unfolded, report._sinogram_order, "unfolded")
    if tuple(stack.array.shape) != report._shape:
        raise InputError(f"the report describes data of shape {report._shape}, not {stack.array.shape}")
    return stack


def row_ranges(rows: ArrayLike) -> str:
    """Ascending row numbers as text, such as ``0-3, 7``."""
    numbers = np.asarray(rows)
    parts = [numbers[run] for run in runs(numbers)]
    texts = [str(run[0]) if run.size == 1 else f"{run[0]}-{run[-1]}" for run in parts[:_LISTED_RANGES]]
    others = sum(run.size for run in parts[_LISTED_RANGES:])
    return ", ".join(texts) + (f" and {others} more" if others else "")
