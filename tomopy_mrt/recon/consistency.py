"""Whether a sinogram bears out its angles.

Each projection must resemble its neighbours, and mirror its opposite. Only what changes with the angle is
compared: stripes, and a sample that looks the same from all sides, say nothing of the angles.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from ..core.invalid import fill_sinogram
from .axis.fit import axis_from_pairs, opposite_pairs
from .coverage import TURN, Coverage

Sinogram = NDArray[np.float32]

_FEWEST_ANGLES, _FEWEST_COLUMNS, _MOST_COLUMNS = 24, 8, 128
# Wide rows are binned first, for speed, but stay fine enough to be mirrored about any axis.
_BINNED_COLUMNS = 2 * _MOST_COLUMNS
# A row in which less than this share of the contrast moves shows the beam's drift as much as the sample.
_LEAST_MOVEMENT = 0.04
# Correlations: that of neighbours which show more than noise, and shares of it that are poor and good.
_CLEAR, _POOR, _GOOD = 0.7, 0.6, 0.85
# A step is abrupt at this many times the squared size of those around it.
_ABRUPT, _STEPS_COMPARED = 12, 4
_REMEDY = "check `angles=` and `angle_range=`"

# The first that most rows show is the one to tell, since the later ones may follow from it.
CONTRADICTIONS = (
    "the projections follow each other smoothly in the order of the file, but not in that of their angles, "
    f"so the angles are wrong or the sample moved between turns: {_REMEDY}",
    "projections that are half a turn apart do not mirror each other, so the angles or the axis are wrong, "
    f"the sample moved, or the beam is not parallel: {_REMEDY}",
    "the sample jumps between two neighbouring angles, so it moved, or the angles are not those of the "
    f"frames: {_REMEDY}",
    "the second half of the projections mirrors the first, as in a full turn, but the angles cover only a "
    f"half turn: {_REMEDY}",
)


def contradictions(sinogram: Sinogram, theta: NDArray[np.float64], center: float) -> list[bool] | None:
    """Which of the `CONTRADICTIONS` a sinogram shows; None if it shows too little to tell."""
    if len(theta) < _FEWEST_ANGLES or sinogram.shape[1] < 2 * _FEWEST_COLUMNS:
        return None
    if (size := sinogram.shape[1] // _BINNED_COLUMNS) > 1:
        whole = sinogram[:, : sinogram.shape[1] // size * size]
        sinogram = np.reshape(whole, (len(theta), -1, size)) @ np.full(size, 1 / size, np.float32)
        center = (center + 0.5) / size - 0.5
    if not np.isfinite(sinogram).all():
        fill_sinogram(sinogram := sinogram.copy())
    width = -(-sinogram.shape[1] // _MOST_COLUMNS)
    smooth = ndimage.uniform_filter1d(sinogram, 2 * (width // 2) + 1, mode="nearest")
    moving, turn = _moving(smooth[:, ::width]), Coverage.of(theta, TURN)
    order = np.argsort(turn.members, kind="stable")
    in_file, by_angle = (_correlation(lines[1:], lines[:-1]) for lines in (moving, moving[order]))
    if max(in_file, by_angle) < _CLEAR or moving.std() < _LEAST_MOVEMENT * smooth[:, ::width].std():
        return None
    is_half_turn = abs(float(np.ptp(turn.directions)) / np.pi - 1) < 0.05
    return [
        # Noise is in both, so the differences of neighbours are compared.
        1 - by_angle > max(4 * (1 - in_file), 0.05),
        _mirrors(smooth, theta, center, width, by_angle) is False,
        _has_jump(turn.interpolation(turn.directions) @ moving, turn.gaps),
        is_half_turn and _is_full_turn(smooth[order, ::width], 2 * theta[order], by_angle),
    ]


def agreed_contradiction(rows: Sequence[Sequence[bool]] | NDArray[np.bool_]) -> str | None:
    """What most of the rows that could tell have shown."""
    counts = np.sum(rows, axis=0) if len(rows) else ()
    return next(
        (text for text, count in zip(CONTRADICTIONS, counts, strict=False) if count > len(rows) / 2), None
    )


def _moving(lines: Sinogram) -> NDArray[np.float64]:
    """Without each column's mean, and without each projection's, which a flickering beam shifts."""
    changes = lines - lines.mean(axis=0, dtype=float)
    return changes - changes.mean(axis=1, keepdims=True)


def _correlation(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    return float(2 * np.sum(first * second) / (np.sum(first**2 + second**2) or np.inf))


def _has_jump(moving: NDArray[np.float64], gaps: NDArray[np.float64]) -> bool:
    """A lasting change within one step of the usual size. A few odd frames come and go, and are none."""
    reach = _STEPS_COMPARED
    if len(moving) < _FEWEST_ANGLES:
        return False
    sides = np.median(sliding_window_view(moving, reach + 1, axis=0), axis=2)
    # Entry n is about the step from projection n + reach to the next.
    lasting = np.mean((sides[reach + 1 :] - sides[: -reach - 1]) ** 2, axis=1)
    steps = sliding_window_view(np.mean(np.diff(moving, axis=0) ** 2, axis=1), 2 * reach + 1)
    own, others = steps[:, reach], np.sort(steps, axis=1)[:, -2]
    is_usual = gaps[reach : -reach - 1] < 2 * np.mean(gaps[:-1])
    return bool(np.any(is_usual & (own > _ABRUPT * others) & (np.minimum(own, lasting) > moving.var() / 4)))


def _pairs(
    lines: Sinogram, theta: NDArray[np.float64], center: float, width: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    """What moves in the projections that have an opposite, and in its mirror image, where they overlap."""
    pairs, reach = opposite_pairs(theta), min(center, lines.shape[1] - 1 - center) // width
    if len(pairs) < max(len(theta) / 4, _FEWEST_ANGLES) or 2 * reach < _FEWEST_COLUMNS:
        return None
    left, share = np.divmod(center + width * np.arange(-reach, reach + 1), 1)
    before, after = (lines.take(left.astype(int) + step, axis=1, mode="clip") for step in (0, 1))
    overlap = (1 - share) * before + share * after
    opposite = Coverage.of(theta, TURN).interpolation(theta[pairs] + np.pi) @ overlap
    order = np.argsort(theta[pairs] % TURN)
    return _moving(overlap[pairs][order]), _moving(opposite[order, ::-1])


def _mirrors(
    lines: Sinogram, theta: NDArray[np.float64], center: float, width: int, usual: float
) -> bool | None:
    """None where there are no opposites, or their overlap shows too little."""
    if (sides := _pairs(lines, theta, center, width)) is None:
        return None
    own, mirrored = sides
    alike = min(_correlation(own[1:], own[:-1]), usual)
    if alike < _CLEAR or own.std() < _LEAST_MOVEMENT * lines[:, ::width].std():
        return None
    return _correlation(own, mirrored) > _POOR * alike


def _is_full_turn(lines: Sinogram, doubled: NDArray[np.float64], usual: float) -> bool:
    """A sample with fourfold symmetry repeats after a quarter turn too, but needs no mirroring for that."""
    if not opposite_pairs(doubled).size:
        return False
    if (sides := _pairs(lines, doubled, axis_from_pairs(lines, doubled).center, 1)) is None:
        return False
    own, mirrored = sides
    match = _correlation(own, mirrored)
    return match > _GOOD * usual and _correlation(own, mirrored[:, ::-1]) < _POOR * match
