"""Rebinning from a fan beam on a flat detector to a parallel beam."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import positive_integer, positive_number
from ..core.errors import InputError
from ..core.geometry import Geometry, validated_theta
from ..core.stack import Stack
from .coverage import TURN, Coverage


def fan_to_parallel(
    tomo: Any,
    theta: ArrayLike,
    center: ArrayLike | None = None,
    *,
    source_to_axis: float,
    source_to_detector: float,
    pixel_size: float,
    parallel_theta: ArrayLike | None = None,
    columns: int | None = None,
    sinogram_order: bool = False,
) -> NDArray[np.float32]:
    """Resample fan-beam line integrals to a parallel beam, by linear interpolation.

    Unfold first: interpolation destroys folded data. Each row is taken as a fan of its own, which in a cone
    beam holds only near the central row.

    Parameters
    ----------
    tomo : array_like
        Line integrals, (angles, rows, columns) or one (angles, columns) sinogram.
    theta : array_like
        The source's angles in radians, as in ASTRA's ``fanflat`` geometry. If edges far from the axis come
        out doubled, the scanner turns the other way: pass ``-theta``.
    center : float or array_like, optional
        Where the ray through the axis meets the detector, with pixel centres at 0..N-1. By default the
        middle.
    source_to_axis, source_to_detector, pixel_size : float
        Lengths in any one unit.
    parallel_theta : array_like, optional
        The angles of the result, by default ``theta``. For a short scan, give a half turn.
    columns : int, optional
        The width of the result. By default, as far as the detector reaches on both sides of the axis.
    sinogram_order : bool
        True if the stack is (rows, angles, columns).

    Returns
    -------
    numpy.ndarray
        float32, in the order of ``tomo``, with the axis in the middle and pixels
        ``pixel_size * source_to_axis / source_to_detector`` wide. A ray that was measured in neither
        direction is NaN.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> theta = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    >>> fan = np.ones((120, 328))
    >>> mrt.fan_to_parallel(fan, theta, source_to_axis=110, source_to_detector=300, pixel_size=0.35).shape
    (120, 321)
    """
    stack = Stack(tomo, sinogram_order)
    geometry = Geometry.validated(theta, center, stack.shape)
    source_to_axis = positive_number("source_to_axis", source_to_axis)
    if positive_number("source_to_detector", source_to_detector) < source_to_axis:
        raise InputError("source_to_detector is measured from the source, so it is at least source_to_axis")
    if min(stack.shape[1:]) < 2:
        raise InputError("rebinning needs at least two angles and two columns")
    # In pixels, this is both the detector's distance and, in the result's pixels, the axis's.
    distance = source_to_detector / positive_number("pixel_size", pixel_size)
    targets = geometry.theta if parallel_theta is None else validated_theta(parallel_theta)
    centers = [geometry.center(row) for row in range(stack.rows)]
    if columns is None:
        reach = min((min(axis, geometry.columns - 1 - axis) for axis in centers), default=0)
        columns = 2 * int(distance * max(reach, 0) / np.hypot(distance, reach)) + 1
    offsets = np.arange(positive_integer("columns", columns)) - (columns - 1) / 2
    if offsets[-1] >= distance:
        raise InputError(f"{columns} columns would reach beyond the source")

    fan_angles = np.arcsin(offsets / distance)
    turn = Coverage.of(geometry.theta, TURN)
    merge_repeats = turn.interpolation(turn.directions)
    merge_repeats.eliminate_zeros()
    result = np.empty((stack.rows, len(targets), columns), np.float32)
    for row, axis in enumerate(centers):
        sinogram = merge_repeats @ stack.sinogram(row)
        across = distance * np.tan(fan_angles)
        direct = _sample(sinogram, turn, targets[:, None] + fan_angles, axis + across)
        opposite = _sample(sinogram, turn, targets[:, None] + np.pi - fan_angles, axis - across)
        result[row] = np.where(np.isfinite(direct), direct, opposite)
    return np.ascontiguousarray(stack.in_own_order(result))


def _sample(
    sinogram: NDArray[np.float32], turn: Coverage, angles: NDArray[np.float64], positions: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Interpolate a sinogram that has one projection for each of the turn's directions; NaN outside it."""
    last = sinogram.shape[1] - 1
    left = np.clip(np.floor(positions), 0, last - 1).astype(np.intp)
    before, fraction = turn.locate(angles)
    with np.errstate(invalid="ignore"):
        lines = sinogram[:, left] + (positions - left) * (sinogram[:, left + 1] - sinogram[:, left])
        first, second = (
            np.take_along_axis(lines, index % len(lines), axis=0) for index in (before, before + 1)
        )
        values = first + fraction * (second - first)
    return np.where(turn.covers(angles) & (positions >= 0) & (positions <= last), values, np.nan)
