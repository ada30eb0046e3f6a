"""The one place that starts compute threads, so that ``ncore`` limits them all."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .arguments import positive_integer

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(ncore: int | None) -> int:
    """Validate ``ncore``; the default is the number of cores that this process may run on."""
    if ncore is not None:
        return positive_integer("ncore", ncore)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_new_thread(function: Callable[[Item], Result], item: Item) -> Result:
    """Call ``function`` and wait for it, so that what it sets for its thread does not touch this one."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, item).result()


def map_threads(function: Callable[[Item], Result], items: Iterable[Item], ncore: int) -> list[Result]:
    """Apply ``function`` to each item on at most ``ncore`` threads, and return the results in order."""
    items = list(items)
    if ncore == 1 or len(items) <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(min(ncore, len(items)))
    try:
        return list(pool.map(function, items))
    finally:
        # After an error or Ctrl-C, the rows that have not started are dropped.
        pool.shutdown(cancel_futures=True)
