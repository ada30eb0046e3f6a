"""Adding steps up by weighted least squares. Arrays are (slabs, rows, angles, columns), in periods."""

import math
from functools import lru_cache

import torch
from torch import Tensor
from torch.nn.functional import pad

# The axis of each direction, and the padding before and after it.
_AXES = (-1, -2, -3)
_BEFORE, _AFTER = ([(*(0, 0) * depth, *ends) for depth in range(3)] for ends in ((1, 0), (0, 1)))


def differences(values: Tensor, direction: int) -> Tensor:
    """The step from each sample to the next; 0 for the last."""
    return pad(values.diff(dim=_AXES[direction]), _AFTER[direction])


def gradient(values: Tensor) -> Tensor:
    return torch.stack([differences(values, direction) for direction in range(3)])


def solve(start: Tensor, steps: Tensor, weights: Tensor, iterations: int) -> Tensor:
    """Conjugate gradients from ``start``, preconditioned by the solve with even weights."""
    solution, residual = start, _inflow(weights * (steps - gradient(start)))
    # Relative to the steps along the angles. A common factor does not matter.
    means = weights.mean((3, 4), keepdim=True) / weights[1].mean((1, 2, 3), keepdim=True)
    links, detector = means[2], means[0].mean(1)
    direction, product = torch.zeros_like(start), torch.ones_like(start[:, :1, :1, :1])
    (down, down_symbol), (across, across_symbol) = (_cosines(size, start.device) for size in start.shape[2:])
    # The constant is free, and takes the place of the slowest wave.
    slowest = detector.clamp(max=1) * (math.pi / max(start.shape[2:])) ** 2 / 2
    symbol = torch.maximum(down_symbol[:, None] + detector * across_symbol, slowest)
    for _ in range(iterations):
        preconditioned = down.T @ divide_spectra(down @ residual @ across.T, symbol, links) @ across
        solution, residual, direction, product = descend(
            solution, residual, direction, product, preconditioned, weights
        )
    return solution


def descend(
    solution: Tensor,
    residual: Tensor,
    direction: Tensor,
    product: Tensor,
    preconditioned: Tensor,
    weights: Tensor,
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    new_product = _dot(residual, preconditioned)
    direction = preconditioned + new_product / (product + 1e-12) * direction
    image = _inflow(weights * gradient(direction))
    length = new_product / (_dot(direction, image) + 1e-12)
    return solution + length * direction, residual - length * image, direction, new_product


def divide_spectra(spectra: Tensor, symbol: Tensor, links: Tensor) -> Tensor:
    """At each frequency the rows form a tridiagonal system."""
    pivots, sums = [symbol + links[:, 0]], [spectra[:, 0]]
    for row in range(1, spectra.shape[1]):
        factor = links[:, row - 1] / pivots[-1]
        pivots.append(symbol + links[:, row] + links[:, row - 1] * (1 - factor))
        sums.append(spectra[:, row] + factor * sums[-1])
    results = [sums[-1] / pivots[-1]]
    for row in range(spectra.shape[1] - 2, -1, -1):
        results.append((sums[row] + links[:, row] * results[-1]) / pivots[row])
    return torch.stack(results[::-1], 1)


def _inflow(flows: Tensor) -> Tensor:
    """What the steps bring to each sample, less what they take from it."""
    total = torch.zeros_like(flows[0])
    for direction, axis in enumerate(_AXES):
        inner = flows[direction].narrow(axis, 0, flows.shape[axis] - 1)
        total = total + pad(inner, _BEFORE[direction]) - pad(inner, _AFTER[direction])
    return total


def _dot(first: Tensor, second: Tensor) -> Tensor:
    return (first * second).sum((1, 2, 3), keepdim=True)


@lru_cache(16)
def _cosines(size: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """The cosine transform as a matrix, which a GPU applies fastest, and the Laplacian's eigenvalues."""
    index = torch.arange(size, dtype=torch.float64, device=device)
    basis = torch.cos(math.pi / size * index[:, None] * (index + 0.5))
    eigenvalues = 2 - 2 * torch.cos(math.pi / size * index)
    return (basis / basis.norm(dim=1, keepdim=True)).float(), eigenvalues.float()
