"""What the two edges of the detector see, judged from folded data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from .problem import wrap

# Two edges see the same air if they differ by no more than this share of a period, offset and scatter each.
_SAME_AIR = 0.25
_STEADY = 0.6
# The longest of these running means that keeps this much of its length guides an edge.
_GUIDES, _COHERENT = (45, 15, 5), 0.25


@dataclass(frozen=True, eq=False)
class Edges:
    """The value at each edge for every angle, in periods, each unfolded along the angles.

    ``right`` is the version nearest to ``left``. ``alike`` says that the two move together, as air does
    even when the beam drifts.
    """

    left: NDArray[np.float64]
    right: NDArray[np.float64]
    alike: bool


def edge_width(columns: int) -> int:
    return max(1, min(4, columns // 16))


def read_edges(data: NDArray[Any], period: float) -> Edges:
    """Whole folds in ``data`` make no difference."""
    width = edge_width(data.shape[1])
    left, right = (phasors(side, period).mean(axis=1) for side in (data[:, :width], data[:, -width:]))
    agreement = np.exp(1j * np.angle(right * left.conj())).mean()
    alike = bool(abs(agreement) > _STEADY and abs(np.angle(agreement)) < 2 * np.pi * _SAME_AIR)
    left_level, right_level = follow(left), follow(right)
    if alike:
        right_level = left_level + wrap(right_level - left_level)
    return Edges(left_level, right_level - np.rint(np.median(right_level - left_level)), alike)


def phasors(values: NDArray[Any], period: float) -> NDArray[np.complex128]:
    radians = (2 * np.pi * wrap(values.astype(np.float64) / period)).astype(np.float32)
    # Single precision is several times as fast, and ample once the whole turns are gone.
    return (np.cos(radians) + 1j * np.sin(radians)).astype(np.complex128)


def follow(edge: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Unfold an edge along the angles, guided by its running mean so that an outlier stays local."""
    for length in _GUIDES:
        mean = uniform_filter1d(edge, length, mode="mirror")
        if np.abs(mean).min() > _COHERENT:
            break
    guide = np.unwrap(np.angle(mean)) / (2 * np.pi)
    direct = np.unwrap(np.angle(edge)) / (2 * np.pi)
    # An edge that changes quickly but smoothly defeats the mean, and needs no guide.
    smooth = np.abs(np.diff(direct, n=2)).max(initial=0) < 0.25
    level = direct if smooth else guide + wrap(direct - guide)
    return level - np.rint(np.median(level))
