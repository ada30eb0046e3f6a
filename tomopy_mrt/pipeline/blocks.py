"""How many rows and threads fit into the memory that a run may use."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..core.errors import InputError
from ..core.process_limits import usable_memory
from ..core.remedies import advise

# The interpreter, the libraries, and the compiler during a first run.
_PROGRAM_BYTES = 450 * 10**6
# Larger blocks are no faster, and lose more work when a run is killed.
MOST_ROWS = 32
# Small blocks keep all the workers busy.
CLUSTER_ROWS = 8
# The rest is left to the disk's cache and to other programs.
_SHARE_OF_MEMORY = 0.5
# For each task on a cluster, whose machines are not this one.
_TASK_BYTES = 2 * 10**9


@dataclass(frozen=True)
class Footprint:
    """The bytes that a job needs once, for each thread, and for each row that it reads or writes."""

    fixed: float = 0
    thread: float = 0
    row_in: float = 0
    row_out: float = 0
    # What preparing a stage takes, which is free again before the first block.
    once: float = 0

    def __add__(self, later: Footprint) -> Footprint:
        """One stage after another: the threads' temporaries of the first are gone by then."""
        return Footprint(
            self.fixed + later.fixed,
            max(self.thread, later.thread),
            self.row_in + later.row_in,
            self.row_out + later.row_out,
            max(self.once, later.once),
        )

    def peak(self, rows: int, threads: int, halo: int) -> float:
        blocks = (rows + 2 * halo) * self.row_in + rows * self.row_out
        return _PROGRAM_BYTES + max(self.fixed + threads * self.thread + blocks, self.once)


class Blocks(NamedTuple):
    """The ``rows`` of each block, and the ``threads`` that work on one."""

    rows: list[range]
    threads: int
    # Whether reading and writing go on beside the computing.
    overlaps: bool = False


def default_memory(runs_here: int) -> int:
    """For each of the runs or workers that share this machine; none of them means a cluster elsewhere."""
    return int(_SHARE_OF_MEMORY * usable_memory() / runs_here) if runs_here else _TASK_BYTES


def default_rows(ncore: int, on_cluster: bool) -> int:
    """The most rows of a block. With two for each thread, one slow row holds up the others less."""
    return max(CLUSTER_ROWS if on_cluster else MOST_ROWS, 2 * ncore)


def blocks_being_written(threads: int) -> int:
    """Storing a slice takes about a twelfth of the time of making it, so one writer holds up many threads."""
    return 1 if threads < 8 else 2


def fit(footprint: Footprint, memory: int, ncore: int, halo: int, most_rows: int) -> tuple[int, int]:
    """The rows of a block and the threads: as many threads as fit, and the same number of rows for each."""
    for threads in range(min(ncore, most_rows), 0, -1):
        for rows in range(most_rows - most_rows % threads, 0, -threads):
            if footprint.peak(rows, threads, halo) <= memory:
                return rows, threads
    needed = size_text(footprint.peak(1, 1, halo) * 1.01)
    raise InputError(
        f"one row of this scan needs more than the {size_text(memory)} of memory allowed: "
        + advise(f"pass `memory={needed.replace(' ', '')!r}` or more")
    )


def split(
    rows: range,
    size: int,
    done: Iterable[range] = (),
    groups_of: Callable[[range], range] = lambda rows: rows,
) -> list[range]:
    """Blocks of at most ``size`` that cover what ``done``, in ascending order, leaves of ``rows``.

    ``groups_of`` widens rows to the groups that are computed together. A block ends where one of those does,
    or else lies within one.
    """
    blocks, start = [], rows.start
    for finished in (*done, range(rows.stop, rows.stop)):
        while start < finished.start:
            stop = min(start + size, finished.start)
            last = groups_of(range(stop - 1, stop))
            if stop < min(last.stop, finished.start) and last.start > start:
                stop = last.start
            blocks.append(range(start, stop))
            start = stop
        start = finished.stop
    return blocks


def rows_text(rows: range) -> str:
    return f"row {rows[0]}" if len(rows) == 1 else f"rows {rows[0]} to {rows[-1]}"


def size_text(size: float) -> str:
    for unit in ("kB", "MB", "GB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:.3g} TB"
