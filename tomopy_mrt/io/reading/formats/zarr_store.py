"""Zarr stores in a folder, of format 2 or 3."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ....core.errors import BackendError, ScanError
from ...frames import ArrayFrames, Frames
from ...marks import ZARR_METADATA, is_zarr
from ..log import Log
from ..tree import Tree, Unwritten


class ZarrTree(Tree):
    format = "Zarr"

    def __init__(self, path: Path, log: Log) -> None:
        super().__init__(path, log)
        try:
            import zarr
        except ImportError:
            raise BackendError(f"{path} is a Zarr store: install the package zarr to read it") from None
        if (path / "zarr.json").exists() and zarr.__version__.startswith("2."):
            raise BackendError(f"{path} is in Zarr format 3, which needs version 3 of the package zarr")
        self._zarr = zarr
        self._nodes: dict[Path, Any] = {}
        log.files[path] = None

    def _folder(self, name: str) -> Path:
        return self.path / name.strip("/")

    def get(self, name: str) -> Any:
        folder = self._folder(name)
        if folder not in self._nodes and is_zarr(folder):
            try:
                _refuse_pickles(folder)
                self._nodes[folder] = self._zarr.open(str(folder), mode="r")
            except (ValueError, KeyError, TypeError) as error:
                raise ScanError(f"cannot open {self.label(name)} as Zarr: {error}") from error
        return self._nodes.get(folder)

    def children(self, name: str) -> list[str]:
        if self.get(name) is None or self.shape(name) is not None:
            return []
        return sorted(child.name for child in self._folder(name).iterdir() if is_zarr(child))

    def frames(self, name: str) -> Frames:
        array = self.dataset(name)
        codecs = array.compressors if hasattr(array, "compressors") else array.compressor
        is_compressed = bool(codecs or array.filters)
        frames = ArrayFrames(self.label(name), array, array.chunks, is_compressed, self.channel(name))
        self.check_stored(name)
        return frames

    def check_stored(self, name: str) -> None:
        """Zarr omits a chunk that equals the fill value, so only a whole missing frame is surely a fault."""
        array, folder = self.dataset(name), self._folder(name)
        if not array.shape or "image_key" in name:  # Long runs of zeros are usual among the keys.
            return
        piece = getattr(array, "shards", None) or array.chunks
        grid = [-(-size // side) for size, side in zip(array.shape, piece, strict=True)]
        keys = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
        layers = [int(key[1]) for key in map(re.compile(r"(?:c[./])?(\d+)[./\d]*").fullmatch, keys) if key]
        if len(layers) >= math.prod(grid):
            return
        if not layers:
            raise Unwritten(f"{self.label(name)} has no chunks: it is blank, or was never written or copied")
        absent = np.setdiff1d(np.arange(grid[0]), layers)
        if absent.size and len(grid) > 1 and self.record() is None:
            raise ScanError(
                f"{self.label(name)} is incomplete: frame {absent[0] * piece[0]} has no chunks; "
                "write or copy the store again"
            )
        self.log.doubt(
            f"{math.prod(grid) - len(layers)} of the {math.prod(grid)} chunks of {self.label(name)} are "
            f"absent and read as {array.fill_value}; unless they were blank, the store is incomplete"
        )


def _refuse_pickles(folder: Path) -> None:
    # A store names its own codecs, and one of those in numcodecs runs whatever a chunk tells it to.
    for path in (folder / name for name in ZARR_METADATA if (folder / name).is_file()):
        metadata = json.loads(path.read_bytes())
        codecs = [metadata.get(key) for key in ("compressor", "filters", "codecs")]
        if "pickle" in json.dumps(codecs).lower():
            raise ValueError("it holds pickled objects, which are never loaded")
