"""The flow solver against a general linear programme."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from tomopy_mrt.unfolding.methods.flow import StepCosts, cheapest_folds


def steps_matrix(angles, columns):
    """The steps of a flattened grid: around each ring, and from each ring to the next."""
    index = np.arange(angles * columns).reshape(angles, columns)
    starts = np.concatenate([index.ravel(), index[:-1].ravel()])
    ends = np.concatenate([np.roll(index, -1, axis=1).ravel(), index[1:].ravel()])
    identity = sparse.eye(index.size, format="csr")
    return identity[ends] - identity[starts]


def random_costs(rng, angles, columns):
    shape = (2, angles, columns)
    best = rng.integers(-3, 4, shape) * (rng.random(shape) < rng.uniform(0.02, 1))
    up, down = rng.integers(0, rng.choice([3, 40, 256]), (2, *shape))
    return StepCosts(best.astype(np.int16), up.astype(np.uint8), down.astype(np.uint8))


@pytest.mark.parametrize("seed", range(40))
def test_cost_equals_the_optimum_of_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    angles, columns = rng.choice([1, 2, 3, 9, 24], 2)
    costs = random_costs(rng, angles, columns)
    steps = steps_matrix(angles, columns)
    count = steps.shape[0]
    best, up, down = (part.ravel()[:count].astype(float) for part in (costs.best, costs.up, costs.down))
    optimum = linprog(
        np.concatenate([np.zeros(angles * columns), up, down]),
        A_eq=sparse.hstack([steps, -sparse.eye(count), sparse.eye(count)]),
        b_eq=best,
        bounds=[(None, None)] * (angles * columns) + [(0, None)] * (2 * count),
    )

    folds, solved = cheapest_folds(costs)
    departure = steps @ folds.ravel() - best
    assert solved
    assert np.maximum(up * departure, -down * departure).sum() == pytest.approx(optimum.fun, abs=1e-6)


def test_search_gives_up_when_its_effort_is_spent():
    costs = random_costs(np.random.default_rng(0), 40, 40)
    folds, solved = cheapest_folds(costs, effort=0.1)
    assert not solved
    assert folds.shape == (40, 40)
