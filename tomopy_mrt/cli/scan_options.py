"""The options that every command passes on to ``read_scan``. Nothing heavy may be imported here."""

import argparse
import json
import re
from pathlib import Path
from typing import Any

_NAMES = ("flats", "darks", "image_key", "angles")
_VALUES = (
    "dataset",
    "angle_units",
    "angle_column",
    "angle_entries",
    "angle_range",
    "sinogram_order",
    "allow_gaps",
    "reader",
)


def add_scan_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading the scan",
        "Most scans need none of these. A SOURCE is a dataset of the scan's own file, or another file, "
        "or FILE::DATASET; for flats and darks also a folder or a quoted pattern.",
    )
    add = group.add_argument
    add("--dataset", metavar="NAME", help="the HDF5 or Zarr dataset that holds the frames")
    add("--flats", metavar="SOURCE", help="the flat fields")
    add("--darks", metavar="SOURCE", help="the dark fields")
    add("--image-key", metavar="SOURCE", help="a number a frame: 0 projection, 1 flat, 2 dark, 3 invalid")
    add("--angles", metavar="SOURCE", help="the list of angles")
    add("--angle-units", choices=("degrees", "radians"), help="in place of what the list states or suggests")
    add("--angle-column", type=int, metavar="N", help="the list's column of angles; the first is 1")
    add(
        "--angle-entries",
        type=_entries,
        metavar="START:STOP",
        help="use these entries of the list, counted from 0 and without STOP",
    )
    add(
        "--angle-range",
        type=float,
        nargs=2,
        metavar=("FIRST", "LAST"),
        help="even steps in degrees, both ends included, in place of a list",
    )
    add("--sinogram-order", action="store_true", help="each stored image is a sinogram")
    add("--allow-gaps", action="store_true", help="go on although numbered TIFF files are missing")
    add("--reader", metavar="NAME", help="one of dxchange's facility readers, such as aps_32id")
    add(
        "--reader-option",
        type=_reader_option,
        action="append",
        metavar="KEY=VALUE",
        help="a keyword for that reader: text, a number, a JSON list, or START:STOP for a run of indices",
    )


def scan_arguments(namespace: argparse.Namespace) -> dict[str, Any]:
    """The keywords for ``read_scan`` that were given: safe as JSON, and valid in any working folder."""
    arguments = {keyword: getattr(namespace, keyword) for keyword in (*_NAMES, *_VALUES)}
    arguments = {key: value for key, value in arguments.items() if value is not None and value is not False}
    for keyword in arguments.keys() & set(_NAMES):
        arguments[keyword] = _anchored(arguments[keyword])
    if namespace.reader_option:
        arguments["reader_options"] = dict(namespace.reader_option)
    return arguments


def _anchored(source: str) -> str:
    """Make a relative path absolute, and leave the name of a dataset as it is."""
    file, mark, dataset = source.partition("::")
    if file and (Path(file).exists() or re.search(r"[*?[]", file)):
        return f"{Path(file).expanduser().absolute()}{mark}{dataset}"
    return source


def _entries(text: str) -> list[int | None]:
    if not (ends := re.fullmatch(r"(-?\d+)?:(-?\d+)?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not START:STOP, as in 10:101 for entries 10 to 100")
    return [None if end is None else int(end) for end in ends.groups()]


def _reader_option(text: str) -> tuple[str, Any]:
    key, mark, value = text.partition("=")
    if not mark or not key.isidentifier():
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    if run := re.fullmatch(r"(\d{1,7}):(\d{1,7})", value):
        return key, list(range(int(run[1]), int(run[2])))
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value
