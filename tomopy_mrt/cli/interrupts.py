"""Ctrl-C and SIGTERM, which batch systems send at a job's time limit, as an exception that is never lost."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_REPEAT_SECONDS = 0.1


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.status = 128 + number


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise `Interrupted` on either signal.

    Python drops an exception that is raised in a destructor or in a callback from C, and the compiler runs
    many of those. So a timer raises it again until it is on its way out.
    """
    received: list[int] = []
    previous_hook = sys.unraisablehook

    def handle(number: int, handler: Any) -> None:
        undo.callback(signal.signal, number, signal.signal(number, handler))

    def interrupt(number: int, _: object) -> None:
        if not received and hasattr(signal, "setitimer"):
            handle(signal.SIGALRM, repeat)
            undo.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, _REPEAT_SECONDS, _REPEAT_SECONDS)
        received.append(number)
        raise Interrupted(number)

    def repeat(*_: object) -> None:
        error = sys.exc_info()[1]
        while error is not None and not isinstance(error, Interrupted):
            error = error.__context__
        if error is None:
            raise Interrupted(received[0])

    def hush(dropped: Any) -> None:
        if not received:
            previous_hook(dropped)

    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            undo.callback(setattr, sys, "unraisablehook", previous_hook)
            sys.unraisablehook = hush
            for number in (signal.SIGINT, signal.SIGTERM):
                # A shell starts a job in the background with Ctrl-C ignored.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    handle(number, interrupt)
        try:
            yield
        except Exception as error:
            if received:  # A library that was cut short may fail in any way.
                raise Interrupted(received[0]) from error
            raise
