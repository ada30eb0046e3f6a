"""The ``center`` command."""

import argparse
from typing import Any

from ..pipeline.options import values
from ..pipeline.options.run_options import INPUT, UNFOLDING
from .flags import add_command, add_flags, options_from, typed


def add_parser(commands: Any) -> None:
    parser = add_command(commands, "center", "draw slices over a range of axes, with our estimate marked")
    add_flags(parser, (*INPUT, *UNFOLDING, "line_integrals", "overwrite"))
    add = parser.add_argument_group(
        "the picture", "The range lies around --center, or else our estimate."
    ).add_argument
    add("-o", "--output", default="center.png", metavar="PLOT", help="PNG, PDF or SVG (default: %(default)s)")
    for flag, convert, default, metavar, purpose in (
        ("--step", values.number, 1, "PIXELS", "the distance between the axes"),
        ("--count", values.count, 7, "N", "how many axes to try"),
    ):
        add(
            flag,
            type=typed(convert),
            default=default,
            metavar=metavar,
            help=f"{purpose} (default: {default})",
        )
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    from ..studies.axis_picture import compare_axes

    compare_axes(options_from(namespace), namespace.step, namespace.count, namespace.display)
    return 0
