"""Training examples: patches of the estimates that the robust method meets, with their true corrections."""

from dataclasses import replace

import numpy as np
from objects import log_uniform
from scans import random_geometry, random_scan, shortest_period
from scipy.ndimage import uniform_filter

from tomopy_mrt.core.geometry import Geometry
from tomopy_mrt.core.invalid import fill_sinogram
from tomopy_mrt.unfolding.calibration.edges import read_edges
from tomopy_mrt.unfolding.methods.lmu import unfold_lmu, unfold_lmu_plus
from tomopy_mrt.unfolding.methods.robust.flow import cheapest_folds
from tomopy_mrt.unfolding.methods.robust.network.features import FEATURES, Estimate
from tomopy_mrt.unfolding.methods.robust.network.layers import LARGEST_CORRECTION
from tomopy_mrt.unfolding.methods.robust.network.step_costs import predict_costs
from tomopy_mrt.unfolding.methods.us import unfold_us
from tomopy_mrt.unfolding.problem import Problem, wrap

PATCH = (40, 48)
IGNORED = -1
PATCHES_AN_ESTIMATE = 4
HOPELESS = 0.015


def patches_of_a_scan(rng, network):
    """Yield (features, rough, targets) from one new scan, folded ever nearer to what ``network`` can bear."""
    theta, columns = random_geometry(rng, samples=30_000)
    sinogram = random_scan(rng, theta, columns)
    shortest = shortest_period(rng, sinogram)
    steps = np.abs(np.diff(sinogram, axis=1))
    period = max(shortest * log_uniform(rng, 0.9, 2), 2 * np.quantile(steps, 1 - log_uniform(rng, 0.02, 0.2)))
    for _ in range(3):
        truth, problem = fold(rng, sinogram / period, theta)
        estimates = attempt(rng, network, problem)
        errors = np.rint(truth - estimates[-1].values)
        wrong_steps = np.mean(np.diff(errors, axis=1) != 0)
        # Hopeless scans would swamp the loss, but the check has to know some.
        if wrong_steps < HOPELESS or rng.random() < 0.15:
            for estimate in estimates + _other_estimates(rng, problem, truth, estimates[-1]):
                yield from _patches(rng, estimate, truth)
        if wrong_steps > HOPELESS:
            period *= rng.uniform(1.3, 1.9)
        else:
            period *= rng.uniform(1.1, 1.4) if wrong_steps > 1e-3 else rng.uniform(0.65, 0.9)


def attempt(rng, network, problem):
    """The first and last estimates of the robust method, and some between."""
    estimates = [Estimate(problem.folded, True, read_edges(problem.folded, 1.0).alike, problem.valid)]
    for _ in range(rng.choice([2, 3, 5, 9])):
        folds, _ = cheapest_folds(predict_costs(network, estimates[-1]).costs, effort=30)
        if len(estimates) > 1 and not folds.any():
            break
        estimates.append(estimates[-1].plus(folds))
    between = rng.permutation(np.arange(1, len(estimates) - 1))[:2]
    return [estimates[index] for index in (0, *between, -1)]


def _other_estimates(rng, problem, truth, like):
    """The check must also know the truth, and the errors of the other methods."""
    values = []
    if rng.random() < 0.2:
        values.append(problem.folded + np.rint(truth - problem.folded))
    if rng.random() < 0.15:
        values.append((unfold_lmu_plus, unfold_lmu, unfold_us)[rng.integers(3)](problem))
    if rng.random() < 0.15:
        values.append(problem.folded + np.rint(truth - problem.folded) + _random_errors(rng, truth))
    return [replace(like, values=other.astype(np.float32)) for other in values]


def _random_errors(rng, truth):
    """Wrong folds that no method here would make: in lines, boxes, single samples and above a level."""
    errors = np.zeros(truth.shape)
    for _ in range(rng.integers(1, 4)):
        rows, columns = (
            slice(start := rng.integers(size), start + int(log_uniform(rng, 1, size))) for size in truth.shape
        )
        line = slice(columns.start, columns.start + rng.integers(1, 3))
        above = truth > rng.uniform(truth.min(), truth.max())
        regions = [np.s_[:, line], np.s_[rows, line], np.s_[rows, columns], np.s_[rows.start, columns], above]
        regions.append(rng.random(truth.shape) < 0.002)
        errors[regions[rng.integers(len(regions))]] += rng.choice([-2, -1, -1, -1, 1, 1, 1, 2])
    return errors


def fold(rng, truth, theta):
    kind = rng.random()
    if kind < 0.7:
        truth = truth + rng.uniform(-0.025, 0.025, truth.shape)
    elif kind < 0.85:
        truth = truth + rng.normal(size=truth.shape) * log_uniform(rng, 0.005, 0.1)
    folded, valid = wrap(truth).astype(np.float32), None
    if rng.random() < 0.1:
        valid = _random_valid(rng, truth.shape)
        folded[~valid] = np.nan
        fill_sinogram(folded, 1.0)
    return truth, Problem(folded, 0.5, Geometry(theta, truth.shape[1], None), valid)


def _random_valid(rng, shape):
    valid = rng.random(shape) > rng.choice([0, log_uniform(rng, 1e-3, 0.1)])
    for _ in range(rng.integers(1, 6)):
        angle, column, size = rng.integers(shape[0]), rng.integers(shape[1]), int(log_uniform(rng, 1, 8))
        rows, columns = slice(angle, angle + size), slice(column, column + size)
        valid[[np.s_[:, columns], np.s_[:, columns], np.s_[rows], np.s_[rows, columns]][rng.integers(4)]] = (
            False
        )
    return valid


def _patches(rng, estimate, truth):
    if not estimate.rough.any():
        return
    targets = _targets(estimate, truth)
    mistakes = (targets[:2] != LARGEST_CORRECTION).any(axis=0) & estimate.rough
    # Mostly any rough place, so that the odds stay true; sometimes one with mistakes, which teach the most.
    for _ in range(min(PATCHES_AN_ESTIMATE, 1 + int(estimate.rough.sum()) // 800)):
        interest = uniform_filter(mistakes * 1.0, 9) > 1e-3 if rng.random() < 0.35 else estimate.rough
        places = np.argwhere(interest if interest.any() else estimate.rough)
        first = np.clip(
            places[rng.integers(len(places))] - np.array(PATCH) // 2, 0, np.subtract(truth.shape, PATCH)
        )
        window = np.s_[first[0] : first[0] + PATCH[0], first[1] : first[1] + PATCH[1]]
        rough = estimate.rough[window]
        angles, columns = np.nonzero(rough)
        described = np.empty((len(angles), FEATURES), np.float32)
        estimate.describe(angles + first[0], columns + first[1], described)
        features = np.zeros((*PATCH, FEATURES), np.float16)
        features[rough] = described
        yield features, rough.copy(), np.where(rough, targets[:, window[0], window[1]], IGNORED)


def _targets(estimate, truth):
    """The class of each step along the detector and along the angles, and whether the sample is wrong."""
    values = estimate.values
    folds = np.rint(truth - values)
    targets = np.full((3, *truth.shape), IGNORED, np.int8)
    for target, axis in ((targets[0, :, :-1], 1), (targets[1, :-1], 0)):
        missing = np.diff(folds, axis=axis) + estimate.is_folded * np.rint(np.diff(values, axis=axis))
        target[...] = np.clip(missing, -LARGEST_CORRECTION, LARGEST_CORRECTION) + LARGEST_CORRECTION
    if not estimate.is_folded:
        edges = folds[:, [0, -1]] if estimate.in_air else folds
        offsets, counts = np.unique(edges, return_counts=True)
        targets[2] = folds != offsets[counts.argmax()]
    return targets
