"""The text of options as values, and the options that several commands share."""

import argparse
import math
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..pipeline.run_options import Request
from .scan_options import add_scan_options, scan_arguments

_UNITS = {"k": 1, "m": 2, "g": 3, "t": 4}


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number with a decimal point")
    return value


def whole_number(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def count(text: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def number_or_auto(text: str) -> float | str:
    return text if text == "auto" else number(text)


def path(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the name is empty")
    return f"{Path.home()}{text[1:]}" if text.startswith("~/") else text


def row_range(text: str) -> list[int | None]:
    if re.fullmatch(r"\d+", text):
        return [int(text), int(text) + 1]
    if not (ends := re.fullmatch(r"(\d+)?:(\d+)?", text)):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a row or START:STOP, as in 10:20 for rows 10 to 19"
        )
    return [None if end is None else int(end) for end in ends.groups()]


def air(text: str) -> float | list[list[int | None]]:
    if ":" not in text:
        return number(text)
    runs = [re.fullmatch(r"(-?\d+)?:(-?\d+)?", run.strip()) for run in text.split(",")]
    if not all(runs):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a level nor columns such as 0:30 or :30,-30:")
    return [[None if end is None else int(end) for end in run.groups()] for run in runs if run]


def size(text: str) -> int:
    if not (parts := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([kmgt])(i?)b?", text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size with its unit, such as 8GB or 800MB")
    return round(float(parts[1]) * (1024 if parts[3] else 1000) ** _UNITS[parts[2]])


def add_input(parser: argparse.ArgumentParser) -> argparse._MutuallyExclusiveGroup:
    """Add the scan and how to read it; return the group of options that declare what it holds."""
    parser.add_argument("input", type=path, metavar="SCAN", help="HDF5, NeXus, Zarr, TIFF or .npy")
    parser.add_argument(
        "--rows", type=row_range, metavar="START:STOP", help="only these detector rows, without STOP"
    )
    parser.add_argument("--ncore", type=count, metavar="N", help="threads that compute (default: one a core)")
    add_scan_options(parser)
    group = parser.add_argument_group("what the scan holds", "A file that tomopy-mrt wrote says so itself.")
    group.add_argument(
        "--flat-level",
        type=number,
        metavar="COUNTS",
        help="the open beam's value, for a scan without flats; with --bits, the flats' true mean, roughly",
    )
    return group.add_mutually_exclusive_group()


def add_line_integrals(declarations: argparse._MutuallyExclusiveGroup) -> None:
    declarations.add_argument(
        "--line-integrals", action="store_true", help="line integrals that are not folded"
    )


def given(kind: Any, namespace: argparse.Namespace) -> dict[str, Any]:
    """The options that are fields of the dataclass ``kind``, and have a value."""
    values = {field.name: getattr(namespace, field.name, None) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def request_from(namespace: argparse.Namespace, **more: Any) -> Request:
    # Workers have working folders of their own.
    place = {"input": str(Path(namespace.input).absolute()), "scan": scan_arguments(namespace)}
    return Request(**{**given(Request, namespace), **place, **more})
