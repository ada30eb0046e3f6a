"""Giving a phase object the positive sign of attenuation, whatever the convention of its scan."""

import numpy as np

from ..source import Input
from .stage import Block, Setup, Stage


class MakePositive(Stage):
    def __init__(self, source: Input) -> None:
        self.flips = not source.options.keep_sign

    def prepare(self, setup: Setup) -> None:
        sign = setup.facts.get("sign") or setup.source.record.get("sign") or _sign_of_samples(setup)
        if sign > 0:
            outcome = "positive, and the slices show it as it is"
        elif self.flips:
            outcome = "negative, so the slices show minus the phase; `keep_sign=True` keeps the sign"
        else:
            outcome = "negative, and so are the slices"
        setup.source.display.say(f"The object's phase is {outcome}.")
        self.flips = self.flips and sign < 0
        setup.facts |= {"sign": sign, "sign_flipped": self.flips}

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        if self.flips:
            np.negative(block.data, out=block.data)
        return block


def _sign_of_samples(setup: Setup) -> int:
    """For a file that does not record it. Unwrapped phase is zero in the air."""
    total = sum(
        np.nansum(setup.line_integrals(range(row, row + 1)).data, dtype=float)
        for row in setup.source.sample_rows
    )
    return -1 if total < 0 else 1
