"""From the arguments to an exit status, with every failure as one line."""

import argparse
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..core.errors import InputWarning
from ..core.remedies import Message
from ..pipeline.display import showing_findings
from . import batch, calibrate, center, check_gpu, demo, info, plan, report_command, streaming
from .console import FAILED, MISUSED, PROGRAM, Console, exit_status
from .flags import UsageError, add_config, apply_config, mark_bare_flags
from .interrupts import interruptible


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        Console().complain("error", f"{message}; see {self.prog} --help")
        sys.exit(MISUSED)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Unfold the scans of a modulo detector, and reconstruct them.",
        epilog="Exit status: 0 done, 1 failed, 2 wrong arguments, 3 done but not trusted.",
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    demo.add_parser(commands)
    info.add_parser(commands)
    center.add_parser(commands)
    plan.add_parser(commands)
    calibrate.add_parser(commands)
    streaming.add_parsers(commands)
    report_command.add_parser(commands)
    batch.add_parser(commands)
    check_gpu.add_parser(commands)
    for name, command in commands.choices.items():
        if name not in ("demo", "batch", "check-gpu"):
            add_config(command)
        command.set_defaults(parser=command, flags=set(command._option_string_actions))
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    arguments = [os.fspath(argument) for argument in (sys.argv[1:] if arguments is None else arguments)]
    try:
        namespace = build_parser().parse_args(mark_bare_flags(arguments))
    except SystemExit as stop:
        return int(stop.code or 0)
    namespace.command_line = shlex.join([PROGRAM, *arguments])
    namespace.display = console = Console(namespace.flags)
    try:
        with interruptible(), warnings.catch_warnings(), console.progress("Working", 0, ""):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: console.warn(Message.of(message))
            apply_config(namespace, arguments[1:])
            with showing_findings(console) as findings:
                return int(namespace.run(namespace)) or exit_status(findings)
    except UsageError as error:
        console.complain("error", f"{error}; see {PROGRAM} {namespace.command} --help")
        return MISUSED
    except (Exception, KeyboardInterrupt) as error:
        console.fail(error, namespace.output if "resume" in namespace else None)
        return getattr(error, "status", 130) if isinstance(error, KeyboardInterrupt) else FAILED
