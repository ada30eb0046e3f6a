"""The commands that turn one file into another: fold, unfold and recon."""

import argparse
from typing import Any

from ..pipeline.options.run_options import KEYWORDS
from .console import exit_status
from .flags import add_command, add_flags, options_from

_PURPOSES = {
    "fold": "make a folded scan from an ordinary one",
    "unfold": "unfold a scan into line integrals, and check them",
    "recon": "unfold a scan if it is folded, and reconstruct it",
}


def add_parsers(commands: Any) -> None:
    for name, purpose in _PURPOSES.items():
        parser = add_command(commands, name, purpose, "SCAN OUT", several=name != "fold")
        tiff = ", or a folder for TIFF files" if name == "recon" else ""
        parser.add_argument("output", metavar="OUT", help=f"NAME.h5 or NAME.zarr{tiff}")
        add_flags(parser, KEYWORDS[name])
        parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    options = options_from(namespace)
    from ..pipeline.series.run_steps import run_any

    return exit_status(run_any(options, namespace.display, namespace.command_line).findings)
