"""What one of our own files says of itself: a JSON object in one root attribute.

docs/formats.md lists the keys. Within a format version keys may be added, and readers ignore those that
they do not know; a key that changes its meaning needs a new version.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._version import __version__
from ..core.errors import ScanError
from ..core.findings import Finding, doubts_among

ATTRIBUTE = "tomopy_mrt"
# The newest that we read. A file gets the oldest that fits it, so that older releases open all they can.
FORMAT_VERSION = 2

FOLDED = "folded line integrals"
UNFOLDED = "line integrals"
PHASE = "unwrapped phase"
SLICES = "slices"
TRANSMISSION = "transmission"
WRAPPED_COUNTS = "wrapped counts"
# The format version that brought each.
CONTENTS = {FOLDED: 1, UNFOLDED: 1, PHASE: 1, SLICES: 1, TRANSMISSION: 2, WRAPPED_COUNTS: 2}
_INHERITED = "in the scan that this was made from, "


def make_record(content: str, **facts: Any) -> dict[str, Any]:
    """The record of a new file that holds ``content``. Facts that are None are left out."""
    known = {key: value for key, value in facts.items() if value is not None}
    # A reader of version 1 would take scaled integers for attenuation.
    version = 2 if "value_range" in known else CONTENTS[content]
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
