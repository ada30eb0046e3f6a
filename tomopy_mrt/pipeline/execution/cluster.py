"""Running blocks on a Dask cluster. Workers read and write the files themselves; no sample is sent."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..._version import __version__
from ...core.errors import BackendError, ScanError
from ...io.reading.assembly import open_scan
from ..contents import Content
from ..display import Display
from ..options.run_options import READING
from ..source import Input, Reader
from ..stages.stage import Figures
from ..stated_counts import as_counted
from .card_workers import ALL_CARDS, visible_cards, workers_on
from .work import Listener, Work, brief

_CONNECT_SECONDS = 10


@contextmanager
def connect(address: Any, display: Display) -> Iterator[Any]:
    """A client that the user passes in place of an ``address`` stays open."""
    if not isinstance(address, str):
        yield address
        return
    if address == ALL_CARDS:
        with workers_on(visible_cards()) as local, connect(local, display) as client:
            yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise BackendError("`scheduler` needs Dask: install the packages dask and distributed") from None
    # Its log would repeat, with tracebacks, each failure that is reported here.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BackendError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        workers = len(client.nthreads())
        display.say(f"Workers at {address}: {workers or 'none yet; the blocks wait until some join'}.")
        yield client


def first_worker_says(client: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call ``function`` on any one worker, whose hardware may differ from ours."""
    with _plain_errors():
        return client.submit(function, *arguments, pure=False).result()


def run_on_cluster(
    client: Any, work: Work, source: Input, blocks: Sequence[range], listener: Listener
) -> None:
    """Dask gives the blocks of a worker that dies to the others, and writing a block twice is harmless."""
    from distributed import as_completed

    pending = as_completed(loop=client.loop)
    futures = []
    try:
        for rows in blocks:
            task = _Task(replace(work, chain=work.chain.only_for(rows)), source, rows)
            futures.append(client.submit(task.run, pure=False))
            pending.add(futures[-1])
        with _plain_errors():
            for future in pending:
                listener(*future.result())
                future.release()  # or the death of its worker would have it computed again
    finally:
        for future in futures:  # The user's own client would go on with them.
            future.release()


@contextmanager
def _plain_errors() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise BackendError(
            "several workers died on one block: check that they have tomopy-mrt, and more memory for each "
            "of their threads than `memory`"
        ) from None
    except CancelledError:
        raise BackendError("the Dask scheduler was lost, or cancelled the work") from None


class _Task:
    """Not a dataclass, since Dask would take one apart in search of futures."""

    def __init__(self, work: Work, source: Input, rows: range) -> None:
        self.work, self.rows, self.version = work, rows, __version__
        self.path, self.reading, self.copy = source.path, source.options.some(READING), source.reader.copy
        self.dtype = source.reader.dtype  # Unsigned, where the file's sign is false.
        self.period, self.is_counts = source.code_period, source.content is Content.COUNTS

    def run(self) -> tuple[range, Figures]:
        if self.version != __version__:
            raise BackendError(f"a worker has tomopy-mrt {__version__}, not {self.version}: install the same")
        for path in (self.work.writer.unfinished, *([self.copy.path] if self.copy else [])):
            if not path.exists():
                raise ScanError(f"a worker cannot see {path}: put the output and `scratch` on a shared disk")
        span = self.work.chain.span(self.rows)
        stored = self.copy.read(span) if self.copy else None
        if stored is None:
            with open_scan(self.path, **self.reading) as scan:
                counted = as_counted(scan, self.period) if self.period or self.is_counts else scan
                stored = Reader(counted).read(span).view(self.dtype)
        self.work.store(self.rows, finished := self.work.compute(self.rows, stored))
        return self.rows, brief(finished[1])
