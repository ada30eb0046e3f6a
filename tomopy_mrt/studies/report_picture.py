"""The stored report of an output, in words and as a picture."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.findings import doubts_among
from ..io.reading.assembly import open_scan
from ..io.reading.log import Log
from ..io.record import SLICES, TIME_STEPS, findings_in
from ..io.stored_report import read_report
from ..io.writing.target import record_at
from ..pipeline.display import Display
from ..pipeline.series.tally import step_line
from ..unfolding.quality.report import Report, row_ranges
from .plot_file import check_plot, save_plot

_MOST_ROWS = 8


def show_report(
    output: Path,
    rows: list[int | slice] | None,
    plot: Path,
    overwrite: bool,
    display: Display,
    time_step: int | None = None,
) -> None:
    """``rows`` are numbered as in the scan that the output was made from, like those that are printed."""
    from matplotlib.figure import Figure

    from ..unfolding.quality.report_figure import draw_overview, draw_row

    record = record_at(output) or {}
    if time_step is None and TIME_STEPS in record:
        time_step = _list_steps(record, display)
    if time_step is not None:
        with open_scan(output, Log(), time_step=time_step) as scan:
            record = scan.record or {}
    doubts = doubts_among(findings_in(record))
    for doubt in doubts:
        display.say(f"Not trusted: {doubt.text}.")
    if doubts and "level_known" not in record:
        return
    report = read_report(output, time_step)
    with open_scan(output, Log(), time_step=time_step) as scan:
        first, has_sinograms = int(record["rows"][0]), record["content"] != SLICES
        chosen = _chosen_rows(report, rows or [], first, display)
        display.say(report.summary(first, whole=True))
        for row in chosen:
            for reason in report.reasons(row):
                display.say(f"Row {first + row}: {reason}.")
        # Only now, so that a picture that is in the way does not withhold the words.
        check_plot(plot, scan, overwrite)
        sinograms = [scan.proj[:, row] if has_sinograms else None for row in chosen]

    figure = Figure(figsize=(12, 5 + 3.5 * len(chosen)), layout="constrained")
    overview, *panels = figure.subfigures(
        1 + len(chosen), height_ratios=[5] + [3.5] * len(chosen), squeeze=False
    )[:, 0]
    draw_overview(overview, report, first)
    for panel, row, sinogram in zip(panels, chosen, sinograms, strict=True):
        draw_row(panel, report, row, sinogram, first)
    if chosen and not has_sinograms:
        display.say(f"{output} holds slices, so the doubtful samples are drawn without their sinograms.")
    save_plot(figure, plot, 110)
    display.say(f"Wrote {plot}.")


def _list_steps(record: dict[str, Any], display: Display) -> int:
    """Return the first step that is not trusted, or else the first of all."""
    steps = record[TIME_STEPS]
    for number, step in enumerate(steps):
        display.say(step_line(number, step, record["rows"]))
    chosen = next((number for number, step in enumerate(steps) if not step["trusted"]), 0)
    display.say(f"The rest is about step {chosen}; `time_step=` chooses another.")
    return chosen


def _chosen_rows(report: Report, rows: list[int | slice], first: int, display: Display) -> list[int]:
    """Counted from the output's first. Of too many, the most doubtful are drawn."""
    held = range(first, first + len(report.trusted))
    named: set[int] = set()
    for part in rows:
        span = (
            range(first if part.start is None else part.start, held.stop if part.stop is None else part.stop)
            if isinstance(part, slice)
            else range(part, part + 1)
        )
        if not span or span.start < held.start or span.stop > held.stop:
            raise InputError(f"`rows` must name some of the output's rows, {row_ranges(held)}")
        named.update(row - first for row in span)
    ranked = sorted(named, key=lambda row: (report.trusted[row], -report.doubtful_count[row], row))
    if len(ranked) > _MOST_ROWS:
        display.say(f"Drawing the {_MOST_ROWS} most doubtful of these {len(ranked)} rows.")
    return sorted(ranked[:_MOST_ROWS])
