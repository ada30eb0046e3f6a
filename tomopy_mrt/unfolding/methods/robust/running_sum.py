"""Unfolding by a running sum of the smallest steps, which is all that smooth data needs."""

import numpy as np

from ....core.jit import kernel
from ...problem import Problem, Sinogram
from .network.roughness import BENT, STEEP, grade_samples


def sum_if_smooth(problem: Problem) -> Sinogram | None:
    """Smooth data has no loop whose smallest steps fail to add up, so any path gives the same folds."""
    unfolded = np.empty_like(problem.folded)
    return unfolded if problem.valid is None and _sum(problem.folded, problem.period, unfolded) else None


def is_smooth(problem: Problem) -> bool:
    """Whether data that is unfolded already has only small steps and bends."""
    values = problem.folded / np.float32(problem.period)
    return problem.valid is None and not grade_samples(values, np.float32(0)).any()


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
