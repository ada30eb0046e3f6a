"""Judging an unfolded sinogram without the truth."""

import numpy as np
from numpy.typing import NDArray

from ..methods.robust.masks import dilated, isolated
from ..methods.robust.noise.outliers import AMBIGUOUS, OUTLIER
from ..methods.robust.review import estimate_of, review
from ..methods.robust.rounds import Solution, denoised, solution_of
from ..problem import Problem, Sinogram, round_to_folds
from .lines import DOUBTFUL_STEP, doubt_lines, heaviest_outline
from .regions import chance_of_error
from .verdict import Verdict

_DOUBTFUL_CHANCE = 0.25


def judge(problem: Problem, unfolded: Sinogram) -> Verdict:
    estimate = estimate_of(problem, unfolded)
    if estimate.is_smooth or estimate.is_gentle:
        return verdict_of(problem, Solution(unfolded))
    estimate, smoothed = denoised(problem, estimate, ())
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
        verdict = verdict.with_evidence(unsure_outline=heaviest_outline(last.prediction.unsure))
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
        doubtful[rough[(unsure >= DOUBTFUL_STEP) & near[rough]]] = True
    return doubt_lines(
        verdict.marking(doubtful.reshape(shape)), problem, solution.guide, last.prediction.unsure
    )
