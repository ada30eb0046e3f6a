"""Unfolding one row: the order of its angles, its invalid samples and its level, for every method."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.geometry import Geometry
from ..core.invalid import fill_sinogram
from ..core.jit import kernel
from .calibration.air import Air
from .methods.robust.slab import solution_for
from .methods.table import Result
from .ordering import ascending
from .problem import Problem, Sinogram, measured, round_to_folds
from .quality.evidence import verdict_of
from .quality.gaps import close_gap, doubt_gaps
from .quality.physics import doubt_by_physics
from .quality.verdict import Verdict


def pose(sinogram: Sinogram, threshold: float, geometry: Geometry, is_folded: bool = True) -> Problem | None:
    """The problem of a sinogram, which may be overwritten; None if nothing in it is valid."""
    valid = measured(sinogram, 2 * threshold)
    if not valid.any():
        return None
    permutation, theta = ascending(geometry.theta)
    is_sorted = bool((np.diff(permutation) == 1).all())
    if not is_sorted:
        sinogram, valid = sinogram[permutation], valid[permutation]
    complete = bool(valid.all())
    if not complete:
        sinogram[~valid] = np.nan
        fill_sinogram(sinogram, 2 * threshold if is_folded else 0.0)
    geometry = replace(geometry, theta=theta)
    return Problem(
        sinogram,
        threshold,
        geometry,
        None if complete else valid,
        permutation=None if is_sorted else permutation,
    )


def finish(
    problem: Problem, air: Air, result: Result, judged: bool, is_air_lowest: bool
) -> tuple[Sinogram, Verdict | None]:
    """Settle the level, check the result if it is ``judged``, and give the samples back as they came."""
    unfolded, verdict = result.unfolded, None
    if problem.period:
        unfolded = close_gap(problem, unfolded)
        folds = round(air.offset(unfolded) / problem.period)
        unfolded = _shifted(unfolded, problem, -folds) if folds else unfolded
    if judged:
        # LMU smooths over its errors, so it is the folds that it stands for which are judged.
        solution = result.solution or solution_for(
            problem, round_to_folds(unfolded, problem.folded, problem.period)
        )
        verdict = _complete(
            verdict_of(problem, solution, result.neighbors), problem, air, unfolded, is_air_lowest
        )
    if problem.valid is not None:
        unfolded = np.where(problem.valid, unfolded, np.float32(np.nan))
    return _unsorted(unfolded, problem.permutation), verdict


def check_row(unfolded: Sinogram, threshold: float, geometry: Geometry, air: Air) -> Verdict:
    """The verdict on a result from anywhere."""
    wild = np.isfinite(unfolded) & ~measured(unfolded, 2 * threshold)
    problem = pose(unfolded, threshold, geometry, is_folded=False)
    if problem is None:
        verdict = replace(Verdict.without_data(unfolded.shape), level_known=air.known)
    else:
        verdict = _complete(
            verdict_of(problem, solution_for(problem, problem.folded)), problem, air, problem.folded
        )
    return verdict.with_evidence(wild=wild.mean()).marking(verdict.doubtful | wild)


def _complete(
    verdict: Verdict, problem: Problem, air: Air, unfolded: Sinogram, is_air_lowest: bool = True
) -> Verdict:
    """Add the doubts that the steps cannot show, and lay the map out as the samples came."""
    verdict = doubt_by_physics(doubt_gaps(verdict, problem, unfolded), problem, air, unfolded, is_air_lowest)
    offset = abs(air.offset(unfolded)) / problem.period
    if verdict.doubtful_count:
        doubtful = verdict.doubtful if problem.valid is None else verdict.doubtful & problem.valid
        verdict = verdict.marking(_unsorted(doubtful, problem.permutation))
    return replace(verdict, level_known=air.known).with_evidence(air_offset=offset)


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


def _unsorted(values: NDArray[Any], permutation: NDArray[np.intp] | None) -> NDArray[Any]:
    return values if permutation is None else values[np.argsort(permutation)]
