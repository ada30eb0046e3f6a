"""Which directions a scan covers, and how much each projection counts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

TURN = 2 * np.pi
# A gap is a missing wedge if it is wider than this, and several times any of the gaps around it.
_NARROWEST_WEDGE = np.deg2rad(10)
_WEDGE_RATIO = 3
_GAPS_COMPARED = 16


@dataclass(frozen=True, eq=False)
class Coverage:
    """The distinct directions of a scan on a circle of length ``period``.

    ``directions`` ascend over less than a period, and ``members`` gives the direction of each projection.
    ``gaps`` lead from each direction to the next; ``steps`` are the same, but with each missing wedge cut
    down to the step beside it.
    """

    period: float
    directions: NDArray[np.float64]
    members: NDArray[np.intp]
    gaps: NDArray[np.float64]
    steps: NDArray[np.float64]

    @classmethod
    def of(cls, theta: NDArray[np.float64], period: float) -> Coverage:
        wrapped = theta % period
        order = np.argsort(wrapped, kind="stable")
        gaps = np.diff(wrapped[order], append=wrapped[order[0]] + period)
        # Start after the widest gap, so that neither repeats nor the scanned range straddle the seam.
        shift = -1 - int(np.argmax(gaps))
        order, gaps = np.roll(order, shift), np.roll(gaps, shift)
        ascending = wrapped[order[0]] + np.concatenate([[0], np.cumsum(gaps[:-1])])

        # A direction that is measured again differs by rounding or by the encoder's jitter.
        tolerance = max(0.05 * (period - gaps[-1]) / len(theta), 1e-6)
        labels = np.concatenate([[0], np.cumsum(gaps[:-1] > tolerance)])
        directions = np.bincount(labels, ascending) / np.bincount(labels)
        members = np.empty(len(theta), np.intp)
        members[order] = labels
        gaps = np.diff(directions, append=directions[0] + period)
        return cls(period, directions, members, gaps, _without_wedges(gaps))

    @property
    def is_complete(self) -> bool:
        return len(self.directions) > 2 and bool(np.all(self.steps == self.gaps))

    def wedges(self) -> str:
        """The missing wedges in words, as in "from 345 to 360 degrees"; empty if there are none."""
        missing = self.steps != self.gaps
        starts = np.rad2deg(self.directions[missing] % self.period)
        stops = starts + np.rad2deg(self.gaps[missing])
        spans = [f"from {start:.4g} to {stop:.4g}" for start, stop in zip(starts, stops, strict=True)]
        return f"{' and '.join(spans)} degrees" if spans else ""

    def shares(self) -> NDArray[np.float64]:
        """The arc that each projection stands for; repeats of a direction divide its arc evenly."""
        arcs = (self.steps + np.roll(self.steps, 1)) / 2
        return (arcs / np.bincount(self.members))[self.members]

    def interpolation(self, targets: NDArray[np.float64]) -> sparse.csr_array:
        """The matrix that takes a sinogram to its projections at ``targets``, linearly in the angle."""
        before, fraction = self.locate(targets)
        count, lines = len(self.directions), np.arange(len(targets))
        between = sparse.csr_array(
            (np.r_[1 - fraction, fraction], (np.r_[lines, lines], np.r_[before, (before + 1) % count])),
            shape=(len(targets), count),
        )
        repeats = np.bincount(self.members)[self.members]
        means = sparse.csr_array((1 / repeats, (self.members, np.arange(len(self.members)))))
        return (between @ means).astype(np.float32)

    def covers(self, targets: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which ``targets`` lie outside every missing wedge, or on its rim."""
        before, fraction = self.locate(targets)
        to_rim = np.minimum(fraction, 1 - fraction) * self.gaps[before]
        return (self.steps == self.gaps)[before] | (to_rim < 0.05 * self.steps[before])

    def locate(self, targets: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The direction before each target, and how far the target lies towards the next."""
        starts = self.directions - self.directions[0]
        offsets = (targets - self.directions[0]) % self.period
        before = np.searchsorted(starts, offsets, side="right") - 1
        return before, (offsets - starts[before]) / self.gaps[before]


def missing_wedge(theta: NDArray[np.float64]) -> str | None:
    """A warning, if some directions were seen from neither side."""
    wedges = Coverage.of(theta, np.pi).wedges()
    return f"the wedge {wedges} is missing, which smears the edges that run that way" if wedges else None


def _without_wedges(gaps: NDArray[np.float64]) -> NDArray[np.float64]:
    steps = gaps.copy()
    distances = np.arange(1, min(_GAPS_COMPARED + 1, len(gaps)))
    for index in np.flatnonzero(gaps > _NARROWEST_WEDGE) if len(gaps) > 1 else ():
        around = gaps[(index + np.r_[distances, -distances]) % len(gaps)]
        # The widest is left out, as it may be another wedge.
        widest = np.sort(around)[-3 if len(gaps) > 8 else -1]
        if gaps[index] > _WEDGE_RATIO * widest:
            steps[index] = np.median(around)
    return steps
