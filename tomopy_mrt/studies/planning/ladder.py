"""The search for the deepest folding that holds, among the depths 2^(k/4), whose k are called *rungs*."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...pipeline.display import Display
from ...unfolding.quality.verdict import WRONG_LIMIT
from .detectors import Detector, Recovery
from .slabs import Slab, TriedRows

LOWEST_RUNG, HIGHEST_RUNG = -4, 32
TRUSTED_SHARE = 0.9
_STRIDE = 4


def depth_of(rung: int) -> float:
    return 2 ** (rung / 4)


class Outcome(NamedTuple):
    """The shares of the scan's samples that are wrong, and of its rows that are doubtful."""

    wrong: float
    doubtful: float

    def is_exact(self) -> bool:
        return self.wrong == 0

    def is_right(self) -> bool:
        return self.wrong <= WRONG_LIMIT

    def is_usable(self) -> bool:
        return self.is_right() and round(1 - self.doubtful, 9) >= TRUSTED_SHARE


class Ladder:
    """The trials of one method. No slab is unfolded twice at one rung."""

    def __init__(self, detector: Detector, selection: TriedRows, method: Any, display: Display) -> None:
        self.detector, self.selection, self.method, self.display = detector, selection, method, display
        self.rungs = [k for k in range(LOWEST_RUNG, HIGHEST_RUNG + 1) if depth_of(k) > detector.least_depth]
        self._outcomes: dict[tuple[Slab, int], Outcome] = {}

    def highest(self, holds: Callable[[Outcome], bool]) -> int | None:
        """Strides from a likely rung and then bisection, since trials far beyond the reach are slow."""
        if not self.rungs:
            return None
        below, above = self.rungs[0] - 1, self.rungs[-1] + 1
        rung = min(max(round(4 * math.log2(self.detector.likely_depth)), below + 1), above - 1)
        with self.display.progress("Narrowing down", len(self.rungs), "setting") as advance:
            while (width := above - below) > 1:
                is_held = holds(self._outcome(self.selection.slabs, rung))
                below, above = (rung, above) if is_held else (below, rung)
                advance(width - (above - below))
                rung = min(max((below + above) // 2, rung - _STRIDE), rung + _STRIDE)
        return below if below in self.rungs else None

    def usable_reach(self) -> int | None:
        """Rows may be doubted at shallow depths alone, as for zingers that are many periods high.

        That leads the search astray, so it then steps down from the last rung with right samples.
        """
        if (reach := self.highest(Outcome.is_usable)) is not None:
            return reach
        if (right := self.highest(Outcome.is_right)) is None:
            return None
        with self.display.progress("Stepping down", right + 1 - self.rungs[0], "setting") as advance:
            for rung in range(right, self.rungs[0] - 1, -1):
                if self._outcome(self.selection.slabs, rung).is_usable():
                    return rung
                advance(1)
        return None

    def confirmed(self, rung: int) -> tuple[int, Outcome, Recovery] | None:
        """The first usable rung from ``rung`` down, with the steepest slab unfolded at all angles."""
        whole = self.selection.whole
        for lower in range(max(rung, self.rungs[0]), self.rungs[0] - 1, -1):
            if lower < rung and not self._outcome(self.selection.slabs, lower).is_usable():
                continue
            with self.display.progress("Confirming", 1, "step") as advance:
                recovery = self._recover(whole, lower)
                outcome = self._outcome([whole, *self.selection.slabs[1:]], lower)
                advance(1)
            if outcome.is_usable():
                return lower, outcome, recovery
        return None

    def _outcome(self, slabs: Sequence[Slab], rung: int) -> Outcome:
        """It stops at the slab that takes the wrong samples over their limit."""
        total = Outcome(0.0, 0.0)
        for slab in slabs:
            if (slab, rung) not in self._outcomes:
                self._recover(slab, rung)
            part = self._outcomes[slab, rung]
            total = Outcome(total.wrong + part.wrong, total.doubtful + part.doubtful)
            if not total.is_right():
                break
        return total

    def _recover(self, slab: Slab, rung: int) -> Recovery:
        recovery = self.detector.recover(slab, depth_of(rung), self.method)
        wrong, counted = recovery.wrong.sum(axis=(1, 2)), recovery.counted.sum(axis=(1, 2))
        # A row without data is doubtful at any depth, and says nothing of this one.
        doubtful = ~recovery.report.trusted & np.isfinite(slab.lines).any(axis=(1, 2))
        self._outcomes[slab, rung] = Outcome(
            float(slab.weights @ (wrong / np.maximum(counted, 1))), float(slab.weights @ doubtful)
        )
        return recovery
