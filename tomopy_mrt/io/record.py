"""What one of our own files says of itself: a JSON object in one root attribute.

docs/formats.md lists the keys. Within a format version keys may be added, and readers ignore those that
they do not know; a key that changes its meaning needs a new version.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

from .._version import __version__
from ..core.errors import ScanError
from ..core.findings import Finding, doubts_among
from ..core.remedies import advise

ATTRIBUTE = "tomopy_mrt"
# The newest that we read. A file gets the oldest that fits it, so that older releases open all they can.
FORMAT_VERSION = 3

FOLDED = "folded line integrals"
UNFOLDED = "line integrals"
PHASE = "unwrapped phase"
SLICES = "slices"
TRANSMISSION = "transmission"
WRAPPED_COUNTS = "wrapped counts"
# The format version that brought each.
CONTENTS = {FOLDED: 1, UNFOLDED: 1, PHASE: 1, SLICES: 1, TRANSMISSION: 2, WRAPPED_COUNTS: 2}
# The key that only the record of a whole series has: a list with an entry for each step.
TIME_STEPS = "time_steps"
# The group that holds the record and the report of each.
STEPS = "steps"
_INHERITED = "in the scan that this was made from, "


def make_record(content: str, **facts: Any) -> dict[str, Any]:
    """The record of a new file that holds ``content``. Facts that are None are left out."""
    known = {key: value for key, value in facts.items() if value is not None}
    # A reader of version 1 would take scaled integers for attenuation.
    version = 3 if TIME_STEPS in known else 2 if "value_range" in known else CONTENTS[content]
    return {"format_version": version, "version": __version__, "content": content, **known}


def read_record(attrs: Mapping[str, Any]) -> dict[str, Any] | None:
    """The record in the root attributes of an HDF5 file or Zarr group, or None if the file is not ours."""
    if ATTRIBUTE not in attrs:
        return None
    record = attrs[ATTRIBUTE]
    if isinstance(record, (str, bytes)):
        try:
            record = json.loads(record)
        except ValueError:
            record = None
    version = record.get("format_version") if isinstance(record, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ScanError(
            f"the file is in format version {version}, from tomopy-mrt {record.get('version', '?')}, but "
            f"tomopy-mrt {__version__} reads only up to format version {FORMAT_VERSION}: upgrade tomopy-mrt"
        )
    if not isinstance(version, int) or str(record.get("content")) not in CONTENTS:
        raise ScanError(
            f"the file's {ATTRIBUTE!r} attribute, which says what it holds, is damaged: write the file again"
        )
    return dict(record)


def step_name(step: int) -> str:
    """Of a step's group under ``steps``, or of its folder of TIFF files."""
    return f"step_{step:05d}"


def checked_step(record: Mapping[str, Any] | None, step: int | None, path: object) -> int | None:
    """A series is read one step at a time, and any other file has no steps."""
    count = len((record or {}).get(TIME_STEPS, ()))
    if step is None and count:
        raise ScanError(
            f"{path} holds a series of {count} time steps: " + advise("choose one, as in `time_step=0`")
        )
    if step is not None and not count:
        raise ScanError(f"`time_step` is for a series that tomopy-mrt wrote, and {path} is none")
    if step is not None and not (isinstance(step, Integral) and 0 <= step < count):
        raise ScanError(f"`time_step` must be one of 0..{count - 1} for {path}, not {step!r}")
    return step


def findings_in(record: Mapping[str, Any] | None) -> list[Finding]:
    """What was found in making a file."""
    try:
        listed = (record or {}).get("findings", ())
        return [Finding(str(each["text"]), each["outcome"], tuple(each["settled_by"])) for each in listed]
    except (KeyError, TypeError):
        raise ScanError("the findings that the file records are damaged: write the file again") from None


def stored_findings(record: Mapping[str, Any] | None) -> list[Finding]:
    """The doubts that pass from a file to whatever is made of it."""
    doubts = doubts_among(findings_in(record))
    return [replace(doubt, text=_INHERITED + doubt.text.removeprefix(_INHERITED)) for doubt in doubts]
