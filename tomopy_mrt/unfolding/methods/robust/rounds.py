"""The robust method: a network prices each step, a flow makes the steps agree, and the two take turns."""

import numpy as np

from ....core.jit import kernel
from ...problem import Problem, Sinogram, round_to_folds
from .network.features import Estimate
from .network.layers import trained_network
from .network.step_costs import consult
from .review import Review, estimate_of, review
from .slopes import start_from_slopes

_MOST_ROUNDS = 16
_PATIENCE, _PROGRESS = 2, 0.98
# A few samples on a knife's edge can flip for ever.
_SETTLED = 2e-5
# The share of steps that look wrong at which a second start is worth its time.
_UNEASY = 3e-4


def unfold_robust(problem: Problem) -> Sinogram:
    return unfold_reviewed(problem)[0]


def unfold_reviewed(problem: Problem) -> tuple[Sinogram, Review | None]:
    """Also return the last review of the result, or None if the data was too smooth to need one."""
    folded = estimate_of(problem, problem.folded, is_folded=True)
    if folded.is_smooth and folded.flicker is None:
        return _sum_smallest_steps(problem.folded, problem.period), None
    if folded.is_gentle and (other := start_from_slopes(folded)) and other.is_gentle:
        return _result(problem, other), None
    last = review(folded)
    start = last.revised()
    if last.is_hopeless:
        unfolded, wrong_steps = _result(problem, start), np.inf
    else:
        del last
        unfolded, last = refine(problem, start)
        wrong_steps = last.opinion.wrong_steps
    other = start_from_slopes(folded) if wrong_steps > _UNEASY * unfolded.size else None
    # A wrong slope is smooth, and so invisible to the network: the second start must win clearly.
    if (
        other
        and not other.has_sloping_air
        and consult(trained_network(), other).wrong_steps < wrong_steps / 2
    ):
        return refine(problem, other)
    return unfolded, last


def refine(problem: Problem, estimate: Estimate) -> tuple[Sinogram, Review]:
    """Improve an estimate until the network accepts it or stops making progress."""
    wrong_steps: list[float] = []
    while True:
        last = review(estimate)
        wrong_steps.append(last.opinion.wrong_steps)
        if last.is_hopeless or last.changes <= _SETTLED * last.folds.size or _has_stalled(wrong_steps):
            break
        estimate = last.revised()
    return _result(problem, estimate), last


def _result(problem: Problem, estimate: Estimate) -> Sinogram:
    values = estimate.values if estimate.flicker is None else estimate.values + estimate.flicker[:, None]
    return round_to_folds(values * np.float32(problem.period), problem.folded, problem.period)


def _has_stalled(wrong_steps: list[float]) -> bool:
    earlier, recent = wrong_steps[:-_PATIENCE], wrong_steps[-_PATIENCE:]
    return len(wrong_steps) == _MOST_ROUNDS or min(recent) > _PROGRESS * min(earlier, default=np.inf)


@kernel
def _sum_smallest_steps(folded: Sinogram, period: float) -> Sinogram:
    """Smooth data has no loop whose smallest steps fail to add up, so any path gives the same folds."""
    unfolded = np.empty_like(folded)
    inverse, folds = np.float32(1 / period), np.zeros(folded.shape[1], np.float32)
    for column in range(1, folded.shape[1]):
        folds[column] = folds[column - 1] + np.rint((folded[0, column - 1] - folded[0, column]) * inverse)
    for angle in range(folded.shape[0]):
        above, line, result = folded[max(angle - 1, 0)], folded[angle], unfolded[angle]
        for column in range(folded.shape[1]):
            folds[column] += np.rint((above[column] - line[column]) * inverse)
            result[column] = line[column] + period * folds[column]
    return unfolded
