"""One step of a time series that we wrote as HDF5 or Zarr."""

from typing import Any

from ....core.errors import ScanError
from ...frames import ArrayFrames
from ...record import SLICES, STEPS, read_record, step_name
from ..found_frames import FoundFrames
from ..number_list import Numbers
from ..tree import Tree

_DATA = "/exchange/data"


class _Step:
    """One index of an array's first axis, read only when it is sliced."""

    def __init__(self, array: Any, step: int) -> None:
        self._array, self._step = array, step
        self.shape, self.dtype = array.shape[1:], array.dtype

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        return self._array[(self._step, *key)]


def read_step(tree: Tree, step: int) -> FoundFrames:
    """As if the step were a file of its own."""
    group = tree.get(f"/{STEPS}/{step_name(step)}")
    if group is None or (record := read_record(group.attrs)) is None:
        raise ScanError(f"step {step} is missing from {tree.path}: write the file again")
    array = tree.dataset(_DATA)
    tree.check_stored(_DATA)
    name = f"step {step} of {tree.label(_DATA)}"
    frames = ArrayFrames(name, _Step(array, step), array.chunks and array.chunks[1:])
    found = FoundFrames(f"Data Exchange ({tree.format})", frames, record=record, tree=tree)
    if record["content"] != SLICES:
        found.angles = Numbers(
            tree.dataset("/exchange/theta")[step], f"step {step} of {tree.path}", "degrees"
        )
        sizes = [f"/measurement/instrument/detector/actual_pixel_size_{axis}" for axis in "yx"]
        if all(map(tree.shape, sizes)):
            height, width = (1e-6 * float(tree.scalar(size)) for size in sizes)
            found.pixel_size = height, width
    return found
