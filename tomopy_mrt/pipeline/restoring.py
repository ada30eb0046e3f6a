"""The first stage of a block's work: from the stored values to line integrals that are not folded."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UnfoldWarning
from ..io.stored_report import read_verdicts
from ..unfolding.dispatch import unfold
from ..unfolding.report import Report
from ..unfolding.verdict import Verdict
from .fields import Fields

# A new array (rows, angles, columns), and a verdict on each row unless nothing was checked.
Restored = tuple[NDArray[np.float32], list[Verdict] | None]


class Restorer(ABC):
    """Holds no open file, so that it can be sent to a worker."""

    @abstractmethod
    def restore(self, stored: NDArray[Any], rows: range, ncore: int) -> Restored:
        """``stored`` is (rows, angles, columns)."""

    def only_for(self, rows: range) -> Restorer:
        """The same without what other rows need, to keep a worker's task small."""
        return self


@dataclass(frozen=True)
class AsStored(Restorer):
    """Line integrals; ``report`` names a file of ours that holds the verdicts on them."""

    report: Path | None = None

    def restore(self, stored: NDArray[Any], rows: range, ncore: int) -> Restored:
        verdicts = read_verdicts(self.report, rows, stored.shape[2]) if self.report else None
        with np.errstate(over="ignore"):
            return np.array(stored, np.float32, order="C"), verdicts


@dataclass(frozen=True)
class Normaliser(Restorer):
    fields: Fields

    def restore(self, stored: NDArray[Any], rows: range, ncore: int) -> Restored:
        return self.fields.select(rows).line_integrals(stored, ncore), None

    def only_for(self, rows: range) -> Restorer:
        return replace(self, fields=self.fields.select(rows))


@dataclass(frozen=True)
class Unfolder(Restorer):
    """``keywords`` are those of `unfold`."""

    keywords: dict[str, Any]

    def restore(self, stored: NDArray[Any], rows: range, ncore: int) -> Restored:
        keywords = {**self.keywords, "sinogram_order": True, "ncore": ncore}
        if keywords["threshold"] is None:
            return unfold(stored, **keywords), None
        with warnings.catch_warnings():
            # The command names the doubtful rows of the whole scan at its end.
            warnings.simplefilter("ignore", UnfoldWarning)
            unfolded, report = unfold(stored, **keywords, return_report=True)
        return unfolded, verdicts_of(report)


def verdicts_of(report: Report) -> list[Verdict]:
    return [
        Verdict(
            bool(trusted),
            {name: float(values[row]) for name, values in report.evidence.items()},
            report.doubtful_in(row),
        )
        for row, trusted in enumerate(report.trusted)
    ]
