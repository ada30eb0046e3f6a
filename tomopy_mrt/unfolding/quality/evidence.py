"""Judging an unfolded sinogram without the truth."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..methods.robust.masks import dilated, isolated, regions_of
from ..methods.robust.noise.outliers import AMBIGUOUS, OUTLIER
from ..methods.robust.review import estimate_of, review
from ..methods.robust.rounds import Solution, denoised, solution_of
from ..problem import Problem, Sinogram, round_to_folds
from .physics import doubt_standing_edges
from .regions import chance_of_error
from .verdict import Verdict

_DOUBTFUL_CHANCE = 0.25
_DOUBTFUL_STEP = 0.05
# The unsure steps around a bad pixel span no more columns than this.
_STRIPE_COLUMNS = 6


def judge(problem: Problem, unfolded: Sinogram, adjacent: Sequence[Problem] = ()) -> Verdict:
    estimate = estimate_of(problem, unfolded)
    if estimate.is_smooth or estimate.is_gentle:
        return verdict_of(problem, Solution(unfolded))
    estimate, smoothed = denoised(problem, estimate, adjacent)
    return verdict_of(problem, solution_of(problem, review(estimate), smoothed))


def judge_folds(problem: Problem, result: Sinogram) -> Verdict:
    """Judge the folds that a result stands for. LMU smooths over its errors, and would hide them."""
    return judge(problem, round_to_folds(result, problem.folded, problem.period))


def verdict_of(problem: Problem, solution: Solution) -> Verdict:
    shape, size, last = problem.folded.shape, problem.folded.size, solution.last
    count = size if problem.valid is None else int(np.count_nonzero(problem.valid))
    verdict = Verdict.of(shape, invalid=1 - count / size)
    if last is None:
        return (
            verdict.with_evidence(expected_wrong=1).marking(np.ones(shape, bool))
            if solution.is_hopeless
            else verdict
        )

    valid = None if problem.valid is None else problem.valid.ravel()
    states = None if solution.states is None else solution.states.ravel()

    def open_to_doubt(places: NDArray[np.intp]) -> NDArray[np.bool_]:
        """The network has no say where the median has settled a sample."""
        return (np.ones(places.size, bool) if valid is None else valid[places]) & (
            states is None or states[places] == 0
        )

    doubtful = np.zeros(size, bool)
    if states is not None:
        outliers = np.flatnonzero(states >= OUTLIER if valid is None else (states >= OUTLIER) & valid)
        doubtful[outliers] = True
        verdict = verdict.with_evidence(
            outliers=outliers.size / count, ambiguous=np.count_nonzero(states[outliers] == AMBIGUOUS) / count
        )
    rough, disputed = (
        places[open_to_doubt(places)] for places in map(np.flatnonzero, (last.estimate.urgent, last.changed))
    )
    unsure = last.prediction.unsure.ravel()[rough]
    verdict = verdict.with_evidence(disputed=disputed.size / count, unsure_steps=unsure.sum() / count)
    if states is not None:
        verdict = verdict.with_evidence(unsure_outline=_heaviest_outline(last.prediction.unsure))
    doubtful[disputed] = True
    found = (
        None if last.is_hopeless or last.estimate.has_sloping_air else chance_of_error(last.prediction.costs)
    )
    if found is None:
        doubtful[rough] = True
        return verdict.with_evidence(expected_wrong=1).marking(doubtful.reshape(shape))

    chosen = open_to_doubt(found[0])
    places, chances = found[0][chosen], found[1][chosen]
    # A disputed sample is at least as likely wrong as right.
    expected = 0.5 * disputed.size + np.maximum(chances - 0.5 * last.changed.ravel()[places], 0).sum()
    verdict = verdict.with_evidence(expected_wrong=expected / count)
    doubtful[places[chances >= _DOUBTFUL_CHANCE]] = True
    if not verdict.trusted:
        # A large region can cost a row its trust at a small chance. The place to look is its outline.
        near = np.zeros(size, bool)
        near[places] = True
        near = dilated(near.reshape(shape) & ~isolated(near.reshape(shape)), 1, 1).ravel()
        doubtful[rough[(unsure >= _DOUBTFUL_STEP) & near[rough]]] = True
    return doubt_standing_edges(
        verdict.marking(doubtful.reshape(shape)), problem, solution.guide, last.prediction.unsure
    )


def _heaviest_outline(unsure: NDArray[np.float32]) -> float:
    """The share of the projections in which the worst connected line that is no stripe may be wrong.

    The median takes the thin trace of a hidden edge for outliers, and so would silence its steps.
    """
    width = unsure.shape[1]
    places = np.flatnonzero(unsure >= _DOUBTFUL_STEP)
    places = np.unique(np.clip(np.add.outer(places, [-1, 0, 1]), 0, unsure.size - 1))
    regions, (angles, columns) = regions_of(places, width), np.divmod(places, width)
    first, last = np.full(places.size, width), np.zeros(places.size, int)
    np.minimum.at(first, regions, columns)
    np.maximum.at(last, regions, columns)
    # Each projection counts once at most, so that a streak along one is no edge either.
    crossings, crossing = np.unique(regions * len(unsure) + angles, return_inverse=True)
    chances = np.minimum(np.bincount(crossing, unsure.ravel()[places]), 1)
    weights = np.bincount(crossings // len(unsure), chances, places.size)
    return float(weights[last - first >= _STRIPE_COLUMNS].max(initial=0)) / len(unsure)
