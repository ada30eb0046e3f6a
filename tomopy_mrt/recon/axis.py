"""Finding the rotation axis of an unfolded scan."""

from __future__ import annotations

import warnings
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import one_of
from ..core.errors import BackendError, InputError, InputWarning
from ..core.geometry import validated_theta
from ..core.invalid import fill_sinogram
from ..core.stack import Stack, sample_rows
from .axis_fit import (
    axis_from_centroids,
    axis_from_half_turn,
    axis_from_pairs,
    even_half_turn,
    opposite_pairs,
)

_LIBRARIES = {"tomopy": "TomoPy", "algotom": "algotom"}
# Pixels on each side of the built-in estimate that a library searches.
_SEARCH_RADIUS = 12


def find_center(
    tomo: Any, theta: ArrayLike | None = None, *, sinogram_order: bool = False, method: str = "auto"
) -> float:
    """Find the rotation axis from a few rows of an unfolded scan.

    The axis may lie anywhere on the detector, and the angles may come in any order. A scan that goes well
    beyond a half turn, half acquisition included, is matched against its own opposite projections. A half
    turn is joined to its mirror image, and the estimate is refined by ``find_center_vo`` of TomoPy or algotom
    where one is installed. Less than a half turn gives only a rough value, with a warning.

    Parameters
    ----------
    tomo : array_like
        Line integrals, (angles, rows, columns) or one (angles, columns) sinogram. Unfold them first.
        Invalid samples are filled in.
    theta : array_like, optional
        Angles in radians. By default an even half turn without its end point.
    sinogram_order : bool
        True if the stack is (rows, angles, columns).
    method : {"auto", "built-in", "tomopy", "algotom"}
        What refines the axis of a half turn. "built-in" gives the same value in every environment.

    Returns
    -------
    float
        The axis, with pixel centres at 0..columns-1, as `reconstruct` and TomoPy's gridrec take it.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> theta = np.linspace(0, np.pi, 180, endpoint=False)
    >>> sinogram = mrt.phantom_sinogram("smooth", theta, 256, center=140)
    >>> round(mrt.find_center(sinogram, theta))
    140
    """
    return locate_axis(tomo, theta, sinogram_order=sinogram_order, method=method)[0]


def locate_axis(
    tomo: Any, theta: ArrayLike | None = None, *, sinogram_order: bool = False, method: str = "auto"
) -> tuple[float, str]:
    """`find_center`'s result, and what found it: "TomoPy", "algotom" or "built-in"."""
    one_of("method", method, ("auto", "built-in", *_LIBRARIES))
    if method in _LIBRARIES and not find_spec(method):
        raise BackendError(f"{_LIBRARIES[method]} is not installed: choose `method='built-in'`")
    stack = Stack(tomo, sinogram_order)
    angles = validated_theta(theta, stack.shape[1])
    if np.unique(angles).size < 2:
        raise InputError("the axis cannot be found from fewer than two angles: give `center=`")
    sinograms = _sample_sinograms(stack)

    if len(opposite_pairs(angles)) > len(angles) / 10:
        return axis_from_pairs(sinograms, angles), "built-in"
    half_turns = [turn for sinogram in sinograms if (turn := even_half_turn(sinogram, angles)) is not None]
    if not half_turns:
        center = axis_from_centroids(sinograms, angles)
        if np.unique(angles).size < 3 or not 0 <= center <= stack.shape[2] - 1:
            raise InputError(
                "these angles are too few, or cover too little, to find the axis: give `center=`"
            )
        warnings.warn(
            "the angles leave part of the half turn out, so the axis comes from the centre of mass and is "
            "rough: check it in a slice",
            InputWarning,
            stacklevel=3,
        )
        return center, "built-in"

    center = axis_from_half_turn(half_turns)
    for library, name in _LIBRARIES.items():
        if method == library or (method == "auto" and find_spec(library)):
            try:
                return _refine(library, max(half_turns, key=np.var), center), name
            except (ImportError, OSError) as error:
                if method == library:
                    raise BackendError(f"{name} cannot run ({error}): choose `method='built-in'`") from error
    return center, "built-in"


def _sample_sinograms(stack: Stack) -> NDArray[np.float32]:
    sinograms = [stack.sinogram(row) for row in sample_rows(stack.rows)]
    for sinogram in sinograms:
        fill_sinogram(sinogram)
    sinograms = [sinogram for sinogram in sinograms if np.diff(sinogram).any()]
    if not sinograms:
        raise InputError(
            "the rows tried show no sample, so the axis cannot be found: give `center=`, or other rows"
        )
    return np.stack(sinograms)


def _refine(library: str, half_turn: NDArray[np.float32], center: float) -> float:
    if library == "tomopy":
        from tomopy import find_center_vo

        offset = round(center - (half_turn.shape[1] - 1) / 2)
        return float(
            find_center_vo(half_turn[:, None], smin=offset - _SEARCH_RADIUS, smax=offset + _SEARCH_RADIUS)
        )

    from algotom.prep.calculation import find_center_vo

    return float(find_center_vo(half_turn, center - _SEARCH_RADIUS, center + _SEARCH_RADIUS, ncore=1))
