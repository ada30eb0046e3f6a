"""Adding steps up by weighted least squares. Arrays are (rows, angles, columns), in periods."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .....core.jit import kernel

Values = NDArray[np.float32]

MOST_ITERATIONS = 16
# In periods: an iteration that moves no sample by this much is the last.
_SMALL_MOVE = 0.008


def add_up(solution: Values, steps: Values, weights: Values) -> None:
    """Improve ``solution`` in place by conjugate gradients, preconditioned by the solve with even weights.

    ``steps`` and ``weights`` have the directions first: to the next column, angle and row.
    """
    residual, image = np.empty_like(solution), np.empty_like(solution)
    _inflow(solution, steps, weights, np.float32(1), residual)
    direction, product, precondition = np.zeros_like(solution), 1.0, _EvenSolve(weights)
    for _ in range(MOST_ITERATIONS):
        preconditioned = precondition(residual)
        previous, product = product, _dot(residual, preconditioned)
        if not product > 1e-6:
            return
        direction *= np.float32(product / previous)
        direction += preconditioned
        _inflow(direction, steps, weights, np.float32(0), image)
        length = np.float32(product / max(-_dot(direction, image), 1e-12))
        if (
            _descend(solution.ravel(), residual.ravel(), direction.ravel(), image.ravel(), length)
            < _SMALL_MOVE
        ):
            return


class _EvenSolve:
    """Transforms along the columns and the rows leave a tridiagonal system along the angles."""

    def __init__(self, weights: Values) -> None:
        _, rows, angles, self.columns = weights.shape
        self.length = fft.next_fast_len(self.columns, real=True)
        # Relative to the steps along the angles. A common factor does not matter.
        means = weights[:, :, ::3].mean(axis=(2, 3), dtype=float) / weights[1, :, ::3].mean(dtype=float)
        links = np.diff(np.eye(rows), axis=0)
        between, basis = np.linalg.eigh(links.T * means[2, :-1] @ links)
        across = means[0].mean() * (2 - 2 * np.cos(np.pi / self.length * np.arange(self.length)))
        # The constant is free, and takes the place of the slowest wave.
        slowest = min(means[0].mean(), 1) * (np.pi / max(angles, self.length)) ** 2 / 2
        self.symbol = np.maximum(between[:, None] + across, slowest).astype(np.float32)
        self.basis = basis.astype(np.float32)

    def __call__(self, residual: Values) -> Values:
        spectra = fft.dct(residual, n=self.length, norm="ortho", workers=1)
        _solve_along_angles(spectra, self.basis, self.symbol)
        solved = fft.idct(spectra, norm="ortho", overwrite_x=True, workers=1)
        return np.ascontiguousarray(solved[..., : self.columns])


@kernel(fastmath=True)
def _solve_along_angles(spectra: Values, basis: Values, symbol: Values) -> None:
    rows, angles, length = spectra.shape
    modes, factors = np.zeros(spectra.shape, np.float32), np.empty((angles, length), np.float32)
    for mode in range(rows):
        # Each pivot is kept less its 1, or float32 would lose the slowest waves.
        own, excess, carried = modes[mode], symbol[mode].copy(), np.zeros(length, np.float32)
        for angle in range(angles):
            line, factor, one = own[angle], factors[angle], np.float32(angle + 1 < angles)
            for row in range(rows):
                source, share = spectra[row, angle], basis[row, mode]
                for column in range(length):
                    carried[column] += share * source[column]
            for column in range(length):
                factor[column] = np.float32(1) / (one + excess[column])
                line[column] = carried[column] = carried[column] * factor[column]
                excess[column] = symbol[mode, column] + excess[column] * factor[column]
        for angle in range(angles - 2, -1, -1):
            line, factor, below = own[angle], factors[angle], own[angle + 1]
            for column in range(length):
                line[column] += factor[column] * below[column]
    for angle in range(angles):
        for row in range(rows):
            line = spectra[row, angle]
            line[:] = 0
            for mode in range(rows):
                source, share = modes[mode, angle], basis[row, mode]
                for column in range(length):
                    line[column] += share * source[column]


@kernel(fastmath=True)
def _inflow(values: Values, steps: Values, weights: Values, share: np.float32, out: Values) -> None:
    """The weighted misfit of the steps into each sample, less that of those out of it."""
    rows, angles, columns = values.shape
    out[:] = 0
    flows = np.empty(columns, np.float32)
    for row in range(rows):
        for angle in range(angles):
            line, own = values[row, angle], out[row, angle]
            for direction in range(3):
                to_row, to_angle, to_column = row + direction // 2, angle + direction % 2, int(direction == 0)
                if to_row == rows or to_angle == angles:
                    continue
                ends, other = values[to_row, to_angle, to_column:], out[to_row, to_angle, to_column:]
                step, weight = steps[direction, row, angle], weights[direction, row, angle]
                for column in range(ends.size):
                    flows[column] = weight[column] * (share * step[column] - ends[column] + line[column])
                for column in range(ends.size):
                    own[column] -= flows[column]
                for column in range(ends.size):
                    other[column] += flows[column]


@kernel(fastmath=True)
def _dot(first: Values, second: Values) -> float:
    total = 0.0
    for row in range(len(first)):
        for angle in range(first.shape[1]):
            one, other, part = first[row, angle], second[row, angle], np.float32(0)
            for column in range(one.size):
                part += one[column] * other[column]
            total += float(part)
    return total


@kernel(fastmath=True)
def _descend(
    solution: Values, residual: Values, direction: Values, image: Values, length: np.float32
) -> float:
    """Returns the largest move."""
    largest = np.float32(0)
    for index in range(solution.size):
        solution[index] += length * direction[index]
        residual[index] += length * image[index]
        largest = max(largest, abs(direction[index]))
    return float(largest * length)
