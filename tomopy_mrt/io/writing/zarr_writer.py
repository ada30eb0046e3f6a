"""The Data Exchange layout in a Zarr group, one row a chunk, so that any two blocks share no file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ...core.errors import BackendError
from ..record import ATTRIBUTE
from .disk import naming, remove_all_but
from .writer import DATA, Description, Writer


class ZarrWriter(Writer):
    own_files = r"\.zgroup|\.zattrs|exchange|measurement|report|steps"
    record_file = ".zattrs"

    @classmethod
    def check_request(cls, slices: bool) -> None:
        import_zarr()

    @property
    def _array(self) -> Path:
        return self.unfinished / DATA

    @property
    def _separator(self) -> str:
        """Readers of OME-Zarr expect a folder for each index of a chunk."""
        return "/" if self.slices else "."

    def create(self) -> None:
        _, height, width = self.shape
        empty = self.folder / "empty"
        with naming(self._array):
            import_zarr().open_array(
                store=str(empty),
                mode="w",
                shape=self.stored_shape,
                chunks=(1, height, width) if self.slices else (height, 1, width),
                dtype=self.sample,
                fill_value=self.missing,
                dimension_separator=self._separator,
                **format_2(),
            )
            self._array.mkdir(parents=True, exist_ok=True)
            for metadata in empty.iterdir():
                metadata.replace(self._array / metadata.name)

    def write(self, start: int, block: NDArray[Any]) -> None:
        array = import_zarr().open_array(store=str(self._array), mode="r+")
        # A row at a time, because Zarr copies all that it is given at once.
        for row, image in enumerate(block, start):
            with naming(self._chunk(row)):
                array[self.region(row, row + 1)] = self.stored(image[None])

    def read(self, rows: range) -> NDArray[Any]:
        array = import_zarr().open_array(store=str(self._array), mode="r")
        return self.stored(array[self.region(rows.start, rows.stop)])

    def _chunk(self, row: int) -> Path:
        return self._array / self._separator.join(map(str, (row, 0, 0) if self.slices else (0, row, 0)))

    def _pieces(self, rows: range) -> Iterator[bytes]:
        # Zarr stores no chunk for a row that equals the fill value.
        return (chunk.read_bytes() if chunk.exists() else b"-" for chunk in map(self._chunk, rows))

    def finish(self, blocks: Sequence[range], description: Description) -> Path:
        for draft in list(self._array.rglob("*.partial")):
            draft.unlink()
        # Undo whatever an earlier attempt to finish left half done.
        for kept in (self._array, self._array.parent):
            remove_all_but(kept.parent, {kept})
        with naming(self.unfinished):
            root = import_zarr().open_group(str(self.unfinished), mode="a", **format_2())
            root.require_group("exchange")
            self.describe_in(root, array_maker(root), description)
            root.attrs[ATTRIBUTE] = description.record
            if self.slices:
                root.attrs["multiscales"] = multiscales(self.voxel)
        return self.unfinished


def multiscales(voxel: list[float] | None, has_steps: bool = False) -> list[dict[str, Any]]:
    """What makes slices OME-Zarr."""
    unit, scale = ({"unit": "micrometer"}, voxel) if voxel else ({}, [1.0] * 3)
    axes = [{"name": name, "type": "space", **unit} for name in "zyx"]
    if has_steps:
        axes, scale = [{"name": "t", "type": "time"}, *axes], [1.0, *scale]
    level = {"path": DATA, "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    return [{"version": "0.4", "axes": axes, "datasets": [level]}]


def array_maker(group: Any) -> Any:
    """The method was renamed in version 3 of the package."""
    return group.create_array if hasattr(group, "create_array") else group.create_dataset


def import_zarr() -> Any:
    try:
        import zarr
    except ImportError:
        raise BackendError("Zarr files need the zarr package: install it, or use an .h5 file") from None
    return zarr


def format_2() -> dict[str, int]:
    """Zarr's format 2 is the one that both major versions of the package read."""
    return {} if import_zarr().__version__.startswith("2.") else {"zarr_format": 2}
