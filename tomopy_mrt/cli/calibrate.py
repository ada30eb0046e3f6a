"""The ``calibrate`` command."""

import argparse
from typing import Any

from ..pipeline.options import values
from .flags import UsageError, add_command, add_flags, options_from, typed

_READING = ("dataset", "projections", "horizontal_axis", "allow_gaps")


def add_parser(commands: Any) -> None:
    parser = add_command(commands, "calibrate", "measure each pixel's period from flats of growing exposure")
    add_flags(parser, (*_READING, "overwrite"))
    add = parser.add_argument
    add(
        "--exposures",
        type=typed(values.path),
        metavar="FILE",
        help="one for each frame, as text, .npy or FILE::DATASET",
    )
    add(
        "--exposure-range",
        nargs=2,
        type=typed(values.number),
        metavar=("FIRST", "LAST"),
        help="even steps, both ends included, in place of a list",
    )
    add("-o", "--output", default="calibration.npz", metavar="FILE", help="(default: %(default)s)")
    add("--plot", type=typed(values.path), metavar="PLOT", help="PNG, PDF or SVG (default: FILE with .png)")
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    options = options_from(namespace)
    if (namespace.exposures is None) == (namespace.exposure_range is None):
        raise UsageError("the frames' exposures must come from either `exposures=` or `exposure_range=`")
    if namespace.exposure_range and len(namespace.exposure_range) != 2:
        raise UsageError("`exposure_range` must be two numbers")
    from ..studies.ramp_file import calibrate_file

    exposures = namespace.exposures or tuple(namespace.exposure_range)
    calibrate_file(options, exposures, namespace.plot, namespace.display)
    return 0
