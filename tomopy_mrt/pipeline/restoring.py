"""The first stage of a block's work: from the stored values to line integrals that are not folded."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.stack import Stack
from ..io.stored_report import read_verdicts
from ..prep.fields import Fields
from ..unfolding.driver import Unfolder
from ..unfolding.quality.verdict import Verdict
from ..unfolding.signals.counts import Counts


class Restored(NamedTuple):
    """A new array (rows, angles, columns), and a verdict on each row unless nothing was checked."""

    lines: NDArray[np.float32]
    verdicts: list[Verdict] | None = None


class Restorer(ABC):
    """Holds no open file, so that it can be sent to a worker."""

    @abstractmethod
    def restore(self, stored: NDArray[Any], span: range, rows: range, ncore: int) -> Restored:
        """Restore ``rows`` from ``stored``, which holds ``span`` as (rows, angles, columns)."""

    def only_for(self, rows: range) -> Restorer:
        """The same without what other rows need, to keep a worker's task small."""
        return self


@dataclass(frozen=True)
class AsStored(Restorer):
    """Line integrals; ``report`` names a file of ours that holds the verdicts on them."""

    report: Path | None = None
    level_known: bool = True

    def restore(self, stored: NDArray[Any], span: range, rows: range, ncore: int) -> Restored:
        verdicts = (
            read_verdicts(self.report, rows, stored.shape[2], self.level_known) if self.report else None
        )
        with np.errstate(over="ignore"):
            return Restored(np.array(stored, np.float32, order="C"), verdicts)


@dataclass(frozen=True)
class Normaliser(Restorer):
    fields: Fields

    def restore(self, stored: NDArray[Any], span: range, rows: range, ncore: int) -> Restored:
        return Restored(self.fields.select(rows).line_integrals(stored, ncore))

    def only_for(self, rows: range) -> Restorer:
        return replace(self, fields=self.fields.select(rows))


@dataclass(frozen=True)
class Unfolding(Restorer):
    unfolder: Unfolder

    def restore(self, stored: NDArray[Any], span: range, rows: range, ncore: int) -> Restored:
        values, verdicts = self.unfolder.unfold_block(Stack(stored, True, kinds="iufc"), span, rows, ncore)
        if isinstance(signal := self.unfolder.signal.only_for(rows), Counts):
            values = Fields(np.asarray(rows), signal.counter.flat, signal.counter.dark).line_integrals(
                values, ncore
            )
        return Restored(values, verdicts or None)

    def only_for(self, rows: range) -> Restorer:
        return Unfolding(replace(self.unfolder, signal=self.unfolder.signal.only_for(rows)))
