"""The first stage of a block's work: from the stored values to line integrals that are not folded."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import UnfoldWarning
from ..core.geometry import Geometry
from ..io.stored_report import read_verdicts
from ..prep.fields import Fields
from ..unfolding.calibration.counter import Counter
from ..unfolding.functions import unfold
from ..unfolding.quality.report import Report
from ..unfolding.quality.verdict import Verdict
from ..unfolding.signals.counts import unfold_count_block
from ..unfolding.signals.phase import PhaseCalibration, unfold_phase_block


class Restored(NamedTuple):
    """A new array (rows, angles, columns), and a verdict on each row unless nothing was checked."""

    lines: NDArray[np.float32]
    verdicts: list[Verdict] | None = None
    level_known: bool = True

    @classmethod
    def of(cls, lines: NDArray[np.float32], report: Report) -> Restored:
        verdicts = [
            Verdict(
                bool(trusted),
                {name: float(values[row]) for name, values in report.evidence.items()},
                report.doubtful_in(row),
            )
            for row, trusted in enumerate(report.trusted)
        ]
        return cls(lines, verdicts, report.level_known)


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
    level_known: bool = True

    def restore(self, stored: NDArray[Any], rows: range, ncore: int) -> Restored:
        verdicts = read_verdicts(self.report, rows, stored.shape[2]) if self.report else None
        with np.errstate(over="ignore"):
            return Restored(np.array(stored, np.float32, order="C"), verdicts, self.level_known)


@dataclass(frozen=True)
class Normaliser(Restorer):
    fields: Fields

    def restore(self, stored: NDArray[Any], rows: range, ncore: int) -> Restored:
        return Restored(self.fields.select(rows).line_integrals(stored, ncore))

    def only_for(self, rows: range) -> Restorer:
        return replace(self, fields=self.fields.select(rows))


@dataclass(frozen=True)
class Unfolder(Restorer):
    """``keywords`` are those of `unfold`."""

    keywords: dict[str, Any]

    def restore(self, stored: NDArray[Any], rows: range, ncore: int) -> Restored:
        keywords = {**self.keywords, "sinogram_order": True, "ncore": ncore}
        if keywords["threshold"] is None:
            return Restored(unfold(stored, **keywords))
        with warnings.catch_warnings():
            # The command names the doubtful rows of the whole scan at its end.
            warnings.simplefilter("ignore", UnfoldWarning)
            return Restored.of(*unfold(stored, **keywords, return_report=True))


@dataclass(frozen=True)
class CountUnfolder(Restorer):
    """``counter`` describes the rows from ``first_row`` on; ``geometry`` has all of the detector's."""

    counter: Counter
    geometry: Geometry
    method: str
    first_row: int = 0

    def restore(self, stored: NDArray[Any], rows: range, ncore: int) -> Restored:
        counter, geometry = self.only_for(rows).counter, self.geometry.select(slice(rows.start, rows.stop))
        counts, report = unfold_count_block(stored, counter, geometry, self.method, ncore)
        fields = Fields(np.asarray(rows), counter.flat, counter.dark)
        return Restored.of(fields.line_integrals(counts, ncore), report)

    def only_for(self, rows: range) -> CountUnfolder:
        counter = self.counter.select(slice(rows.start - self.first_row, rows.stop - self.first_row))
        return replace(self, counter=counter, first_row=rows.start)


@dataclass(frozen=True)
class PhaseUnfolder(Restorer):
    calibration: PhaseCalibration
    geometry: Geometry

    def restore(self, stored: NDArray[Any], rows: range, ncore: int) -> Restored:
        geometry = self.geometry.select(slice(rows.start, rows.stop))
        return Restored.of(*unfold_phase_block(stored, rows.start, self.calibration, geometry, ncore))
