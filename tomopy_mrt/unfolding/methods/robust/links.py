"""The terms of the objective that tie a row to its neighbours, and the two ends of its turn to each other.

Both say the same: where two samples hold the same data, they should not lie whole periods apart.
All is in periods.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

from ....core.geometry import Geometry
from ....core.jit import kernel
from ...problem import Sinogram, wrap
from . import tuning
from .flow import mode_of
from .masks import dilated

# Two samples hold the same data where they differ by whole folds and less than this.
_SAME_DATA = 0.25
# A smaller share of the samples is no dispute.
_FEWEST = 1e-4
# Around an error, the samples that differ by a fold all hold the same data; between unrelated rows half of
# them do by chance, and fewer where rows differ gradually. From the first share to the second, a link grows.
_RELATED = 0.4, 0.75
# The same for the share of the changes of that fold which are jumps, as at the outline of an error.
_JUMPS = 0.1, 0.3
# Rows that differ in much less than this share are related, whatever those samples hold.
_USUALLY_APART = 0.03
# How far around a dispute a proposal follows the other row.
_MARGIN = 4
# The mean phasor of the differences between the two ends, if they show the same rays.
_CLOSED = 0.6
_NARROWEST, _FEWEST_ANGLES = 3, 24


@dataclass(frozen=True, eq=False)
class RowLink:
    """Another row's values, ``offset`` above this one's, and how far the scan bears the link out."""

    other: Sinogram
    offset: np.float32
    weight: float
    disputed: NDArray[np.bool_] | None

    @classmethod
    def of(cls, values: Sinogram, other: Sinogram, in_air: bool = False) -> RowLink:
        """The rows are levelled by their air if they are ``in_air``, or else by most of their samples."""
        some = np.s_[
            :: 1 + len(values) // 64, :: max(values.shape[1] - 1, 1) if in_air else 1 + values.shape[1] // 64
        ]
        offset, agreed = (
            np.float32(mode_of(np.rint(other[some] - values[some]))),
            np.empty(values.shape, bool),
        )
        differing, same_data, changes, jumps = _count_differences(values, other, offset, agreed)
        usual = _USUALLY_APART * agreed.size
        weight = float(np.interp((same_data + usual) / (differing + usual), _RELATED, (0, 1)))
        weight *= float(np.interp(jumps / changes, _JUMPS, (0, 1))) if changes else 1
        # A steep edge that moves from row to row leaves thin lines, which are no dispute.
        wide = ~dilated(agreed, 1, 1) if same_data > _FEWEST * agreed.size else None
        is_disputed = weight > 0 and wide is not None and np.count_nonzero(wide) > _FEWEST * agreed.size
        return cls(other, offset, weight, dilated(wide, 1, 1) if wide is not None and is_disputed else None)

    @property
    def is_related(self) -> bool:
        return self.weight > 0.5

    def cost(self, places: NDArray[np.intp], values: Sinogram) -> Sinogram:
        """Of these ``values`` at the flat ``places``."""
        gaps = self.other.ravel()[places] - self.offset - values
        return np.float32(tuning.ROW_LINK * self.weight) * _contradiction(gaps)

    def proposal(self, values: Sinogram) -> NDArray[np.int16] | None:
        """The folds that would settle the dispute, if there is one."""
        if self.disputed is None:
            return None
        near = dilated(self.disputed, _MARGIN, _MARGIN)
        return np.where(near, np.rint(self.other - self.offset - values), 0).astype(np.int16)


@dataclass(frozen=True, eq=False)
class Closure:
    """The ``first`` columns of the first projection see the same rays as the ``last`` of the last one."""

    first: NDArray[np.intp]
    last: NDArray[np.intp]

    @classmethod
    def of(cls, values: Sinogram, geometry: Geometry) -> Closure | None:
        """None unless the angles close a turn or half of one, and the data bears that out."""
        theta, columns = geometry.theta, np.arange(values.shape[1])
        if len(theta) < _FEWEST_ANGLES:
            return None
        span = np.ptp(theta)
        half_turns = round(span / np.pi)
        if not half_turns or abs(span - half_turns * np.pi) > 1.5 * span / (len(theta) - 1):
            return None
        start, end = np.exp(2j * np.pi * values[[0, -1]])
        others = _twice_the_axis(start, end, geometry) - columns if half_turns % 2 else columns
        seen = (others >= 0) & (others < columns.size)
        agreement = (start[seen] * end[others[seen]].conj()).real
        return cls(columns[seen], others[seen]) if agreement.size and agreement.mean() > _CLOSED else None

    def disputes(self, values: Sinogram) -> NDArray[np.float32]:
        """The folds by which the last projection lies above the first, in runs that hold the same data."""
        gaps = values[-1, self.last] - values[0, self.first]
        is_disputed = (np.abs(gaps) > 0.5) & (np.abs(wrap(gaps)) < _SAME_DATA)
        wide = dilated(~dilated(~is_disputed[None], 0, _NARROWEST // 2), 0, _NARROWEST // 2)
        # A beam or a sample that drifts during the scan builds its gap up gradually.
        is_jump = np.abs(np.diff(gaps, prepend=gaps[0])) > 0.5
        runs = label(wide[0])[0]
        return np.rint(gaps) * (wide[0] & np.isin(runs, runs[dilated(is_jump[None], 0, 2)[0]]))

    def cost(self, places: NDArray[np.intp], values: Sinogram, others: Sinogram) -> Sinogram:
        """Of these ``values`` at the flat ``places``, against the other end of ``others``."""
        width, costs = others.shape[1], np.zeros(places.size, np.float32)
        for angle, own, other in ((0, self.first, self.last), (len(others) - 1, self.last, self.first)):
            opposite = np.full(width, np.nan, np.float32)
            opposite[own] = others[~angle, other]
            at_end = places // width == angle
            costs[at_end] = np.nan_to_num(_contradiction(opposite[places[at_end] % width] - values[at_end]))
        return np.float32(tuning.CLOSURE_LINK) * costs


def _contradiction(gaps: Sinogram) -> Sinogram:
    """1 for a gap of whole periods. Rows that differ gradually pass through halves, which count -1."""
    return (np.abs(gaps) > 0.5) * np.cos(np.float32(2 * np.pi) * gaps)


def _twice_the_axis(start: NDArray[np.complex128], end: NDArray[np.complex128], geometry: Geometry) -> int:
    """As it is given, or else where the phasors of the two ends mirror each other best."""
    if geometry.centers is not None:
        return round(2 * geometry.center())
    spectra = np.fft.fft([start - start.mean(), (end - end.mean()).conj()], 2 * start.size)
    return int(np.fft.ifft(spectra.prod(axis=0)).real.argmax())


@kernel(fastmath=True)
def _count_differences(
    own: Sinogram, other: Sinogram, offset: np.float32, agreed: NDArray[np.bool_]
) -> tuple[int, int, int, int]:
    """The samples that differ by a fold, and those of them with the same data, which are not ``agreed``.

    Then the steps along the detector at which that fold changes, and those of them that are jumps.
    """
    differing = same_data = changes = jumps = 0
    gaps = np.empty(own.shape[1], np.float32)
    for angle in range(own.shape[0]):
        here, there, marks, earlier = own[angle], other[angle], agreed[angle], differing
        for column in range(marks.size):
            gap = there[column] - here[column] - offset
            differs = abs(gap) > np.float32(0.5)
            disputed = differs & (abs(gap - np.rint(gap)) < np.float32(_SAME_DATA))
            gaps[column], marks[column] = gap, not disputed
            differing += differs
            same_data += disputed
        if differing == earlier:
            continue
        # A jump may be spread over a few bad or dead columns.
        left, right, last = gaps[2:], gaps[3:], gaps[5:]
        for column in range(last.size):
            is_change = np.rint(left[column]) != np.rint(right[column])
            height = max(
                abs(right[column] - left[column]), abs(last[column] - gaps[column]) - np.float32(0.25)
            )
            changes += is_change
            jumps += is_change & (height > np.float32(0.5))
    return differing, same_data, changes, jumps
