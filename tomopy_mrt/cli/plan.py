"""The ``plan`` command."""

import argparse
from typing import Any

from ..pipeline.options import values
from ..pipeline.options.run_options import INPUT
from .flags import UsageError, add_command, add_flags, options_from, typed

_METHODS, _NOISE = ("auto", "lmu+", "us"), 0.05


def add_parser(commands: Any) -> None:
    parser = add_command(
        commands, "plan", "say what threshold, or what exposure of a short counter, a sample could bear"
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
    add("--counter-bits", metavar="N", help="plan the exposure of a counter of N bits, and no threshold")
    add(
        "--methods",
        nargs="+",
        metavar="NAME",
        help=f"(default: {' '.join(_METHODS)})",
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
        metavar="F",
        help=f"a fraction of the threshold (default: {_NOISE})",
    )
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    from ..studies.exposure_plan import plan_exposure
    from ..studies.threshold_plan import plan

    if namespace.counter_bits is None:
        namespace.noise = _NOISE if namespace.noise is None else namespace.noise
        plan(options_from(namespace), namespace.methods or _METHODS, namespace.sample_rows, namespace.display)
        return 0
    for keyword in ("methods", "noise", "center"):
        if getattr(namespace, keyword) is not None:
            raise UsageError(f"`{keyword}` belongs to the plan of a threshold, and not to `counter_bits`")
    plan_exposure(options_from(namespace), namespace.sample_rows, namespace.display)
    return 0
