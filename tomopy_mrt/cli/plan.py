"""The ``plan`` command."""

import argparse
from pathlib import Path
from typing import Any

from . import values


def add_parser(commands: Any) -> None:
    purpose = "say how small a threshold the sample of an ordinary scan could bear"
    parser = commands.add_parser(
        "plan", help=purpose, description=purpose.capitalize() + ".", usage="%(prog)s SCAN [options]"
    )
    values.add_line_integrals(values.add_input(parser))
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=values.path,
        default="plan.png",
        metavar="PLOT",
        help="PNG, PDF or SVG (default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="replace the plot if it exists")
    add(
        "--methods",
        nargs="+",
        default=["auto", "lmu+", "us"],
        metavar="NAME",
        help="(default: auto lmu+ us)",
    )
    add(
        "--sample-rows",
        type=values.count,
        default=3,
        metavar="N",
        help="how many rows to try (default: %(default)s)",
    )
    add("--center", type=values.number, metavar="COLUMN", help="the rotation axis, which helps LMU")
    add(
        "--noise",
        type=values.number,
        default=0.05,
        metavar="F",
        help="a fraction of the threshold (default: %(default)s)",
    )
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    from ..studies.threshold_plan import plan

    plan(
        values.request_from(namespace),
        namespace.methods,
        namespace.sample_rows,
        Path(namespace.output),
        namespace.overwrite,
        namespace.ncore,
        namespace.display,
    )
    return 0
