"""Progress on standard error. Nothing heavy may be imported here."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any, TextIO

Advance = Callable[[int], Any]

_SECONDS_BETWEEN_LINES = 20.0


def unseen(amount: int) -> None:
    """The `Advance` of work that is not shown."""


@dataclass
class _Activity:
    label: str
    total: int
    unit: str
    done: int = 0
    start: float = field(default_factory=time.monotonic)
    # The seconds that all of it will take, at the pace of what is done.
    expected: float = 0

    def advance(self, amount: int) -> None:
        self.done += amount
        self.expected = (time.monotonic() - self.start) * self.total / max(self.done, 1)

    def __str__(self) -> str:
        elapsed = time.monotonic() - self.start
        count = f"{self.done} of {self.total} {self.unit}s, " if self.total > 1 else ""
        left = f", about {duration_text(self.expected - elapsed)} to go" if self.expected > elapsed else ""
        return f"{self.label}: {count}{duration_text(elapsed)} so far{left}"


class Progress:
    """A bar in a terminal or a notebook, and in a log a line at fixed times, however slow a block is."""

    def __init__(self) -> None:
        self._activities: list[_Activity] = []

    @contextmanager
    def __call__(self, label: str, total: int, unit: str) -> Iterator[Advance]:
        """Calls may nest. A ``total`` of 0 covers the gaps between others, and has no bar."""
        if sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel."):
            with _bar(label, total, unit) as bar:
                yield bar.update
            return
        finished = threading.Event()
        clock = threading.Thread(target=self._write_lines, args=[finished], daemon=True)
        self._activities.append(activity := _Activity(label, total, unit))
        if len(self._activities) == 1:
            clock.start()
        try:
            yield activity.advance
        finally:
            finished.set()
            self._activities.pop()

    def _write_lines(self, finished: threading.Event) -> None:
        while not finished.wait(_SECONDS_BETWEEN_LINES):
            with suppress(IndexError, OSError, ValueError):
                print(self._activities[-1], file=sys.stderr, flush=True)


@contextmanager
def row_progress(shown: bool, label: str, rows: int) -> Iterator[Advance]:
    """For a function on arrays. Any thread may advance it, and its last line stays."""
    if not shown:
        yield unseen
        return
    lock, start = threading.Lock(), time.monotonic()
    with Progress()(label, rows, "row") as advance:

        def advance_in_turn(amount: int) -> None:
            with lock:
                advance(amount)

        yield advance_in_turn
    print_line(f"{label}: {rows} of {rows} rows in {duration_text(time.monotonic() - start)}", sys.stderr)


def _bar(label: str, total: int, unit: str) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # no thread of its own

    return Bar(desc=label, total=total, unit=unit, miniters=1, leave=False, disable=not total)


def print_line(text: str, stream: TextIO) -> None:
    """Neither a name that the terminal cannot show nor a closed pipe is worth ending a run for."""
    encoding = stream.encoding or "utf-8"
    bars = sys.modules["tqdm"].tqdm.external_write_mode() if "tqdm" in sys.modules else nullcontext()
    with suppress(BrokenPipeError), bars:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def duration_text(seconds: float) -> str:
    if seconds < 99.5:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 99.5 * 60 else f"{seconds / 3600:.1f} h"
