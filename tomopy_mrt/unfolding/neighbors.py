"""Letting neighbouring detector rows correct each other."""

from collections.abc import Callable, Iterator

from ..geometry import Geometry
from .job import Job
from .problem import Sinogram
from .verdict import Verdict

NEIGHBOR_HALO = 2


def unfold_with_neighbors(
    job: Job, read_row: Callable[[int], Sinogram], geometry: Geometry, rows: range, row_count: int
) -> Iterator[tuple[Sinogram, Verdict | None]]:
    for row in rows:
        yield job.unfold(read_row(row), geometry.select(slice(row, row + 1)))
