"""A Dask cluster on this machine, with one worker for each GPU."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ...core.devices import card_count
from ...core.errors import BackendError

# What `scheduler` is given in place of an address.
ALL_CARDS = "gpus"


def visible_cards() -> list[str]:
    """As CUDA_VISIBLE_DEVICES names them, so that a job keeps to the cards that it was granted."""
    if not (count := card_count()):
        raise BackendError(f"`scheduler={ALL_CARDS!r}` needs the extra gpu, and PyTorch finds no card here")
    granted = os.environ.get("CUDA_VISIBLE_DEVICES")
    return granted.split(",")[:count] if granted else [str(index) for index in range(count)]


@contextmanager
def workers_on(cards: Sequence[str]) -> Iterator[str]:
    """The address of a cluster whose workers each see one of the ``cards``, and take one block at a time."""
    try:
        from distributed import Nanny, Scheduler, SpecCluster
    except ImportError:
        raise BackendError("several cards need Dask: install the packages dask and distributed") from None
    local: dict[str, Any] = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # The blocks are fitted to the memory already.
    options = local | {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.ERROR}
    workers = {
        index: {"cls": Nanny, "options": options | {"env": {"CUDA_VISIBLE_DEVICES": card}}}
        for index, card in enumerate(cards)
    }
    with SpecCluster(workers, {"cls": Scheduler, "options": local}, silence_logs=logging.ERROR) as cluster:
        yield cluster.scheduler_address


def workers_here(scheduler: Any) -> int:
    """The processes of a run that share this machine's cores and memory."""
    return len(visible_cards()) if scheduler == ALL_CARDS else int(not scheduler)
