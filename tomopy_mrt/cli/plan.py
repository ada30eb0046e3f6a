"""The ``plan`` command."""

import argparse
from typing import Any

from ..core.errors import InputError
from ..studies.planning.request import (
    DETECTOR_BITS,
    NOISE,
    PLAN_KEYWORDS,
    SAMPLE_ROWS,
    SHARED_KEYWORDS,
    PlanRequest,
)
from .flags import UsageError, add_command, add_flags


def add_parser(commands: Any) -> None:
    parser = add_command(commands, "plan", "say whether to fold a sample, how far, and what that gains")
    add_flags(parser, SHARED_KEYWORDS)
    add = parser.add_argument
    add("-o", "--output", default="plan.png", metavar="PLOT", help="PNG, PDF or SVG (default: %(default)s)")
    add(
        "--detector-bits",
        metavar="N",
        help=f"plan the threshold of a modulo detector of N bits (default: {DETECTOR_BITS})",
    )
    add("--counter-bits", metavar="N", help="plan the exposure of a counter of N bits, and no threshold")
    add("--phase", action="store_true", help="the scan is unwrapped phase: plan how strong the object may be")
    add("--method", metavar="NAME", help="the method to plan for (default: auto)")
    add("--methods", nargs="+", metavar="NAME", help="also list how far each of these methods reaches")
    add(
        "--sample-rows",
        metavar="N",
        help=f"how many slabs of rows to try, beside the steepest (default: {SAMPLE_ROWS})",
    )
    add("--noise", metavar="F", help=f"a fraction of the threshold (default: {NOISE})")
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    try:
        request = PlanRequest.of(namespace.source, {key: getattr(namespace, key) for key in PLAN_KEYWORDS})
    except InputError as error:
        raise UsageError(str(error)) from None
    namespace.display.given = request.options.chosen
    from ..studies.planning.planner import make_plan

    make_plan(request, namespace.display)
    return 0
