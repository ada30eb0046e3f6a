"""Where a stage that can use PyTorch runs, in this process and on each worker of a cluster."""

from __future__ import annotations

import copy
from collections.abc import Callable

from ...core.devices import card_count, device_name
from ...core.findings import announce, with_findings
from ..source import Input
from .stage import Setup

# From the option `device` to a PyTorch device that has passed its trial, or to None for the default route.
Choice = Callable[[str], str | None]


class StageDevice:
    """Each worker tries its own card. The process that leads a cluster may have none, and uses its CPU."""

    def __init__(self, source: Input, choose: Choice) -> None:
        options = source.options
        self.asked, self.choose, self.is_here = options.device, choose, not options.scheduler
        # ASTRA needs no PyTorch for a card, and refuses one that is not there.
        self.may_be_for_astra = options.command == "recon" and options.backend in ("auto", "astra")
        self.here()  # A missing device fails before any work.

    def here(self) -> str | None:
        is_for_astra = self.may_be_for_astra and self.asked.startswith("cuda") and not card_count()
        return self.choose(self.asked) if self.is_here and not is_for_astra else None

    def name(self) -> str:
        return device_name(self.here())

    def on_worker(self) -> StageDevice:
        moved = copy.copy(self)
        moved.is_here = True
        return moved

    def prepare(self, setup: Setup, job: str) -> str:
        """Say where the blocks will run, and return that for the record."""
        name, findings = setup.call(with_findings, self.on_worker().name)
        announce(*findings)
        if name == "cpu":
            self.asked = "cpu"
        else:
            setup.source.display.say(f"{job} on {name}.")
        return name
