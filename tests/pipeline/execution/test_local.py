import threading
from types import SimpleNamespace

import pytest

from tomopy_mrt.pipeline.execution.local import run_here

BLOCKS = [range(row, row + 1) for row in range(6)]


def run(store, ncore):
    told, chain = [], SimpleNamespace(span=lambda rows: rows)
    work = SimpleNamespace(chain=chain, ncore=ncore, store=store, compute=lambda rows, stored: (stored, {}))
    run_here(work, SimpleNamespace(read=list), BLOCKS, lambda rows, figures: told.append(rows), True)
    return sorted(told, key=min)


def test_many_threads_write_two_blocks_at_once():
    pair = threading.Barrier(2, timeout=60)
    assert run(lambda rows, finished: pair.wait(), 16) == BLOCKS


@pytest.mark.parametrize("ncore", [2, 16])
@pytest.mark.parametrize("failing", [0, 4, 5])
def test_a_block_that_cannot_be_written_ends_the_run(ncore, failing):
    def store(rows, finished):
        if rows.start == failing:
            raise OSError("the disk is full")

    with pytest.raises(OSError, match="full"):
        run(store, ncore)
