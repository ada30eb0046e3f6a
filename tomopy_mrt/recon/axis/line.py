"""The axis over the detector's rows, from the estimates of a few of them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.findings import Finding
from ...core.remedies import advise
from .fit import AxisEstimate

# In pixels: what no estimate is better than, a tilt that a slice would show, and a disagreement.
_LEAST_ERROR, _LEAST_DRIFT, _TOLERANCE = 0.05, 0.75, 1.0
# In degrees. Beyond this, a feature crosses so many rows as it turns that an axis for each does not mend it.
_STEEPEST_TILT = 2
CHECK_BY_EYE = advise("compare slices with `tomopy-mrt center`, and give `center=`")


class Axis(NamedTuple):
    """The axis in the detector's first and last row, which are equal unless it is tilted.

    Each of the ``doubts`` is a sentence, and ends in
    `CHECK_BY_EYE`. ``rows`` are those that the axis comes from, and ``ignored`` those that contradict them.
    """

    top: float
    bottom: float
    row_count: int
    doubts: Sequence[str] = ()
    rows: Sequence[int] = ()
    ignored: Sequence[int] = ()

    @property
    def center(self) -> float:
        """In the middle row."""
        return (self.top + self.bottom) / 2

    @property
    def _degrees(self) -> float:
        return math.degrees(math.atan2(abs(self.bottom - self.top), self.row_count - 1))

    @property
    def tilt(self) -> str | None:
        """The tilt in words, if there is one."""
        if self.top == self.bottom:
            return None
        return (
            f"the axis is tilted by {self._degrees:.2g} degrees, "
            f"from column {self.top:.2f} in row 0 to {self.bottom:.2f} in row {self.row_count - 1}"
        )

    def findings(self, on_tilt: str) -> list[Finding]:
        """``on_tilt`` says what is done about a tilt, or what to do."""
        found = [Finding(doubt) for doubt in self.doubts]
        if self.ignored and not self.doubts:
            listed = ", ".join(map(str, self.ignored))
            found.append(
                Finding(f"rows that contradict the others on the axis are ignored: {listed}", "note")
            )
        if self.tilt and self._degrees > _STEEPEST_TILT:
            found.append(
                Finding(f"{self.tilt}, which blurs features far from it into other slices; {on_tilt}")
            )
        elif self.tilt:
            found.append(Finding(f"{self.tilt}; {on_tilt}", "warning"))
        return found

    def at(self, rows: ArrayLike) -> NDArray[np.float64]:
        return self.top + (self.bottom - self.top) * np.asarray(rows) / max(self.row_count - 1, 1)


def fit_line(estimates: Mapping[int, AxisEstimate], row_count: int) -> Axis:
    """The line that most rows lie on; of equals, the most upright. It takes three rows to show a slope.

    Rows that are off it are ignored, and give a doubt unless most rows, and three or more, are on it.
    """
    rows = np.array(list(estimates))
    centers, errors = np.array(
        [(each.center, max(each.error, _LEAST_ERROR)) for each in estimates.values()]
    ).T

    def agreeing(slope: float) -> NDArray[np.bool_]:
        """The most rows that one line of this slope passes; among equally many, the most precise."""
        offsets = centers - slope * rows
        near = np.abs(offsets - offsets[:, None]) < _TOLERANCE + 3 * errors
        return np.asarray(near[np.lexsort((errors, -near.sum(axis=1)))[0]])

    ends: list[float] = []
    slopes = [(centers[b] - centers[a]) / (rows[b] - rows[a]) for a, b in combinations(range(len(rows)), 2)]
    used = max(map(agreeing, sorted([0, *slopes], key=abs)), key=np.count_nonzero)
    if np.count_nonzero(used) > 2:
        line, covariance = np.polyfit(rows[used], centers[used], 1, w=1 / errors[used], cov="unscaled")
        misfit = np.sum(((centers - np.polyval(line, rows)) / errors)[used] ** 2) / (used.sum() - 2)
        error = np.sqrt(covariance[0, 0] * max(misfit, 1))
        if abs(line[0]) > max(_LEAST_DRIFT / np.ptp(rows[used]), 5 * error):
            ends = np.polyval(line, [0, row_count - 1]).tolist()
    if not ends:
        used = agreeing(0)
        ends = [np.average(centers[used], weights=errors[used] ** -2)] * 2
    listed = ", ".join(
        f"{center:.1f} in row {row}" for row, center in sorted(zip(rows, centers, strict=True))
    )
    is_clear = used.all() or used.sum() > max(len(rows) / 2, 2)
    doubts = [] if is_clear else [f"the rows disagree on the axis ({listed}): " + CHECK_BY_EYE]
    return Axis(float(ends[0]), float(ends[1]), row_count, doubts, ignored=sorted(rows[~used].tolist()))
