"""Finding the rotation axis of an unfolded scan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.arguments import one_of
from ...core.errors import BackendError, InputError
from ...core.findings import announce
from ...core.geometry import validated_theta
from ...core.remedies import advise
from ...core.stack import Stack, sample_rows
from ...core.threads import map_threads
from .fit import (
    AxisEstimate,
    axis_from_centroids,
    axis_from_half_turn,
    axis_from_pairs,
    even_half_turn,
    opposite_pairs,
)
from .line import CHECK_BY_EYE, Axis, fit_line
from .screen import Part, usable_part

_LIBRARIES = {"tomopy": "TomoPy", "algotom": "algotom"}
# Pixels on each side of the built-in estimate that a library searches.
_SEARCH_RADIUS = 12
# How many rows are tried in each round, and how many of them must show the axis to end the search.
_ROUNDS = ((5, 3), (15, 1), (45, 1))
_LARGEST_ERROR = 1.0
# A row with less than this share of another's contrast shows the beam's drift as much as the sample.
_FAINT = 0.15


class _Row(NamedTuple):
    part: Part
    trusted: bool
    estimate: AxisEstimate | None  # None for less than a half turn.


def find_center(
    tomo: Any, theta: ArrayLike | None = None, *, sinogram_order: bool = False, method: str = "auto"
) -> float:
    """Find the rotation axis from a few rows of an unfolded scan.

    The axis may lie anywhere on the detector, the sample may be wider than the field, and the angles may come
    in any order. A scan that goes well beyond a half turn, half acquisition included, is matched against its
    own opposite projections. A half turn is joined to its mirror image. Rows and columns without beam, and
    projections without beam or without the sample, are passed over.

    Parameters
    ----------
    tomo : array_like
        Line integrals, (angles, rows, columns) or one (angles, columns) sinogram. Unfold them first.
        They may hold invalid samples.
    theta : array_like, optional
        Angles in radians. By default an even half turn without its end point.
    sinogram_order : bool
        True if the stack is (rows, angles, columns).
    method : {"auto", "built-in", "tomopy", "algotom"}
        "auto" is "built-in". The others leave the last word on a half turn to that library's
        ``find_center_vo``, which searches around our estimate.

    Returns
    -------
    float
        The axis, with pixel centres at 0..columns-1, as `reconstruct` and TomoPy's gridrec take it. Of a
        tilted axis, the place in the middle row.

    Warns
    -----
    InputWarning
        If the axis is tilted, with its place in the first and last row. Also if no line passes most rows,
        if they show too little detail, or if the angles fall short of a half turn.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> theta = np.linspace(0, np.pi, 180, endpoint=False)
    >>> sinogram = mrt.phantom_sinogram("smooth", theta, 256, center=140)
    >>> round(mrt.find_center(sinogram, theta))
    140
    """
    one_of("method", method, ("auto", "built-in", *_LIBRARIES))
    if method in _LIBRARIES and not find_spec(method):
        raise BackendError(f"{_LIBRARIES[method]} is not installed: " + advise("choose `method='built-in'`"))
    stack = Stack(tomo, sinogram_order)
    angles = validated_theta(theta, stack.shape[1])
    axis = locate_axis(lambda row: (stack.sinogram(row), True), range(stack.rows), stack.rows, angles, method)
    each_row = f"numpy.linspace({axis.top:.2f}, {axis.bottom:.2f}, {stack.rows})"
    announce(*axis.findings(f"reconstruct with center={each_row}"))
    return axis.center


def axis_rows(rows: Sequence[int], most: int = _ROUNDS[1][0]) -> list[int]:
    """Those of ``rows`` that `locate_axis` may read, unless none of them shows the axis."""
    return [rows[place] for place in sample_rows(len(rows), most)]


def locate_axis(
    read_row: Callable[[int], tuple[NDArray[np.float32], bool]],
    rows: Sequence[int],
    row_count: int,
    theta: NDArray[np.float64],
    method: str = "auto",
    ncore: int = 1,
) -> Axis:
    """The axis from a few of ``rows``. ``read_row`` gives a sinogram, and whether its folds are trusted."""
    if np.unique(theta).size < 2:
        raise InputError("the axis cannot be found from fewer than two angles: " + advise("give `center=`"))
    tried: dict[int, _Row | None] = {}
    for most, enough in _ROUNDS:
        untried = [row for row in axis_rows(rows, most) if row not in tried]
        for first in range(0, len(untried), ncore):
            # Only this thread reads, and each of the others examines one row.
            read = {row: read_row(row) for row in untried[first : first + ncore]}
            columns = read[untried[first]][0].shape[1]
            tried.update(zip(read, map_threads(partial(_examined, theta), read.values(), ncore), strict=True))
        found = {row: each for row, each in tried.items() if each}
        telling = _telling(found)
        if len(telling) < enough:
            continue
        axis = _combine(telling, True, row_count)
        # Noise from behind a slit unfolds into hills and dales, which are doubtful and never agree.
        is_usable = not axis.doubts or any(each.trusted for each in telling.values())
        # A few rows may lie on a wrong line by chance, as the two ends of a sample do with its middle.
        if is_usable and not (axis.ignored and (most, enough) == _ROUNDS[0]):
            break
    if not found:
        raise InputError(
            "the rows tried show no sample, so the axis cannot be found: " + advise("give `center=`")
        )
    used = telling or found
    axis = _combine(used, bool(telling), row_count)
    if not -0.5 <= axis.center <= columns - 0.5:
        raise InputError(
            "these angles are too few, or cover too little, to find the axis: " + advise("give `center=`")
        )
    if not any(each.trusted for each in used.values()):
        axis = axis._replace(doubts=[*axis.doubts, "the axis comes from doubtful rows only: " + CHECK_BY_EYE])
    if method in _LIBRARIES:
        best = max(used, key=lambda row: used[row].part.contrast)
        axis = _with_library(axis, best, used[best].part, method)
    # Rounded as printed, so that giving the same numbers makes the same slices again.
    top, bottom = np.clip([axis.top, axis.bottom], -0.5, columns - 0.5).round(2).tolist()
    return axis._replace(top=top, bottom=bottom, rows=sorted(set(used) - set(axis.ignored)))


def _examined(theta: NDArray[np.float64], read: tuple[NDArray[np.float32], bool]) -> _Row | None:
    sinogram, trusted = read
    part = usable_part(sinogram, theta)
    return _Row(part, trusted, _estimate(part, sinogram.shape[1])) if part else None


def _has_pairs(theta: NDArray[np.float64]) -> bool:
    return len(opposite_pairs(theta)) > len(theta) / 10


def _estimate(part: Part, columns: int) -> AxisEstimate | None:
    if _has_pairs(part.theta):
        center, error, cost = axis_from_pairs(part.sinogram, part.theta)
    elif half_turn := even_half_turn(part.sinogram, part.theta):
        center, error, cost = axis_from_half_turn(*half_turn)
    else:
        return None
    after = columns - part.first_column - part.sinogram.shape[1]
    return AxisEstimate(center + part.first_column, error, np.pad(cost, (2 * part.first_column, 2 * after)))


def _telling(found: dict[int, _Row]) -> dict[int, _Row]:
    """The rows that show the sample well enough to give the axis alone; the trusted ones, if any are."""
    errors = {row: each.estimate.error for row, each in found.items() if each.estimate}
    clear = {row: found[row] for row, error in errors.items() if error < _LARGEST_ERROR} if errors else found
    clear = {row: each for row, each in clear.items() if each.trusted and each.part.contrast} or clear
    faint = _FAINT * max((each.part.contrast for each in clear.values()), default=0)
    return {row: each for row, each in clear.items() if each.part.contrast > faint}


def _combine(used: dict[int, _Row], are_telling: bool, row_count: int) -> Axis:
    estimates = {row: each.estimate for row, each in used.items() if each.estimate}
    if estimates and are_telling:
        return fit_line(estimates, row_count)
    if estimates:
        center, error, _ = AxisEstimate.most_likely(
            np.sum([each.cost for each in estimates.values()], axis=0)
        )
        doubt = "the rows tried show too little detail to be sure of the axis" * (error >= _LARGEST_ERROR)
    else:
        parts = [each.part for each in used.values()]
        centers = [part.first_column + axis_from_centroids(part.sinogram, part.theta) for part in parts]
        center = float(np.median(centers)) if np.unique(parts[0].theta).size > 2 else np.nan
        doubt = "the usable projections fall short of a half turn, so the axis is only a rough one"
    return Axis(center, center, row_count, doubts=[f"{doubt}: " + CHECK_BY_EYE] if doubt else [])


def _with_library(axis: Axis, row: int, part: Part, library: str) -> Axis:
    """Move the axis to where a library finds it in one row, if that is a whole half turn."""
    half_turn = None if _has_pairs(part.theta) else even_half_turn(part.sinogram, part.theta)
    if half_turn is None or half_turn[1]:
        return axis
    ours, name = float(axis.at(row)) - part.first_column, _LIBRARIES[library]
    try:
        shift = _refine(library, half_turn[0], ours) - ours
    except (ImportError, OSError) as error:
        raise BackendError(f"{name} cannot run ({error}): " + advise("choose `method='built-in'`")) from error
    return axis._replace(top=axis.top + shift, bottom=axis.bottom + shift)


def _refine(library: str, half_turn: NDArray[np.float32], center: float) -> float:
    if library == "tomopy":
        from tomopy import find_center_vo

        offset = round(center - (half_turn.shape[1] - 1) / 2)
        return float(
            find_center_vo(half_turn[:, None], smin=offset - _SEARCH_RADIUS, smax=offset + _SEARCH_RADIUS)
        )

    from algotom.prep.calculation import find_center_vo

    return float(find_center_vo(half_turn, center - _SEARCH_RADIUS, center + _SEARCH_RADIUS, ncore=1))
