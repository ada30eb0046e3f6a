"""The ``plan`` command."""

import argparse
from typing import Any

from ..pipeline.options import values
from ..pipeline.options.run_options import INPUT
from .flags import add_command, add_flags, options_from, typed


def add_parser(commands: Any) -> None:
    parser = add_command(
        commands, "plan", "say how small a threshold the sample of an ordinary scan could bear"
    )
    add_flags(parser, (*INPUT, "line_integrals", "center", "overwrite"))
    add = parser.add_argument
    add(
        "-o",
        "--output",
        default="plan.png",
        metavar="PLOT",
        help="PNG, PDF or SVG (default: %(default)s)",
    )
    add(
        "--methods",
        nargs="+",
        default=["auto", "lmu+", "us"],
        metavar="NAME",
        help="(default: auto lmu+ us)",
    )
    add(
        "--sample-rows",
        type=typed(values.count),
        default=3,
        metavar="N",
        help="how many rows to try (default: %(default)s)",
    )
    add(
        "--noise",
        default=0.05,
        metavar="F",
        help="a fraction of the threshold (default: %(default)s)",
    )
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    from ..studies.threshold_plan import plan

    plan(options_from(namespace), namespace.methods, namespace.sample_rows, namespace.display)
    return 0
