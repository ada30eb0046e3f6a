"""What the commands print: facts on standard output; warnings, errors and progress on standard error."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from .flags import as_flags

PROGRAM = "tomopy-mrt"
DOUBTFUL = 3

# In a log file: the seconds before a bar appears, and between its updates.
_LOG_INTERVAL = 10.0


def complain(kind: str, text: str) -> None:
    _print(f"{PROGRAM}: {kind}: {' '.join(text.splitlines())}", sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    """Neither a name that the terminal cannot show nor a closed pipe is worth ending a run for."""
    encoding = stream.encoding or "utf-8"
    with suppress(BrokenPipeError):
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


class Console:
    """``flags`` are those of the command, for which the keywords in a text are rewritten."""

    def __init__(self, flags: Collection[str]) -> None:
        self._flags = flags
        self._warned: set[str] = set()

    def say(self, text: str) -> None:
        _print(as_flags(text, self._flags), sys.stdout)

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            complain("warning", as_flags(text, self._flags))

    def error(self, text: str) -> None:
        complain("error", as_flags(text, self._flags))

    @contextmanager
    def progress(self, label: str, total: int, unit: str) -> Iterator[Callable[[int], Any]]:
        from tqdm import tqdm

        class Bar(tqdm):  # type: ignore[type-arg]
            monitor_interval = 0  # no thread of its own

        # A terminal shows the bar before the first block is done; a log gets it only for long work.
        pace = {} if sys.stderr.isatty() else {"delay": _LOG_INTERVAL, "mininterval": _LOG_INTERVAL}
        with Bar(desc=label, total=total, unit=unit, miniters=1, leave=bool(pace), **pace) as bar:
            yield bar.update
