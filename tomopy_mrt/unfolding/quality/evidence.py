"""Judging an unfolded sinogram without the truth."""

import numpy as np

from ..methods.robust.review import Review, estimate_of, review
from ..problem import Problem, Sinogram, round_to_folds
from .regions import chance_of_error
from .verdict import EVIDENCE, WRONG_LIMIT, Verdict, isolated

# Both limits balance misses against false alarms on simulated scans. The network underrates the
# errors that it has settled into, so it is allowed to expect only a part of WRONG_LIMIT.
_MOST_EXPECTED = 0.3 * WRONG_LIMIT
_MOST_UNSURE_STEPS = 2e-3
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
    evidence = dict.fromkeys(EVIDENCE, 0.0) | {"invalid": 1 - count / size}
    if last is None:
        return Verdict(True, evidence, shape)

    disputed = (last.folds != 0) & valid
    evidence["disputed"] = np.count_nonzero(disputed) / count
    evidence["unsure_steps"] = last.opinion.wrong_steps / count
    is_lost = last.is_hopeless or last.estimate.has_sloping_air
    chance = None if is_lost else chance_of_error(last.opinion.costs)
    if chance is None:
        return Verdict(False, evidence | {"expected_wrong": 1.0}, shape).marking(
            disputed | last.estimate.rough & valid
        )

    chance *= valid
    np.maximum(chance, 0.5, out=chance, where=disputed)
    evidence["expected_wrong"] = float(chance.sum(dtype=np.float64)) / count
    trusted = evidence["expected_wrong"] <= _MOST_EXPECTED and evidence["unsure_steps"] <= _MOST_UNSURE_STEPS
    doubtful = chance >= _DOUBTFUL_CHANCE
    if not trusted:
        # A region can cost a row its trust at a small chance, and must then show.
        doubtful |= (chance > 0) & ~isolated(chance > 0)
    return Verdict(bool(trusted), evidence, shape).marking(doubtful)
