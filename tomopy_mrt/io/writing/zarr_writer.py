"""The Data Exchange layout in a Zarr group, one row a chunk, so that any two blocks share no file."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import BackendError
from ..record import ATTRIBUTE
from .writer import DATA, Description, Writer, write_description


class ZarrWriter(Writer):
    own_files = r"\.zgroup|\.zattrs|exchange|report"
    record_file = ".zattrs"

    @classmethod
    def check_available(cls) -> None:
        import_zarr()

    def create(self) -> None:
        _, height, width = self.shape
        import_zarr().open_array(
            store=str(self.unfinished),
            mode="w",
            shape=self.stored_shape,
            chunks=(1, height, width) if self.slices else (height, 1, width),
            dtype="<f4",
            fill_value=np.nan,
            **_format_2(),
        )

    def write(self, start: int, block: NDArray[np.float32]) -> None:
        array = import_zarr().open_array(store=str(self.unfinished), mode="r+")
        # A row at a time, because Zarr copies all that it is given at once.
        for index in range(len(block)):
            array[self.region(start + index, start + index + 1)] = self.stored(block[index : index + 1])

    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        for draft in self.unfinished.glob("*.partial"):
            draft.unlink()
        store = self.folder / "group"
        shutil.rmtree(store, ignore_errors=True)
        root = import_zarr().open_group(str(store), mode="w", **_format_2())
        root.require_group("exchange")
        create = root.create_array if hasattr(root, "create_array") else root.create_dataset
        write_description(root, create, self, description)
        root.attrs[ATTRIBUTE] = description.record
        self.unfinished.rename(store / DATA)
        return store


def import_zarr() -> Any:
    try:
        import zarr
    except ImportError:
        raise BackendError("Zarr files need the zarr package: install it, or use an .h5 file") from None
    return zarr


def _format_2() -> dict[str, int]:
    """Zarr's format 2 is the one that both major versions of the package read."""
    return {} if import_zarr().__version__.startswith("2.") else {"zarr_format": 2}
