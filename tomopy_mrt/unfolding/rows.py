"""Unfolding one row: the order of its angles, its invalid samples and its level, for every method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.geometry import Geometry
from ..core.invalid import fill_sinogram
from .calibration.air import Air
from .methods.auto import unfold_auto
from .methods.table import UNFOLDERS
from .ordering import ascending
from .problem import Problem, Sinogram, measured
from .quality.evidence import judge, judge_folds
from .quality.gaps import close_gap, doubt_gaps
from .quality.verdict import WRONG_LIMIT, Verdict

# A row whose air lies more periods than this from the scan's may belong a fold higher or lower.
_FURTHEST_AIR = 1 / 3


@dataclass(frozen=True, eq=False)
class Job:
    """Validated settings that all rows share. A ``threshold`` of 0 stands for an unknown one."""

    threshold: float
    air: Air
    method: str = "auto"
    order: int = 1
    bandwidth: float = 1.0
    judged: bool = False

    @property
    def period(self) -> float:
        return 2 * self.threshold

    def unfold(self, folded: Sinogram, geometry: Geometry) -> tuple[Sinogram, Verdict | None]:
        """Unfold a sinogram with NaN for its invalid samples, which may be overwritten."""
        posed = self.pose(folded, geometry)
        if posed is None:
            return np.full_like(folded, np.nan), Verdict.without_data(folded.shape)
        problem, permutation = posed
        return self.finish(problem, permutation, *self.solve(problem))

    def check(self, unfolded: Sinogram, geometry: Geometry) -> Verdict:
        wild = np.isfinite(unfolded) & ~measured(unfolded, self.period)
        posed = self.pose(unfolded, geometry, is_folded=False)
        if posed is None:
            verdict = Verdict.without_data(unfolded.shape)
        else:
            problem, permutation = posed
            verdict = self._complete(judge(problem, problem.folded), problem, permutation, problem.folded)
        trusted = verdict.trusted and bool(wild.mean() <= WRONG_LIMIT)
        return replace(verdict, trusted=trusted, doubtful=verdict.doubtful | wild)

    def pose(
        self, sinogram: Sinogram, geometry: Geometry, is_folded: bool = True
    ) -> tuple[Problem, NDArray[np.intp] | None] | None:
        """The problem and the permutation that sorted its angles, or None if nothing is valid."""
        valid = measured(sinogram, self.period)
        if not valid.any():
            return None
        permutation, theta = ascending(geometry.theta)
        is_sorted = bool((np.diff(permutation) == 1).all())
        if not is_sorted:
            sinogram, valid = sinogram[permutation], valid[permutation]
        complete = bool(valid.all())
        if not complete:
            sinogram[~valid] = np.nan
            fill_sinogram(sinogram, self.period if is_folded else 0.0)
        geometry = replace(geometry, theta=theta)
        problem = Problem(
            sinogram, self.threshold, geometry, None if complete else valid, self.order, self.bandwidth
        )
        return problem, None if is_sorted else permutation

    def solve(self, problem: Problem) -> tuple[Sinogram, Verdict | None]:
        if self.method == "auto":
            return unfold_auto(problem)
        unfolded = UNFOLDERS[self.method](problem)
        return unfolded, judge_folds(problem, unfolded) if self.judged else None

    def finish(
        self,
        problem: Problem,
        permutation: NDArray[np.intp] | None,
        unfolded: Sinogram,
        verdict: Verdict | None,
    ) -> tuple[Sinogram, Verdict | None]:
        """Settle the level, and give the samples back as they came."""
        if self.period:
            unfolded = close_gap(problem, unfolded)
            folds = round(self.air.offset(unfolded) / self.period)
            unfolded = _shifted(unfolded, problem, -folds) if folds else unfolded
        if verdict is not None:
            verdict = self._complete(verdict, problem, permutation, unfolded)
        if problem.valid is not None:
            unfolded[~problem.valid] = np.nan
        return _unsorted(unfolded, permutation), verdict

    def _complete(
        self, verdict: Verdict, problem: Problem, permutation: NDArray[np.intp] | None, unfolded: Sinogram
    ) -> Verdict:
        """Add the doubts that the steps cannot show, and lay the map out as the samples came."""
        verdict = doubt_gaps(verdict, problem, unfolded)
        offset = abs(self.air.offset(unfolded)) / self.period
        doubtful = verdict.doubtful if problem.valid is None else verdict.doubtful & problem.valid
        return Verdict(
            verdict.trusted and offset <= _FURTHEST_AIR,
            verdict.evidence | {"air_offset": offset},
            _unsorted(doubtful, permutation),
        )


def _shifted(unfolded: Sinogram, problem: Problem, folds: int) -> Sinogram:
    """Add whole folds so that a sample which never folded keeps its value to the last bit."""
    difference = (unfolded - problem.folded) / np.float32(problem.period)
    whole = np.rint(difference)
    if np.abs(difference - whole).max() < 1e-3:
        difference = whole
    return (problem.folded + problem.period * (difference.astype(np.float64) + folds)).astype(np.float32)


def _unsorted(values: NDArray[Any], permutation: NDArray[np.intp] | None) -> NDArray[Any]:
    return values if permutation is None else values[np.argsort(permutation)]
