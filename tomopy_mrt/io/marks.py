"""The files that mark a folder as a Zarr store, or as TIFF slices of ours."""

from pathlib import Path

from .record import ATTRIBUTE

RECORD_FILE = f"{ATTRIBUTE}.json"
ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ZARR_METADATA)
