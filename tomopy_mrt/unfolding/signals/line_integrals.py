"""Folded line integrals, which are the common problem as they stand."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.findings import Finding, announce
from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.pixel_maps import number_or_map
from ...core.remedies import advise
from ...core.stack import Stack
from ..calibration.air import NO_AIR, Air, choose_air
from ..calibration.periods import Mismatch
from ..calibration.row_levels import edge_rise
from ..calibration.samples import read_samples, refuse_unfolded
from ..calibration.threshold import find_mismatch
from ..methods.flow import cheapest_folds, smallest_steps
from ..ordering import ascending
from ..problem import Problem, Sinogram, measured, wrap
from ..quality.verdict import Verdict
from ..signal_interface import Signal

_THRESHOLDS = (1e-30, 1e30)
_ROUNDS, _EFFORT = 6, 20
OPEN_LEVEL = "nothing in view fixes the level of some rows, so they may be off by whole periods: " + advise(
    "state the air with `air=`"
)


@dataclass(frozen=True, eq=False)
class LineIntegrals(Signal):
    """Where no air is in view, ``rise`` is how far each row's edge lies above the level of ``air``.

    ``periods`` has each pixel's own, if they differ, for the rows from ``first_row`` on.
    """

    threshold: float
    air: Air
    rise: NDArray[np.float64] | None = None
    mismatch: Mismatch | None = None
    periods: NDArray[np.float64] | None = None
    first_row: int = 0
    by_angle: NDArray[np.intp] | None = None
    level_warning: str | None = None

    @classmethod
    def calibrated(
        cls, stack: Stack, threshold: Any, geometry: Geometry, air: Any, is_folded: bool = True
    ) -> LineIntegrals:
        """Settle ``air`` from the sample rows, which must fit the threshold if they are folded."""
        (threshold, own), (low, high) = (
            number_or_map("`threshold=`", threshold, stack.shape[::2]),
            _THRESHOLDS,
        )
        if not low <= threshold <= high:
            raise InputError(
                f"`threshold=` must lie between {low:g} and {high:g} to fit float32: rescale the data"
            )
        period, columns = 2 * threshold, stack.shape[2]
        if 0 in stack.shape:
            return cls(threshold, NO_AIR)
        permutation, _ = ascending(geometry.theta)
        signal = cls(threshold, NO_AIR, periods=None if own is None else 2 * own, by_angle=permutation)

        def read(row: int) -> Sinogram:
            """Scaled so that all pixels fold alike."""
            sinogram = stack.sinogram(row)
            sinogram = sinogram if (np.diff(permutation) == 1).all() else sinogram[permutation]
            return (
                sinogram * (threshold / own[row]).astype(np.float32)
                if is_folded and own is not None
                else sinogram
            )

        numbered = read_samples(read, stack.rows) if is_folded or not isinstance(air, Air) else {}
        samples = list(numbered.values())
        if is_folded and not isinstance(air, Air):
            refuse_unfolded(samples, threshold)
        for sample in samples:
            sample[~measured(sample, period)] = np.nan
        if is_folded and samples and (mismatch := find_mismatch(samples, threshold)):
            announce(Finding(mismatch.advice("threshold", threshold), "warning"))
            signal = replace(signal, mismatch=mismatch)
        if isinstance(air, Air):
            return replace(signal, air=choose_air(air, [], period, columns))
        for sample in samples:
            fill_sinogram(sample, period if is_folded else 0.0)
        chosen = choose_air(air, samples, period, columns)
        rise = None if chosen.known or not samples else edge_rise(stack, chosen.columns, period)
        if rise is not None:
            for row, sample in numbered.items():
                sample -= rise[row]
            chosen = chosen.moved_to(samples, period)
        if not is_folded:
            return replace(signal, air=chosen.as_found_in(samples, period), rise=rise)
        is_stated = air is not None and np.ndim(air) == 0 and not isinstance(air, slice)
        return replace(signal, air=chosen, rise=rise, level_warning=None if is_stated else OPEN_LEVEL)

    def only_for(self, rows: range) -> LineIntegrals:
        if self.periods is None:
            return self
        return replace(
            self, periods=self.periods[rows.start - self.first_row :][: len(rows)], first_row=rows.start
        )

    def air_of(self, problem: Problem | None, row: int) -> Air:
        return self.air if self.rise is None else replace(self.air, level=self.air.level + self.rise[row])

    def advising(self, verdict: Verdict) -> Verdict:
        return verdict.with_evidence(threshold_needed=self.threshold * verdict.period_needed)

    def to_problem(self, stored: NDArray[Any], row: int) -> Sinogram:
        """With a map, the data as pixels of the usual period would have folded it.

        That takes the number of folds, but only roughly: each one missed leaves the two periods' difference.
        """
        if self.periods is None or self.by_angle is None:
            return stored
        period, own = 2 * self.threshold, self.periods[row - self.first_row].astype(np.float32)
        valid = measured(stored, period) & np.isfinite(own)
        ordered = np.where(valid, stored, np.float32("nan"))[self.by_angle]
        folds = np.zeros(stored.shape, np.float32)
        for _ in range(_ROUNDS if valid.any() else 0):
            rough = wrap(ordered + folds * (own - period), period) / np.float32(period)
            fill_sinogram(rough, 1.0)
            rough += cheapest_folds(smallest_steps(rough), _EFFORT)[0]
            rough -= round(self.air_of(None, row).offset(rough * period) / period)
            folds, before = np.nan_to_num(np.rint((rough * period - ordered) / own)), folds
            if np.mean(folds != before) < 0.01:
                break
        return wrap(ordered + folds * (own - period), period)[np.argsort(self.by_angle)]

    def from_problem(
        self, unfolded: Sinogram, verdict: Verdict | None, read: Callable[[], NDArray[Any]], row: int
    ) -> tuple[NDArray[Any], Verdict | None]:
        if self.periods is None and self.mismatch is None:
            return unfolded, verdict
        stored, figures = read(), {}
        if self.periods is not None:
            own = self.periods[row - self.first_row]
            with np.errstate(invalid="ignore"):
                unfolded = (stored + own * np.rint((unfolded - stored) / own)).astype(np.float32)
            # An offset of whole periods is no longer the same in all pixels.
            figures["open_level"] = float(not self.air.known and np.unique(own[np.isfinite(own)]).size > 1)
        if self.mismatch is not None:
            figures["period_mismatch"] = self.mismatch.damage(unfolded, unfolded - stored)
        return unfolded, verdict and verdict.with_evidence(**figures)


class Checked(Signal):
    """Line integrals that are unfolded already, and so need no map of periods to be understood."""

    def __init__(self, lines: LineIntegrals) -> None:
        self.lines, self.threshold = lines, lines.threshold

    def air_of(self, problem: Problem | None, row: int) -> Air:
        return self.lines.air_of(problem, row)

    def advising(self, verdict: Verdict) -> Verdict:
        return self.lines.advising(verdict)

    def from_problem(
        self, unfolded: Sinogram, verdict: Verdict | None, read: Callable[[], NDArray[Any]], row: int
    ) -> tuple[NDArray[Any], Verdict | None]:
        assert verdict is not None
        if not verdict.evidence["invalid"]:
            return unfolded, verdict
        wild = np.isfinite(read()) & np.isnan(unfolded)
        return unfolded, verdict.with_evidence(wild=wild.mean()).marking(verdict.doubtful | wild)
