"""What every method needs done to a row: the order of its angles, its invalid samples and its level."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.geometry import Geometry
from ..core.invalid import fill_sinogram
from ..core.jit import kernel
from ..core.stack import runs
from ..core.threads import map_threads
from .calibration.air import Air
from .ordering import ascending
from .problem import Problem, Sinogram, measured
from .quality.gaps import close_gap
from .quality.verdict import Verdict

# A longer run of projections without data is left out, since nothing could bridge it.
_LONGEST_BRIDGE = 8


def pose(
    sinograms: Sequence[Sinogram],
    rows: range,
    threshold: float,
    geometry: Geometry,
    ncore: int,
    is_folded: bool,
) -> dict[int, Problem]:
    """The problems of those ``rows`` that hold valid samples. Their ``sinograms`` may be overwritten."""
    marks = [measured(sinogram, 2 * threshold) for sinogram in sinograms]
    has_data = np.logical_or.reduce([valid.any(axis=1) for valid in marks])
    if not has_data.any():
        return {}
    order, _ = ascending(geometry.theta)
    is_kept, empty = np.ones(order.size, bool), np.flatnonzero(~has_data[order])
    for run in runs(empty):
        is_kept[order[empty[run]]] = empty[run].size <= _LONGEST_BRIDGE
    order, theta = ascending(geometry.theta[is_kept])
    order = np.flatnonzero(is_kept)[order]
    is_in_order = np.array_equal(order, np.arange(is_kept.size))

    def problem(index: int) -> Problem:
        kept = slice(None) if is_in_order else order
        sinogram, valid = sinograms[index][kept], marks[index][kept]
        if not (is_complete := bool(valid.all())):
            sinogram[~valid] = np.nan
            fill_sinogram(sinogram, 2 * threshold * is_folded)
        own = replace(geometry.select(slice(rows[index], rows[index] + 1)), theta=theta)
        return Problem(
            sinogram,
            threshold,
            own,
            None if is_complete else valid,
            permutation=None if is_in_order else order,
        )

    indices = [index for index, valid in enumerate(marks) if valid.any()]
    return {
        rows[index]: each for index, each in zip(indices, map_threads(problem, indices, ncore), strict=True)
    }


def adjacent_runs(rows: Collection[int]) -> list[list[int]]:
    return [list(rows)[run] for run in runs(list(rows))] if rows else []


def levelled(problem: Problem, air: Air, unfolded: Sinogram) -> Sinogram:
    """With the whole periods that the air asks for."""
    if not problem.period:
        return unfolded
    unfolded = close_gap(problem, unfolded)
    folds = round(air.offset(unfolded) / problem.period)
    return _shifted(unfolded, problem, -folds) if folds else unfolded


def as_stored(problem: Problem, values: NDArray[Any], shape: tuple[int, ...], missing: Any) -> NDArray[Any]:
    """Values of a problem's samples in the data's own order, and ``missing`` for those that are not valid."""
    if problem.valid is not None:
        values = np.where(problem.valid, values, values.dtype.type(missing))
    if problem.permutation is None:
        return values
    stored = np.full(shape, missing, values.dtype)
    stored[problem.permutation] = values
    return stored


def verdict_as_stored(problem: Problem, verdict: Verdict, shape: tuple[int, ...]) -> Verdict:
    count = problem.folded.size if problem.valid is None else np.count_nonzero(problem.valid)
    stored = replace(verdict, shape=shape).with_evidence(invalid=1 - count / (shape[0] * shape[1]))
    if not verdict.doubtful_count or (problem.valid is None and problem.permutation is None):
        return stored
    return stored.marking(as_stored(problem, verdict.doubtful, shape, False))


def _shifted(unfolded: Sinogram, problem: Problem, folds: int) -> Sinogram:
    """Add whole folds so that a sample which never folded keeps its value to the last bit."""
    shifted = np.empty_like(unfolded)
    if not _shift(unfolded, problem.folded, float(problem.period), folds, True, shifted):
        _shift(unfolded, problem.folded, float(problem.period), folds, False, shifted)
    return shifted


@kernel
def _shift(
    unfolded: Sinogram, folded: Sinogram, period: float, folds: int, to_whole: bool, shifted: Sinogram
) -> bool:
    """Also says whether all samples lay whole folds from the data."""
    is_whole = True
    for angle in range(len(folded)):
        for column in range(folded.shape[1]):
            difference = (unfolded[angle, column] - folded[angle, column]) / np.float32(period)
            whole = np.rint(difference)
            is_whole &= abs(difference - whole) < np.float32(1e-3)
            added = np.float64(whole if to_whole else difference) + folds
            shifted[angle, column] = folded[angle, column] + period * added
    return is_whole
