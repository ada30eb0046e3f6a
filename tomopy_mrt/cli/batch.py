"""The ``batch`` command: many scans from one TOML file."""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from textwrap import shorten
from typing import Any

from ..core.errors import InputError
from ..core.findings import doubts_among
from ..core.progress import duration_text
from ..pipeline.options.run_options import EXECUTION, RunOptions
from .console import DOUBTFUL, FAILED, exit_status
from .flags import UsageError, add_flags

_KEYWORDS = ("ncore", *(keyword for keyword in EXECUTION if keyword != "resume"))
_WIDEST_CAUSE = 60


def add_parser(commands: Any) -> None:
    purpose = "run the scans that a TOML file lists, skipping those that are done"
    parser = commands.add_parser(
        "batch",
        help=purpose,
        description="Run the scans that a TOML file lists. It has shared options under their keywords, such "
        'as command = "recon" and threshold = 0.4, and then for each scan a [[scan]] table with its source, '
        "its output and any options of its own. With {name} in its output, the source is a pattern of "
        "files, each a scan. Finished scans are skipped, and unfinished ones resumed.",
    )
    parser.add_argument("file", metavar="FILE.toml", help="its paths are relative to itself")
    add_flags(parser, _KEYWORDS)
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    from ..pipeline.batch_inputs import protect_batch_inputs
    from ..pipeline.options.config import read_batch

    flags = {key: value for key in _KEYWORDS if (value := getattr(namespace, key)) is not None}
    try:
        runs = read_batch(namespace.file, flags)
        protect_batch_inputs(runs)
    except InputError as error:
        raise UsageError(str(error)) from None
    console = namespace.display
    table, statuses = [("scan", "output", "result", "rows trusted", "time", "first doubt")], set()
    try:
        for number, options in enumerate(runs, 1):
            start, names = time.monotonic(), [_short(name) for name in (options.source, options.output)]
            console.begin(f"[{number}/{len(runs)}] {options.command} {' '.join(names)}")
            status, result, rows, doubt = _run_one(options, namespace)
            statuses.add(status)
            table.append((names[0], names[1], result, rows, duration_text(time.monotonic() - start), doubt))
    finally:
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        console.begin("\n" + "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table))
    return next((status for status in (FAILED, DOUBTFUL) if status in statuses), 0)


def _run_one(options: RunOptions, namespace: argparse.Namespace) -> tuple[int, str, str, str]:
    """The exit status, the result in a word, the rows that are trusted, and the cause of any doubt."""
    from ..pipeline.series.run_steps import run_any

    options = replace(options, resume=True)
    namespace.display.given = options.chosen
    try:
        Path(options.output).parent.mkdir(parents=True, exist_ok=True)
        output = run_any(options, namespace.display, namespace.command_line)
    except Exception as error:
        namespace.display.fail(error, options.output)
        return FAILED, "failed", "-", ""
    doubts = doubts_among(output.findings)
    result = "doubtful" if doubts else "done"
    cause = (
        shorten(namespace.display.fitted(doubts[0].text), _WIDEST_CAUSE, placeholder=" ...") if doubts else ""
    )
    rows = "-" if output.report is None else f"{output.report.trusted.sum()} of {output.report.trusted.size}"
    if output.trusted_steps is not None:
        rows = f"{output.trusted_steps.sum()} of {output.trusted_steps.size} steps"
    return exit_status(doubts), f"skipped ({result})" if output._was_done else result, rows, cause


def _short(name: str) -> str:
    return str(Path(name).relative_to(Path.cwd())) if Path(name).is_relative_to(Path.cwd()) else name
