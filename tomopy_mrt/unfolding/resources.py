"""How threads share the groups of rows, and their memory. Shapes are (rows, angles, columns)."""

from .methods.learned.sectors import sector_bytes, sector_ranges
from .methods.table import GROUP_ROWS, Method

# For each sample of a group: its folded value, validity, folds, chance and result.
_GROUP_BYTES = 13
# For each sample of the row that a thread works on, in the first pass, another method or the check.
_ROW_BYTES = 64


def threads_per_group(method: Method, shape: tuple[int, ...]) -> int:
    """Threads share a group of many sectors, which saves memory. A small one is a single piece of work."""
    is_large = method.neighbors and len(sector_ranges(GROUP_ROWS, *shape[1:])) >= GROUP_ROWS
    return GROUP_ROWS if is_large else 1


def largest_group(method: Method, row_count: int) -> int:
    return max(map(len, method.groups(range(row_count), row_count)), default=1)


def unfolding_bytes(method: Method, shape: tuple[int, ...]) -> tuple[float, float]:
    """What is needed once, and for each thread. The check of any method runs the default one."""
    rows, samples = largest_group(method, shape[0]), shape[1] * shape[2]
    group, sharing = _GROUP_BYTES * rows * samples, threads_per_group(method, shape)
    own = max(_ROW_BYTES * samples, sector_bytes(rows, *shape[1:]))
    return group * (1 - 1 / sharing), own + group / sharing
