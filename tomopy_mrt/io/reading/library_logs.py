"""Libraries that log a fault and carry on. We report the fault ourselves, in one message."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured_logs(*names: str) -> Iterator[list[str]]:
    """Collect, and keep off the terminal, the warnings and errors that this thread sends to these loggers."""
    messages: list[str] = []
    thread = threading.get_ident()

    def capture(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread or record.levelno < logging.WARNING:
            return True
        messages.append(record.getMessage())
        return False

    loggers = [logging.getLogger(name) for name in names]
    for logger in loggers:
        logger.addFilter(capture)
    try:
        yield messages
    finally:
        for logger in loggers:
            logger.removeFilter(capture)
