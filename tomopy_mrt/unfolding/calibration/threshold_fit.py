"""The threshold of noisy folded data, from the two edges of its histogram.

Before the noise, the density of folded values stops dead at both ends of the period, and runs on smoothly
from one end into the other. Noise blurs both edges alike. We fit that picture, for uniform and Gaussian noise
and for densities of any roughness, and average the fits by their evidence.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from ...core.invalid import fill_sinogram
from .jumps import Jumps

Vector = NDArray[np.float64]

_BINS = 256
# The density's logarithm is linear between knots, which run from one threshold below the fold to one above.
_KNOTS = np.linspace(-1, 1, 41)
_DEPTHS = np.linspace(0, 1, 41)
_CELLS = (_DEPTHS[1:] + _DEPTHS[:-1]) / 2
_BASIS = np.maximum(1 - np.abs(np.r_[-_CELLS, _CELLS][:, None] - _KNOTS) / (_KNOTS[1] - _KNOTS[0]), 0)
_THIRD_DIFFERENCE = np.diff(np.eye(len(_KNOTS)), 3, axis=0)
_ROUGHNESSES = (0.003, 0.01, 0.03, 0.1, 0.3, 1)
# More samples than this show faults of the model, not more of the threshold.
_MOST_COUNTS = 1e5
_STRAY_COUNTS = 0.02


class ThresholdFit(NamedTuple):
    threshold: float
    error: float


def fit_threshold(
    sinograms: list[NDArray[np.float32]], low: float, high: float, period: float, jumps: Jumps
) -> ThresholdFit:
    """Fit data whose values run from ``low`` to ``high``, given a ``period`` that is right within 20%."""
    middle, half = (low + high) / 2, (high - low) / 2
    zero_based = abs(middle - period / 2) < 0.15 * period
    origin = 0 if zero_based or abs(middle) < 0.15 * period else middle
    edges = np.linspace(-1, 1, _BINS + 1) * (1 + 8 / _BINS) * half + middle
    sums, squares = np.zeros((2, _BINS))
    for sinogram in sinograms:
        weights = _flattening_weights(sinogram, period)
        sums += np.histogram(sinogram, _BINS, (edges[0], edges[-1]), weights=weights)[0]
        squares += np.histogram(sinogram, _BINS, (edges[0], edges[-1]), weights=weights**2)[0]
    # Weighted samples count for fewer plain ones.
    worth = ndimage.uniform_filter1d(sums + 1e-3, 17) / ndimage.uniform_filter1d(squares + 1e-3, 17)
    worth *= min(1, _MOST_COUNTS / (sums @ worth))
    values = (edges[1:] + edges[:-1]) / 2
    outer = np.abs(values - middle) > 0.27 * period
    top = values[outer] > middle
    fits = [
        fit
        for gaussian in (False, True)
        for noise in (0.02, 0.08)
        for fit in _Edges(
            (values[outer] - origin) / half, top, sums[outer], worth[outer], float(zero_based), gaussian
        ).fits(noise)
    ]
    costs, thresholds, variances = np.array(fits).T
    # A fit that has wandered off would otherwise pull the mean.
    astray = np.abs(thresholds * half / period - 0.45) > 0.1
    if astray.all():
        return ThresholdFit(period / 2, period / 10)
    costs[astray] = np.inf
    # The jumps are less precise, but rule out a histogram's false readings.
    misses = (2 * thresholds * half - jumps.period) / (jumps.error + 0.005 * period)
    costs = costs + 5 * np.log1p(misses**2 / 4)
    shares = np.exp((costs.min() - costs) / 2)
    mean = np.average(thresholds, weights=shares)
    return ThresholdFit(
        mean * half, np.average(variances + (thresholds - mean) ** 2, weights=shares) ** 0.5 * half
    )


def _flattening_weights(sinogram: NDArray[np.float32], period: float) -> Vector:
    """Weights that even out the histogram. They come from the neighbours, so they do not bias the noise."""
    valid = np.isfinite(sinogram)
    filled = sinogram.copy()
    fill_sinogram(filled, period)
    phasors = np.exp(filled * np.complex64(2j * np.pi / period))
    expected = np.angle(ndimage.uniform_filter(phasors, 5) * 25 - phasors)
    levels = ((expected / np.pi + 1) * 32).astype(np.intp) % 64
    counts = np.bincount(levels[valid], minlength=64) + 1
    rarity = np.minimum(1.5 * np.median(counts) / counts, 1)[levels]

    # A level holds many samples where the sinogram is flat, so weighting by the slope makes levels equal.
    slopes = np.zeros(sinogram.shape)
    for axis in np.flatnonzero(np.array(sinogram.shape) > 1):
        steps = np.gradient(filled, axis=axis) / period
        plain = (np.abs(steps) < 0.25).astype(np.float32)
        slopes += (
            ndimage.uniform_filter(steps * plain, 13) / (ndimage.uniform_filter(plain, 13) + 0.01)
        ) ** 2
    slopes = np.sqrt(slopes) + 1e-9
    return valid * rarity * np.minimum(slopes / np.quantile(slopes, 0.7), 1)


@dataclass(frozen=True)
class _Edges:
    """The outer bins of a histogram, and their model.

    The parameters are the knots, the threshold and the noise. The period's middle lies ``offset`` thresholds
    above zero.
    """

    values: Vector
    top: NDArray[np.bool_]
    sums: Vector
    worth: Vector
    offset: float
    gaussian: bool

    def fits(self, noise: float) -> list[tuple[float, float, float]]:
        """For each roughness: twice the negative log-evidence, the threshold and its variance."""
        level = np.full(len(_KNOTS), np.log(self.sums.mean() + 1e-9))
        parameters = np.r_[level, 1 - (3.4 if self.gaussian else 1.7) * noise, noise]
        results = []
        for roughness in _ROUGHNESSES:
            prior = np.diag(np.r_[np.full(len(_KNOTS), 1e-3), 1, 1])
            prior[:-2, :-2] += _THIRD_DIFFERENCE.T @ _THIRD_DIFFERENCE / roughness**2
            parameters, cost, curvature = self._minimize(parameters, prior)
            cost += np.linalg.slogdet(curvature)[1] - np.linalg.slogdet(prior)[1]
            results.append((cost, parameters[-2], np.linalg.inv(curvature)[-2, -2]))
        return results

    def _minimize(self, parameters: Vector, prior: Vector) -> tuple[Vector, float, Vector]:
        """Levenberg-Marquardt on the counts' Poisson deviance."""
        observed = self.sums * self.worth

        def cost_at(point: Vector) -> float:
            return float(2 * special.kl_div(observed, self._counts(point)).sum() + point @ prior @ point)

        cost, damping, gain = cost_at(parameters), 1e-3, np.inf
        for _ in range(30):
            counts = self._counts(parameters)
            by_rest = [
                (self._counts(parameters + 1e-4 * unit) - counts) / 1e-4 for unit in np.eye(len(prior))[-2:]
            ]
            jacobian = (
                np.column_stack([self._cell_counts(parameters) @ _BASIS, *by_rest]) / np.sqrt(counts)[:, None]
            )
            curvature = jacobian.T @ jacobian + prior
            if gain < 0.05:
                break
            gradient = jacobian.T @ ((observed - counts) / np.sqrt(counts)) - prior @ parameters
            scales, gain = np.diag(np.sum(jacobian**2, axis=0) + 1), 0
            while not gain and damping < 1e6:
                trial = np.clip(parameters + np.linalg.solve(curvature + damping * scales, gradient), -20, 30)
                gain = max(cost - cost_at(trial), 0)
                damping *= 1 / 8 if gain else 8
            if gain:
                parameters, cost = trial, cost - gain
        return parameters, cost, curvature

    def _counts(self, parameters: Vector) -> Vector:
        return self._cell_counts(parameters).sum(axis=1) + _STRAY_COUNTS

    def _cell_counts(self, parameters: Vector) -> Vector:
        """What each cell of true values, on either side of the fold, gives to each bin."""
        threshold, noise = parameters[-2], np.hypot(parameters[-1], 0.3 / _BINS)
        outwards = np.where(self.top, 1, -1) * (self.values - self.offset * threshold)
        distances, width = outwards[:, None] - threshold * (1 - _DEPTHS), self.values[1] - self.values[0]
        # The noise's distribution function, averaged over a bin.
        if self.gaussian:
            below = special.ndtr(distances / np.hypot(noise, width / 12**0.5))
        else:
            below = (
                _ramp_area(distances + width / 2, noise) - _ramp_area(distances - width / 2, noise)
            ) / width
        shares = np.maximum(np.diff(below), 0) * self.worth[:, None]
        sides = np.hstack([shares * self.top[:, None], shares * ~self.top[:, None]])
        return sides * np.exp(_BASIS @ parameters[:-2])


def _ramp_area(distances: Vector, noise: float) -> Vector:
    """The integral of the distribution function of uniform noise with standard deviation ``noise``."""
    bound = 3**0.5 * noise
    return (np.clip(distances, -bound, bound) + bound) ** 2 / (4 * bound) + np.maximum(distances - bound, 0)
