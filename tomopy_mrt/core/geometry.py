"""Angles and rotation axis, validated once into one immutable value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

_TURN = 2 * np.pi
_FEWEST_PER_TURN = 16
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_GOLDEN_STEPS = np.array([np.pi, _TURN])[:, None] / _GOLDEN_RATIO ** np.array([1, 2])


@dataclass(frozen=True, eq=False)
class Geometry:
    """A parallel-beam scan.

    ``theta`` is in radians, in the order of the projections. ``centers`` holds the axis of each row, with
    pixel centres at 0..columns-1, or is None where the axis is unknown.
    """

    theta: NDArray[np.float64]
    columns: int
    centers: NDArray[np.float64] | None

    @classmethod
    def validated(
        cls, theta: ArrayLike | None, center: ArrayLike | None, shape: tuple[int, int, int]
    ) -> Geometry:
        """Check a user's arguments against a stack of ``shape`` (rows, angles, columns)."""
        rows, angles, columns = shape
        return cls(validated_theta(theta, angles), columns, _validated_centers(center, rows, columns))

    def select(self, rows: slice) -> Geometry:
        """The geometry of some of the rows."""
        return Geometry(self.theta, self.columns, None if self.centers is None else self.centers[rows])

    def center(self, row: int = 0) -> float:
        """The axis of one row, or the middle of the detector where it is unknown."""
        return (self.columns - 1) / 2 if self.centers is None else float(self.centers[row])


def validated_theta(theta: ArrayLike | None, count: int | None = None) -> NDArray[np.float64]:
    """Return ``count`` read-only angles in radians; by default, an even half turn without its end point."""
    if theta is None and count is not None:
        angles = np.linspace(0, np.pi, count, endpoint=False)
    else:
        angles = _real_array("theta", theta)
        if angles.ndim != 1:
            raise InputError(f"theta must be a list of angles, but has shape {angles.shape}")
        if count is not None and angles.size != count:
            raise InputError(
                f"theta has {angles.size} angles, but the data has {count} projections; "
                "check theta, and sinogram_order if the rows come first"
            )
        _refuse_wrong_unit(angles)
    angles.flags.writeable = False
    return angles


def _real_array(name: str, values: ArrayLike | None) -> NDArray[np.float64]:
    try:
        array: Any = np.ma.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a regular array of numbers") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    numbers = np.array(array.astype(np.float64).filled(np.nan))
    bad = np.flatnonzero(~np.isfinite(numbers))
    if bad.size:
        raise InputError(f"{name} must be finite, but entry {bad[0]} is {numbers.flat[bad[0]]}")
    return numbers


def _refuse_wrong_unit(angles: NDArray[np.float64]) -> None:
    if angles.size < 3:
        return
    span = float(np.ptp(angles))
    step = float(np.median(np.abs(np.diff(angles))))
    golden = np.isclose(step, _GOLDEN_STEPS, rtol=1e-4).any()
    # Scans are planned in whole degrees, so a span that is a whole number is not in radians.
    whole = any(abs(extent - round(extent)) < 1e-4 for extent in (span, span + step))
    # A long series takes the same number of projections in each turn.
    per_turn = _TURN * (angles.size - 1) / (span or 1)
    is_series = per_turn > _FEWEST_PER_TURN and abs(per_turn - round(per_turn)) < 0.01
    if not golden and ((span > 12 * _TURN and not is_series) or (span > 2 * _TURN and whole)):
        raise InputError(
            f"theta spans {span:.4g}, which looks like degrees: pass numpy.deg2rad(theta), "
            "or theta % (2 * numpy.pi) if these really are radians"
        )
    if angles.size >= 16 and 0.45 * np.pi < np.rad2deg(span) < 1.05 * _TURN:
        raise InputError(
            f"theta spans only {span:.3g} radians, which looks like radians converted twice: "
            "dxchange and read_scan already return radians"
        )


def _validated_centers(center: ArrayLike | None, rows: int, columns: int) -> NDArray[np.float64] | None:
    if center is None:
        return None
    centers = _real_array("center", center)
    if centers.ndim > 1 or centers.size not in (1, rows):
        raise InputError(f"center must be a number or one for each of {rows} rows, not {centers.shape}")
    outside = centers[(centers < -0.5) | (centers > columns - 0.5)]
    if columns and outside.size:
        raise InputError(
            f"center {outside[0]:g} is off the detector, whose pixel centres are 0..{columns - 1}"
        )
    return np.broadcast_to(centers.ravel(), rows)
