"""The report on an unfolded scan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError
from ...core.forking import cached_property
from ...core.remedies import Message, advise
from ...core.stack import Stack, runs
from .projections import doubtful_projections
from .verdict import EVIDENCE, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_RANGES = 12


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Which detector rows of an unfolded scan can be trusted, and why.

    `check` and ``unfold(..., return_report=True)`` make one; do not construct it yourself.

    Attributes
    ----------
    trusted : ndarray of bool
        One entry a detector row: the check found no sign that more than 0.1% of its samples are wrong,
        or that its slice is off by more than 10%.
    evidence : dict of str to ndarray
        The figures behind each verdict, one entry per row. The manual explains them.
    doubtful_count : ndarray of int
        The number of doubtful samples in each row.
    level_known : bool
        Whether air fixed the absolute level. If not, all rows may be off by the same whole folds.
    bad_pixels : ndarray of int
        The (row, column) of each bad pixel that `unfold_counts` found and left out.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> bump = np.tile(np.hanning(200), (90, 1))
    >>> report = mrt.check(bump, 0.1)
    >>> report.trusted, int(report.doubtful.sum())
    (array([ True]), 0)
    """

    trusted: NDArray[np.bool_]
    evidence: dict[str, NDArray[np.float64]]
    doubtful_count: NDArray[np.int64]
    level_known: bool
    _verdicts: Sequence[Verdict] = ()
    _shape: tuple[int, ...] = ()
    _sinogram_order: bool = False
    bad_pixels: NDArray[np.intp] = field(default_factory=lambda: np.empty((0, 2), np.intp))
    _gap_rows: Sequence[int] = ()

    @classmethod
    def _of(cls, verdicts: Sequence[Verdict], *layout: Any, **more: Any) -> Report:
        names = dict.fromkeys(chain(EVIDENCE, *(verdict.evidence for verdict in verdicts)))
        return cls(
            np.array([verdict.trusted for verdict in verdicts], bool),
            {name: np.array([verdict.evidence.get(name, 0.0) for verdict in verdicts]) for name in names},
            np.array([verdict.doubtful_count for verdict in verdicts], np.int64),
            bool(verdicts) and all(verdict.level_known for verdict in verdicts),
            verdicts,
            *layout,
            **more,
        )

    @property
    def _doubted_rows(self) -> NDArray[np.intp]:
        """Those that are not trusted, less the detector's gaps, unless the scan is nothing but gaps."""
        rows = np.flatnonzero(~self.trusted)
        return rows if len(self._gap_rows) == self.trusted.size else rows[~np.isin(rows, self._gap_rows)]

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        """A map of the doubtful samples, of the data's shape. For large scans, see `doubtful_in`."""
        stack = Stack(np.zeros(self._shape, bool), self._sinogram_order, kinds="b")
        for row in np.flatnonzero(self.doubtful_count).tolist():
            stack.write(row, self.doubtful_in(row)[None])
        return stack.array

    @cached_property
    def doubtful_projections(self) -> NDArray[np.intp]:
        """The projections that are in far more doubt than the others, as ``skip_projections`` takes them."""
        return doubtful_projections(self._verdicts)

    def doubtful_in(self, row: int) -> NDArray[np.bool_]:
        """The (angles, columns) map of the doubtful samples in one row."""
        return self._verdict(row).doubtful

    def reasons(self, row: int) -> list[str]:
        """Why a row is not trusted and what to try, the most telling first. A trusted row has none."""
        return self._verdict(row).reasons

    def summary(self, first_row: int = 0, *, whole: bool = False) -> str:
        """A few readable lines, with the rows numbered from ``first_row``. ``whole`` cuts no list short."""
        most = None if whole else _LISTED_RANGES
        good, doubted = self.trusted, self._doubted_rows
        lines = [f"{good.sum()} of {good.size} rows trusted; {self.doubtful_count.sum()} doubtful samples."]
        if doubted.size:
            lines.append(f"Doubtful rows: {row_ranges(first_row + doubted, most)}.")
        for name, rows in self._rows_by_reason().items():
            worst = rows[self.evidence[name][rows].argmax()] if name else rows[0]
            listed = f"row {first_row + worst}"
            if rows.size > 1:
                listed = f"rows {row_ranges(first_row + rows, most)}; in {listed}"
            lines.append(f"  {listed}: " + self._verdicts[worst].reasons[0] + ".")
        if (damage := self.evidence["damage"][doubted]).any():
            worst = first_row + doubted[damage.argmax()]
            usual = f"{np.median(damage):.1%} in the median doubtful row, and at most " * (doubted.size > 1)
            lines.append(
                f"Estimated damage to the slice by wrong folds: {usual}{damage.max():.1%} in row {worst}."
            )
        if len(self._gap_rows):
            listed = row_ranges(first_row + np.array(self._gap_rows), most)
            lines.append(f"Rows without data, since all their pixels are gaps or masked: {listed}.")
        if self.doubtful_projections.size:
            listed = row_ranges(self.doubtful_projections, most)
            lines.append(f"Doubtful projections: {listed}. `skip_projections=` leaves projections out.")
        if len(self.bad_pixels):
            pixels = self.bad_pixels + np.array([first_row, 0])
            lines.append(f"Bad pixels, left out: {pixel_list(pixels, most)}.")
        if not self.level_known and not (self.evidence["open_level"] + self.evidence["air_mismatch"]).any():
            lines.append(
                "The absolute level is unknown: all rows share one offset of whole folds; "
                + advise("give the air as `air=`")
                + "."
            )
        return Message(lines[0], *("\n" + line for line in lines[1:]))

    def _verdict(self, row: int) -> Verdict:
        rows = len(self._verdicts)
        if not isinstance(row, (int, np.integer)) or not -rows <= row < rows:
            raise InputError(f"row must be one of 0..{rows - 1}, not {row!r}")
        return self._verdicts[row]

    def _rows_by_reason(self) -> dict[str, NDArray[np.intp]]:
        """Each doubtful row under the most telling limit that it broke; under "" if its file names none."""
        rows: dict[str, list[int]] = {}
        for row in self._doubted_rows.tolist():
            rows.setdefault(next(iter(self._verdicts[row].broken_limits), ""), []).append(row)
        return {name: np.array(rows[name]) for name in (*self.evidence, "") if name in rows}

    def plot(self, unfolded: Any, row: int = 0) -> Figure:
        """A matplotlib figure of one row of ``unfolded``, its doubtful samples and its projections' sums."""
        from ...core.figure import NotebookFigure
        from .report_figure import draw_row

        self._verdict(row)
        row %= len(self.trusted)
        figure = NotebookFigure(figsize=(12, 4.5), layout="constrained")
        draw_row(figure, self, row, matching_stack(unfolded, self).sinogram(row))
        return figure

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


def pixel_list(pixels: NDArray[np.intp], most: int | None = _LISTED_RANGES) -> str:
    listed = ", ".join(f"({row}, {column})" for row, column in pixels[:most])
    others = len(pixels) - len(pixels[:most])
    return f"(row, column) = {listed}" + f" and {others} more" * (others > 0)


def row_ranges(rows: ArrayLike, most: int | None = _LISTED_RANGES) -> str:
    """Ascending row numbers as text, such as ``0-3, 7``."""
    numbers = np.asarray(rows)
    parts = [numbers[run] for run in runs(numbers)]
    texts = [str(run[0]) if run.size == 1 else f"{run[0]}-{run[-1]}" for run in parts[:most]]
    others = sum(run.size for run in parts[len(texts) :])
    return ", ".join(texts) + (f" and {others} more" if others else "")
