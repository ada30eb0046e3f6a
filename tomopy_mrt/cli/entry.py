"""From the arguments to an exit status, with every failure as one line."""

import argparse
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from .._version import __version__
from ..core.errors import InputError, InputWarning, ScanError
from ..io.writing.names import work_folder
from . import demo, info, plan, streaming
from .console import PROGRAM, Console, complain
from .flags import UsageError

_FAILED, _MISUSED = 1, 2
_DEBUG = "TOMOPY_MRT_DEBUG"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: object) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **keywords)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        complain("error", f"{message}; see {self.prog} --help")
        sys.exit(_MISUSED)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Unfold the scans of a modulo detector, and reconstruct them.",
        epilog="Exit status: 0 done, 1 failed, 2 wrong arguments, 3 done but some rows are doubtful.",
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    demo.add_parser(commands)
    info.add_parser(commands)
    plan.add_parser(commands)
    streaming.add_parsers(commands)
    for command in commands.choices.values():
        command.set_defaults(flags=set(command._option_string_actions))
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    arguments = [os.fspath(argument) for argument in (sys.argv[1:] if arguments is None else arguments)]
    try:
        namespace = build_parser().parse_args(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    namespace.command_line = shlex.join([PROGRAM, *arguments])
    namespace.display = console = Console(namespace.flags)
    try:
        with _termination_as_interrupt(), warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
            return int(namespace.run(namespace))
    except KeyboardInterrupt as interrupt:
        console.error("interrupted" + _how_to_go_on(namespace))
        return 128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT)
    except UsageError as error:
        console.error(f"{error}; see {PROGRAM} {namespace.command} --help")
        return _MISUSED
    except Exception as error:
        if os.environ.get(_DEBUG):
            raise
        console.error(
            _explain(error, namespace) + ("" if isinstance(error, ScanError) else _how_to_go_on(namespace))
        )
        return _FAILED


def _explain(error: Exception, namespace: argparse.Namespace) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory" + ": pass a smaller `memory`" * ("memory" in namespace)
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}"
    return f"unexpected {type(error).__name__}: {error}; set {_DEBUG}=1 to see where"


def _how_to_go_on(namespace: argparse.Namespace) -> str:
    """A run that fails keeps its work folder only if it has finished some blocks."""
    if "resume" in namespace and work_folder(namespace.output).is_dir():
        return "; the finished blocks are kept, and --resume goes on from them"
    return ""


class _Terminated(KeyboardInterrupt):
    pass


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Batch systems send SIGTERM at a job's time limit; it should tidy up as Ctrl-C does."""

    def terminate(*_: object) -> NoReturn:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
