import numpy as np
import pytest

from tomopy_mrt import InputError
from tomopy_mrt.pipeline.blocks import Footprint, fit, split
from tomopy_mrt.pipeline.options.values import size

LARGE = Footprint(fixed=3e8, thread=1.8e8, row_in=5e7, row_out=3e7)


@pytest.mark.parametrize("ncore", [1, 2, 64])
@pytest.mark.parametrize("memory", [2e9, 8e9, 1e12])
def test_blocks_fit_the_memory_and_keep_every_thread_busy(ncore, memory):
    rows, threads = fit(LARGE, memory, ncore, 2, 64)
    assert LARGE.peak(rows, threads, 2) <= memory
    assert rows % threads == 0
    assert threads == ncore or LARGE.peak(threads + 1, threads + 1, 2) > memory


def test_the_memory_that_a_refusal_asks_for_is_enough():
    with pytest.raises(InputError) as refusal:
        fit(LARGE, 5e8, 4, 0, 32)
    assert fit(LARGE, size(str(refusal.value).split("'")[1]), 4, 0, 32) == (1, 1)


def test_blocks_cover_exactly_what_is_not_done():
    random = np.random.default_rng(0)
    for _ in range(100):
        rows = range(random.integers(5), random.integers(5, 40))
        done = [block for block in split(rows, random.integers(1, 6)) if random.random() < 0.5]
        pending = split(rows, 4, done)
        assert sorted(row for block in done + pending for row in block) == list(rows)
        assert all(1 <= len(block) <= 4 for block in pending)
