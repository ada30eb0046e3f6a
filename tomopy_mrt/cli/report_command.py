"""The ``report`` command."""

import argparse
from pathlib import Path
from typing import Any

from ..pipeline.options import values
from .flags import typed


def add_parser(commands: Any) -> None:
    purpose = "list an output's doubtful rows by reason, and draw where the doubts lie"
    parser = commands.add_parser(
        "report", help=purpose, description=purpose.capitalize() + ".", usage="%(prog)s OUTPUT [options]"
    )
    add = parser.add_argument
    add("source", type=typed(values.path), metavar="OUTPUT", help="what unfold or recon wrote")
    add("--rows", type=typed(values.indices), metavar="LIST", help="also draw these rows, as in 3,17,40:44")
    add("--time-step", type=typed(values.whole_number), metavar="N", help="of a series: report on this step")
    add("-o", "--output", default="report.png", metavar="PLOT", help="PNG, PDF or SVG (default: %(default)s)")
    add("--overwrite", action="store_true", help="replace the picture if it exists")
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    from ..studies.report_picture import show_report

    output, plot = (Path(name).expanduser() for name in (namespace.source, namespace.output))
    show_report(output, namespace.rows, plot, namespace.overwrite, namespace.display, namespace.time_step)
    return 0
