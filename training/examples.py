"""Training examples: patches of the estimates that the robust method meets, with their true corrections."""

from dataclasses import replace
from itertools import islice

import numpy as np
from objects import log_uniform
from scans import random_geometry, random_scan, random_texture, shortest_period
from scipy.ndimage import median_filter, uniform_filter

from tomopy_mrt.core.geometry import Geometry
from tomopy_mrt.core.invalid import fill_sinogram
from tomopy_mrt.unfolding.methods.lmu import unfold_lmu, unfold_lmu_plus
from tomopy_mrt.unfolding.methods.robust.candidate import rounds
from tomopy_mrt.unfolding.methods.robust.flow import cheapest_folds
from tomopy_mrt.unfolding.methods.robust.network.convolution import ACTIVATION_BITS
from tomopy_mrt.unfolding.methods.robust.network.features import FEATURES, Estimate
from tomopy_mrt.unfolding.methods.robust.network.layers import LARGEST_CORRECTION
from tomopy_mrt.unfolding.methods.robust.network.pricing import prices_by_size
from tomopy_mrt.unfolding.methods.robust.prepare import Prepared
from tomopy_mrt.unfolding.methods.us import unfold_us
from tomopy_mrt.unfolding.problem import Problem, wrap

PATCH = (40, 48)
IGNORED = -1
PATCHES_AN_ESTIMATE = 6
HOPELESS = 0.015


def random_rows(rng):
    """A row, then up to two beside it, which are now and then unrelated; and their angles."""
    theta, columns = random_geometry(rng, samples=24_000)
    count = rng.choice([1, 2, 3], p=[0.35, 0.1, 0.55])
    if rng.random() < 0.05:
        rows = random_texture(rng, 3)[[1, 0, 2]]
        return rows[:count], np.linspace(0, 1, rows.shape[1])
    if count == 1:
        return random_scan(rng, theta, columns), theta
    rows, kind = random_scan(rng, theta, columns, 3)[[1, 0, 2]], rng.random()
    if kind < 0.1:
        others = random_scan(rng, theta, columns)[0] if kind < 0.07 else rng.normal(size=rows[0].shape)
        rows[rng.integers(1, 3) :] = others * np.ptp(rows[0]) / np.ptp(others)
    return rows[:count], theta


def patches_of_a_scan(rng, network):
    """Yield (features, rough, targets) from one new scan, folded ever nearer to what ``network`` can bear."""
    rows, theta = random_rows(rng)
    shortest = shortest_period(rng, rows[0]) * (1 if len(rows) == 1 else 0.8)
    steps = np.abs(np.diff(rows[0], axis=1))
    period = max(shortest * log_uniform(rng, 0.9, 2), 2 * np.quantile(steps, 1 - log_uniform(rng, 0.02, 0.2)))
    median = median_filter(rows[0], 3)
    for _ in range(3):
        truth, (problem, *adjacent) = fold(rng, rows / period, theta)
        row = Prepared.of(problem, adjacent)
        if row.smoothed is not None:
            # A mean stands for the level around its sample, however far the noise has taken that.
            truth = np.where(row.smoothed.kept, truth, median / period)
        truth -= row.restored(np.zeros_like(row.samples)) + (0 if row.offsets is None else row.offsets)
        estimates = attempt(rng, network, row)
        errors = np.rint(truth - estimates[-1].values)
        wrong_steps = np.mean(np.diff(errors, axis=1) != 0)
        # Hopeless scans would swamp the loss, but the check has to know some.
        if wrong_steps < HOPELESS or rng.random() < 0.15:
            for estimate in estimates + _other_estimates(rng, problem, truth, row):
                yield from _patches(rng, estimate, truth)
        if wrong_steps > HOPELESS:
            period *= rng.uniform(1.3, 1.9)
        else:
            period *= rng.uniform(1.1, 1.4) if wrong_steps > 1e-3 else rng.uniform(0.65, 0.9)


def attempt(rng, network, row):
    """The first and last estimates of the robust method from one of its starts, and some between."""
    start = Estimate(row, row.values, is_folded=True)
    if rng.random() < 0.3:
        start = start.plus(cheapest_folds(prices_by_size(start).costs(), effort=30)[0])
    estimates = [each.estimate for each in islice(rounds(network, start), rng.choice([3, 3, 4, 5, 8]))]
    between = rng.permutation(np.arange(1, len(estimates) - 1))[:2]
    return [estimates[index] for index in sorted({0, *between, len(estimates) - 1})]


def _other_estimates(rng, problem, truth, row):
    """The check must also know the truth, and the errors of the other methods."""
    guides = []
    if rng.random() < 0.25:
        guides.append(truth)
    if rng.random() < 0.12:
        method = (unfold_lmu_plus, unfold_lmu, unfold_us)[rng.integers(3)]
        guides.append(method(replace(problem, folded=wrap(row.values))))
    if rng.random() < 0.15:
        guides.append(truth + _random_errors(rng, truth))
    return [Estimate(row, row.values).plus(np.rint(guide - row.values)) for guide in guides]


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


def fold(rng, rows, theta):
    """The truth of the first row, with the detector's noise, and the problem of each."""
    kind = rng.random()
    if kind < 0.7:
        rows = rows + rng.uniform(-0.025, 0.025, rows.shape)
    elif kind < 0.85:
        rows = rows + rng.normal(size=rows.shape) * log_uniform(rng, 0.005, 0.1)
    valid, problems = _random_valid(rng, rows[0].shape) if rng.random() < 0.1 else None, []
    for folded in wrap(rows).astype(np.float32):
        if valid is not None and (not problems or rng.random() < 0.5):
            folded[~valid] = np.nan
            fill_sinogram(folded, 1.0)
        problems.append(Problem(folded, 0.5, Geometry(theta, folded.shape[1], None), valid))
    return rows[0], problems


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
        described = np.empty((len(angles), FEATURES), np.int16)
        estimate.describe(angles + first[0], columns + first[1], described)
        features = np.zeros((*PATCH, FEATURES), np.float16)
        features[rough] = described / 2**ACTIVATION_BITS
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
        edges = folds[:, [0, -1]] if estimate.row.in_air else folds
        offsets, counts = np.unique(edges, return_counts=True)
        targets[2] = folds != offsets[counts.argmax()]
    return targets
