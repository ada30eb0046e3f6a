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
_INVALID = AMBIGUOUS + 1
# How much a sample's unsure steps count, by its state.
_SAY = np.array([1, 0.3, 0, 0, 0], np.float32)
_BORDER = 3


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
    if solution.abrupt is not None:
        return verdict.with_evidence(expected_wrong=solution.abrupt.mean()).marking(solution.abrupt)
    if last is None:
        return (
            verdict.with_evidence(expected_wrong=1).marking(np.ones(shape, bool))
            if solution.is_hopeless
            else verdict
        )

    # The network has little say where the median has settled a sample, and none about an invalid one.
    states = np.zeros(size, np.uint8) if solution.states is None else solution.states.ravel()
    if problem.valid is not None:
        states = np.where(problem.valid.ravel(), states, np.uint8(_INVALID))
    outliers = np.flatnonzero(states >= OUTLIER)
    outliers = outliers[states[outliers] != _INVALID]
    ambiguous = np.count_nonzero(states[outliers] == AMBIGUOUS)
    rough, disputed = np.flatnonzero(last.estimate.urgent), np.flatnonzero(last.changed)
    disputed = disputed[states[disputed] == 0]
    unsure = last.prediction.unsure.ravel()[rough] * _SAY[states[rough]]
    verdict = verdict.with_evidence(
        outliers=outliers.size / count,
        ambiguous=ambiguous / count,
        disputed=disputed.size / count,
        unsure_steps=(unsure.sum() + ambiguous) / count,
        unsure_border=_near_the_border(last.prediction.unsure) / count,
        unsure_outline=0 if solution.states is None else heaviest_outline(last.prediction.unsure),
    )
    doubtful = np.zeros(size, bool)
    doubtful[outliers] = True
    if solution.terraces is not None:
        cut_off = solution.terraces.cut_off(shape).ravel()
        verdict = verdict.with_evidence(clean_jumps=cut_off.mean())
        doubtful |= cut_off
    doubtful[disputed] = True
    found = None if last.is_hopeless or last.estimate.has_sloping_air else chance_of_error(last)
    if found is None:
        doubtful[rough] = True
        return verdict.with_evidence(expected_wrong=1).marking(doubtful.reshape(shape))

    chosen = states[found[0]] == 0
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


def _near_the_border(unsure: NDArray[np.float32]) -> float:
    """The unsure steps there may be all that shows of a corner that is cut off.

    Those at the detector's sides count twice, since an object that crosses them leaves no air to check by.
    """
    first, last = slice(_BORDER), slice(-_BORDER - 1, None)
    return float(sum(unsure[part].sum() + 2 * unsure[:, part].sum() for part in (first, last)))
