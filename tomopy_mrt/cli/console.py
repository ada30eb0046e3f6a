"""What the commands print: facts on standard output; warnings, errors and progress on standard error."""

import os
import sys
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ..core.errors import InputError, ScanError
from ..core.findings import Finding, doubts_among
from ..core.progress import Progress, print_line
from ..core.remedies import Message
from ..io.writing.names import kept_blocks
from .flags import as_flags

PROGRAM = "tomopy-mrt"
FAILED, MISUSED, DOUBTFUL = 1, 2, 3
_DEBUG = "TOMOPY_MRT_DEBUG"


def exit_status(findings: Iterable[Finding]) -> int:
    """Of a command that has done its work."""
    return DOUBTFUL if doubts_among(findings) else 0


class Console:
    """``flags`` are those of the command, for which the keywords in a text are rewritten."""

    def __init__(self, flags: Collection[str] = ()) -> None:
        self._flags = flags
        # The options that the user has given.
        self.given: Mapping[str, Any] = {}
        self._warned: set[str] = set()
        self.progress = Progress()

    def say(self, text: str) -> None:
        print_line(self.fitted(text), sys.stdout)

    def begin(self, heading: str) -> None:
        """Go on to another scan, which may deserve the same warnings."""
        self._warned.clear()
        print_line(heading, sys.stdout)

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.complain("warning", text)

    def complain(self, kind: str, text: str) -> None:
        print_line(f"{PROGRAM}: {kind}: {' '.join(self.fitted(text).splitlines())}", sys.stderr)

    def fail(self, error: BaseException, output: str | None = None) -> None:
        """Explain ``error`` in one line."""
        if os.environ.get(_DEBUG) and isinstance(error, Exception):
            raise error
        text = self._explain(error)
        # A refusal of files stands alone: going on would meet it again.
        if output and kept_blocks(output) and type(error) is not ScanError:
            way = "the same command" if "resume" in self.given else "`resume=True`"
            text += f"; the finished blocks are kept, and {way} goes on from them"
        self.complain("error", text)

    def fitted(self, text: str) -> str:
        return as_flags(Message(text).for_run(self.given), self._flags)

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, KeyboardInterrupt):
            return "interrupted"
        if isinstance(error, InputError):
            return Message.of(error)
        if isinstance(error, MemoryError):
            return "out of memory" + ": pass a smaller `memory`" * ("--memory" in self._flags)
        if isinstance(error, OSError):
            place = f"{error.filename}: " if error.filename else ""
            return f"{place}{error.strerror or error}"
        return f"unexpected {type(error).__name__}: {error}; set {_DEBUG}=1 to see where"
