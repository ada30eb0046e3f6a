"""Running blocks in this process: one is computed while the next is read and the last is written."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import zip_longest
from typing import Any

from ..source import Reader
from .work import Finished, Listener, Work


def run_here(work: Work, reader: Reader, blocks: Sequence[range], listener: Listener, overlap: bool) -> None:
    """Without ``overlap``, no thread is started for reading or writing."""

    def read(rows: range) -> Any:
        return reader.read(work.chain.span(rows))

    def store(rows: range, finished: Finished) -> None:
        work.store(rows, finished)
        listener(rows, finished[1])

    if not overlap or len(blocks) < 2:
        for rows in blocks:
            store(rows, work.compute(rows, read(rows)))
        return
    with ThreadPoolExecutor(2) as disk:
        reading = disk.submit(read, blocks[0])
        writing: Future[None] = disk.submit(lambda: None)
        for rows, following in zip_longest(blocks, blocks[1:]):
            stored = reading.result()
            if following:
                reading = disk.submit(read, following)
            finished = work.compute(rows, stored)
            writing.result()
            writing = disk.submit(store, rows, finished)
            del stored, finished  # or they would stay in memory beside their successors
        writing.result()
