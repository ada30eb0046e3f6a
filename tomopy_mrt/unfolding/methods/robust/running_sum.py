"""Smooth data, which needs no search: a running sum of its smallest steps, or of its unfolded slopes."""

import numpy as np

from ....core.jit import kernel
from ...problem import Problem, Sinogram, round_to_folds
from .network.roughness import BENT, STEEP, bends_gently, grade_samples
from .slopes import folds_from_slopes


def sum_if_smooth(problem: Problem) -> Sinogram | None:
    """Smooth data has no loop whose smallest steps fail to add up, so any path gives the same folds."""
    unfolded = np.empty_like(problem.folded)
    return unfolded if problem.valid is None and _sum(problem.folded, problem.period, unfolded) else None


def unfold_if_gentle(problem: Problem) -> Sinogram | None:
    """Steps that change little from one to the next can be unfolded themselves, however steep they are."""
    values = problem.folded / np.float32(problem.period)
    if problem.valid is not None or not bends_gently(values, np.float32(1)):
        return None
    if (folds := folds_from_slopes(values)) is None or not bends_gently(values + folds, np.float32(0)):
        return None
    return round_to_folds(values + folds, problem.folded, problem.period, problem.period)


def is_smooth(problem: Problem) -> bool:
    """Whether data that is unfolded already has only small steps, or gentle bends."""
    values, wrapped = problem.folded / np.float32(problem.period), np.float32(0)
    return problem.valid is None and (
        bends_gently(values, wrapped) or not grade_samples(values, wrapped).any()
    )


@kernel
def _sum(folded: Sinogram, period: float, unfolded: Sinogram) -> bool:
    columns, inverse = folded.shape[1], np.float32(1 / period)
    folds, across, down = (
        np.zeros(columns, np.float32),
        np.zeros(columns, np.float32),
        np.zeros(columns, np.float32),
    )
    for column in range(1, columns):
        folds[column] = folds[column - 1] + np.rint((folded[0, column - 1] - folded[0, column]) * inverse)
    next_across, steep, bent = across[1:], np.float32(STEEP), np.float32(BENT)
    for angle in range(folded.shape[0]):
        above, line, result, is_rough = folded[max(angle - 1, 0)], folded[angle], unfolded[angle], False
        for column in range(columns):
            step = (above[column] - line[column]) * inverse
            folds[column] += np.rint(step)
            result[column] = line[column] + period * folds[column]
            step -= np.rint(step)
            is_rough |= (abs(step) > steep) | (abs(step - down[column]) > bent)
            down[column] = step
        right = line[1:]
        for column in range(columns - 1):
            step = (right[column] - line[column]) * inverse
            across[column] = step - np.rint(step)
        for column in range(columns - 1):
            is_rough |= (abs(across[column]) > steep) | (abs(next_across[column] - across[column]) > bent)
        if is_rough:
            return False
    return True
