"""The ``demo`` command."""

import argparse
from pathlib import Path
from typing import Any

from ..pipeline.options.values import path
from .flags import typed


def add_parser(commands: Any) -> None:
    purpose = "fold a phantom, unfold it, reconstruct it and draw the result; needs no data"
    parser = commands.add_parser("demo", help=purpose, description=purpose.capitalize() + ".")
    folder = "the folder for demo.png and demo.txt, which are replaced (default: %(default)s)"
    parser.add_argument("-o", "--output", type=typed(path), default="demo-output", metavar="DIR", help=folder)
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    from ..studies.demo_picture import demonstrate

    demonstrate(Path(namespace.output), namespace.display)
    return 0
