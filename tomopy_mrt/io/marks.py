"""The files that mark a folder as a Zarr store, or as TIFF slices of ours."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from .record import ATTRIBUTE, read_record

RECORD_FILE = f"{ATTRIBUTE}.json"
ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ZARR_METADATA)


def folder_record(path: Path) -> dict[str, Any] | None:
    """That of a folder of TIFF slices, or None if it has none that can be read."""
    with suppress(OSError, ValueError):
        return read_record({ATTRIBUTE: (path / RECORD_FILE).read_bytes()})
    return None
