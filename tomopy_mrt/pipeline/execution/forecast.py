"""What the first blocks say of the whole run: how long it will take, and whether it is worth the wait."""

import math
from time import monotonic

import numpy as np

from ...core.progress import duration_text
from ..blocks import Blocks
from ..chain import Chain
from ..source import Input
from ..stages.stage import Figures

# Shorter times say more about the start of a program than about the scan.
_BRIEF_SECONDS = 10
# A forecast is corrected if it is off by this factor and these seconds: a scan's first rows are often empty.
_CORRECTED_FACTOR, _CORRECTED_SECONDS = 1.5, 60
_FEWEST_JUDGED_ROWS = 4


class Forecast:
    """``start`` is when the run began, and ``parallel`` of its ``blocks`` are computed at a time.

    ``whole`` are the blocks that a run over the whole scan would have.
    """

    def __init__(
        self, source: Input, chain: Chain, blocks: Blocks, whole: Blocks, start: float, parallel: int
    ) -> None:
        self._source, self._chain, self._threads, self._whole = source, chain, blocks.threads, whole
        self._start, self._blocks_start = start, monotonic()
        self._pending, self._parallel = list(blocks.rows), max(min(parallel, len(blocks.rows)), 1)
        self._done: list[range] = []
        self._seconds, self._compiling = np.zeros(len(chain.stages)), 0.0
        self._announced = self._judged = self._hopeless = 0.0
        self._has_warned = False

    def add(self, rows: range, figures: Figures) -> None:
        """Take note of a finished block."""
        self._pending.remove(rows)
        self._done.append(rows)
        self._seconds += figures["seconds"]
        self._compiling += figures["compiling"].sum()
        if len(self._done) >= self._parallel:
            self._tell_time()
        if "hopeless" in figures:
            self._judged += np.count_nonzero(figures["invalid"] < math.prod(self._source.shape[1:]))
            self._hopeless += figures["hopeless"].sum()
            self._warn_if_hopeless()

    def _tell_time(self) -> None:
        now, say = monotonic(), self._source.display.say
        spent = max(now - self._blocks_start - self._compiling / self._parallel, 0)
        left = spent * self._over_done(Blocks(self._pending, self._threads))
        total, earlier = now - self._start + left, self._announced
        if not earlier:
            # The compiler's time is left out of what counts as brief, so that it reads alike every time.
            is_brief = spent + left < _BRIEF_SECONDS and total < 6 * _BRIEF_SECONDS
            say(f"Expected time in all: {'under a minute' if is_brief else f'about {duration_text(total)}'}.")
            if len(self._source.rows) < (count := self._source.shape[0]):
                whole = now - self._start - spent + spent * self._over_done(self._whole)
                say(f"The whole scan of {count} rows would take about {duration_text(max(whole, 1))}.")
        elif (
            self._pending
            and abs(total - earlier) > _CORRECTED_SECONDS
            and abs(math.log(total / earlier)) > math.log(_CORRECTED_FACTOR)
        ):
            say(f"Expected time in all: now about {duration_text(total)}.")
        else:
            return
        self._announced = max(total, 1e-9)

    def _over_done(self, blocks: Blocks) -> float:
        """Their time over that of the finished blocks. In a small block, threads and lanes lie idle."""
        ratios = [
            sum(stage.effort(len(rows), blocks.threads) for rows in blocks.rows)
            / sum(stage.effort(len(rows), self._threads) for rows in self._done)
            for stage in self._chain.stages
        ]
        return float(np.average(ratios, weights=self._seconds + 1e-9))

    def _warn_if_hopeless(self) -> None:
        is_telling = self._judged >= _FEWEST_JUDGED_ROWS and self._pending and not self._has_warned
        if is_telling and self._hopeless > self._judged / 2:
            self._has_warned = True
            self._source.display.warn(
                f"{self._hopeless:.0f} of the first {self._judged:.0f} rows are hopeless: they are folded "
                "too finely to unfold, or not as was stated; the run goes on, but you may want to stop it"
            )
