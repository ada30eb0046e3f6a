"""Judging an unfolded sinogram without the truth."""

import numpy as np

from ..methods.robust.review import Review, estimate_of, review
from ..problem import Problem, Sinogram, round_to_folds
from .regions import chance_of_error
from .verdict import Verdict, isolated

_DOUBTFUL_CHANCE = 0.25


def judge(problem: Problem, unfolded: Sinogram) -> Verdict:
    estimate = estimate_of(problem, unfolded)
    is_plain = estimate.is_smooth or estimate.is_gentle
    return verdict_of(problem, None if is_plain else review(estimate))


def judge_folds(problem: Problem, result: Sinogram) -> Verdict:
    """Judge the folds that a result stands for. LMU smooths over its errors, and would hide them."""
    return judge(problem, round_to_folds(result, problem.folded, problem.period))


def verdict_of(problem: Problem, last: Review | None) -> Verdict:
    """``last`` is a review of the result, or None for a result that is smooth throughout."""
    shape, size = problem.folded.shape, problem.folded.size
    valid = np.True_ if problem.valid is None else problem.valid
    count = size if problem.valid is None else int(np.count_nonzero(valid))
    verdict = Verdict.of(shape, invalid=1 - count / size)
    if last is None:
        return verdict

    disputed = (last.folds != 0) & valid
    verdict = verdict.with_evidence(
        disputed=np.count_nonzero(disputed) / count, unsure_steps=last.opinion.wrong_steps / count
    )
    is_lost = last.is_hopeless or last.estimate.has_sloping_air
    chance = None if is_lost else chance_of_error(last.opinion.costs)
    if chance is None:
        return verdict.with_evidence(expected_wrong=1).marking(disputed | last.estimate.rough & valid)

    chance *= valid
    np.maximum(chance, 0.5, out=chance, where=disputed)
    verdict = verdict.with_evidence(expected_wrong=chance.sum(dtype=np.float64) / count)
    doubtful = chance >= _DOUBTFUL_CHANCE
    if not verdict.trusted:
        # A region can cost a row its trust at a small chance, and must then show.
        doubtful |= (chance > 0) & ~isolated(chance > 0)
    return verdict.marking(doubtful)
