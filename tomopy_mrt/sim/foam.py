"""A phantom that changes with time: a cylinder of foam whose bubbles grow."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import positive_integer
from ..core.errors import InputError
from ..core.geometry import Geometry, validated_theta

# In half widths of the detector. The cylinder stands a little off the axis.
_RADIUS, _OFFSET = 0.75, np.array([0.05, -0.03])
_SMALLEST, _LARGEST = 0.06, 0.2
_TRIED_BUBBLES = 60
# A pixel sees the mean of rays at these distances from its centre.
_RAYS = (-1 / 3, 0, 1 / 3)


def growing_foam(
    theta: ArrayLike, time: ArrayLike, rows: int, columns: int, center: float | None = None, seed: int = 0
) -> NDArray[np.float32]:
    """The line integrals of a cylinder of foam, whose round bubbles double their size from time 0 to time 1.

    Parameters
    ----------
    theta : array_like
        Angles in radians, which may run on over many turns.
    time : float or array_like
        From 0 to 1: one for all projections, or one for each.
    rows, columns : int
        The detector's size. The cylinder fills three quarters of its width.
    center : float, optional
        The rotation axis, with pixel centres at 0..columns-1. By default the middle.
    seed : int
        Chooses the bubbles.

    Returns
    -------
    numpy.ndarray
        float32 (angles, rows, columns). The cylinder's diameter without bubbles would give 1.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> theta = np.deg2rad(np.arange(0, 1800, 2))
    >>> lines = mrt.growing_foam(theta, theta / theta[-1], 4, 128)
    >>> lines.shape, bool(lines[-1].sum() < lines[0].sum())
    ((900, 4, 128), True)
    """
    rows, columns = positive_integer("rows", rows), positive_integer("columns", columns)
    angles, times = validated_theta(theta), np.asarray(time, float)
    if times.shape not in ((), angles.shape) or not ((times >= 0) & (times <= 1)).all():
        raise InputError(
            f"time must lie from 0 to 1, and be one number or one for each of {angles.size} angles"
        )
    axis, pixel = Geometry.validated(angles, center, (1, angles.size, columns)).center(), 2 / columns
    heights = (np.arange(rows) - (rows - 1) / 2)[:, None] * pixel
    directions, grown = np.c_[np.cos(angles), np.sin(angles)], (0.5 + 0.5 * times).reshape(-1, 1, 1)

    def chords(place: NDArray[np.float64], squared_radius: NDArray[np.float64]) -> NDArray[np.float64]:
        apart = (np.arange(columns) - axis) * pixel - (directions @ place)[:, None, None]
        return sum(
            2 * np.sqrt(np.maximum(squared_radius - (apart + ray * pixel) ** 2, 0)) for ray in _RAYS
        ) / len(_RAYS)  # type: ignore[return-value]

    path = chords(_OFFSET, np.full((rows, 1), _RADIUS**2))
    for *place, height, radius in _bubbles(seed, heights.max() + _SMALLEST):
        path -= chords(_OFFSET + place, (radius * grown) ** 2 - (heights - height) ** 2)
    return (path / (2 * _RADIUS)).astype(np.float32)


def _bubbles(seed: int, half_height: float) -> list[NDArray[np.float64]]:
    """Their x, y, height and final radius. They touch neither each other nor the cylinder's side."""
    low, high = [-_RADIUS, -_RADIUS, -half_height, _SMALLEST], [_RADIUS, _RADIUS, half_height, _LARGEST]
    count, bubbles = round(_TRIED_BUBBLES * max(half_height / _LARGEST, 1)), list[NDArray[np.float64]]()
    for new in np.random.default_rng(seed).uniform(low, high, (count, 4)):
        is_inside = np.hypot(*new[:2]) + new[3] < 0.95 * _RADIUS
        if is_inside and all(np.linalg.norm(new[:3] - old[:3]) > new[3] + old[3] for old in bubbles):
            bubbles.append(new)
    return bubbles
