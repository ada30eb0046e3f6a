"""A command that is called from Python: its keywords, and its display."""

import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..core.errors import InputWarning
from ..core.findings import warn_caller
from ..core.progress import Advance, Progress, print_line, unseen
from ..core.remedies import Message
from .options.config import read_config
from .options.run_options import known_keywords, overridden


def keywords_of(given: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Those that are ``given``, over those in the file that ``config`` names."""
    keywords = known_keywords(given, (*known, "config"))
    config = keywords.pop("config", None)
    return keywords if config is None else overridden(read_config(config, known), keywords)


class Caller:
    """The display of a run from Python."""

    def __init__(self, shown: bool, given: dict[str, Any]) -> None:
        self._given = given
        self.notes: list[str] = []
        self._progress = Progress() if shown else None

    def say(self, text: str) -> None:
        self.notes.append(text := Message(text).for_run(self._given))
        if self._progress:
            print_line(text, sys.stderr)

    def warn(self, text: str) -> None:
        if (text := Message(text).for_run(self._given)) not in self.notes:
            self.notes.append(text)
            warn_caller(text, InputWarning)

    @contextmanager
    def progress(self, label: str, total: int, unit: str) -> Iterator[Advance]:
        if self._progress is None:
            yield unseen
        else:
            with self._progress(label, total, unit) as advance:
                yield advance
