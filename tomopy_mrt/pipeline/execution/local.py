"""Running blocks in this process: one is computed while the next is read and the last ones are written."""

import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import zip_longest
from typing import Any

from ..blocks import blocks_being_written
from ..source import Reader
from .work import Finished, Listener, Work


def run_here(work: Work, reader: Reader, blocks: Sequence[range], listener: Listener, overlap: bool) -> None:
    """Without ``overlap``, no thread is started for reading or writing."""
    telling = threading.Lock()

    def read(rows: range) -> Any:
        return reader.read(work.chain.span(rows))

    def store(rows: range, finished: Finished) -> None:
        work.store(rows, finished)
        with telling:
            listener(rows, finished[1])

    if not overlap or len(blocks) < 2:
        for rows in blocks:
            store(rows, work.compute(rows, read(rows)))
        return
    writers = blocks_being_written(work.ncore)
    with ThreadPoolExecutor(1 + writers) as disk:
        reading = disk.submit(read, blocks[0])
        writing: deque[Future[None]] = deque()
        for rows, following in zip_longest(blocks, blocks[1:]):
            stored = reading.result()
            if following:
                reading = disk.submit(read, following)
            finished = work.compute(rows, stored)
            if len(writing) == writers:
                writing.popleft().result()
            writing.append(disk.submit(store, rows, finished))
            del stored, finished  # or they would stay in memory beside their successors
        for future in writing:
            future.result()
