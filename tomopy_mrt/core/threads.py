"""The one place that starts compute threads, so that ``ncore`` limits them all."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .arguments import positive_integer
from .process_limits import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(ncore: int | None) -> int:
    """Validate ``ncore``; the default is the number of cores that this process may run on."""
    return usable_cores() if ncore is None else positive_integer("ncore", ncore)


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
