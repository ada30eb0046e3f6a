"""The ``check-gpu`` command."""

import argparse
from typing import Any


def add_parser(commands: Any) -> None:
    purpose = "compare what a GPU computes with the CPU's results; needs no data"
    parser = commands.add_parser("check-gpu", help=purpose, description=f"C{purpose[1:]}.")
    card = "cuda (default), cuda:N for another card, or cpu"
    parser.add_argument("--device", default="cuda", metavar="NAME", help=card)
    parser.set_defaults(run=_run)


def _run(namespace: argparse.Namespace) -> int:
    from ..studies.gpu_check import check_device

    return 0 if check_device(namespace.device, namespace.display) else 1
