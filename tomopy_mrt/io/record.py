"""What one of our own files says of itself: a JSON object in one root attribute.

docs/commands.md lists the keys. Within a format version keys may be added, and readers ignore those that
they do not know; a key that changes its meaning needs a new version.
"""

import json
from collections.abc import Mapping
from typing import Any

from .._version import __version__
from ..core.errors import ScanError

ATTRIBUTE = "tomopy_mrt"
FORMAT_VERSION = 1

FOLDED = "folded line integrals"
UNFOLDED = "line integrals"
PHASE = "unwrapped phase"
SLICES = "slices"
CONTENTS = (FOLDED, UNFOLDED, PHASE, SLICES)


def make_record(content: str, **facts: Any) -> dict[str, Any]:
    """The record of a new file that holds ``content``. Facts that are None are left out."""
    known = {key: value for key, value in facts.items() if value is not None}
    return {"format_version": FORMAT_VERSION, "version": __version__, "content": content, **known}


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
    if not isinstance(version, int) or record.get("content") not in CONTENTS:
        raise ScanError(
            f"the file's {ATTRIBUTE!r} attribute, which says what it holds, is damaged: write the file again"
        )
    return dict(record)
