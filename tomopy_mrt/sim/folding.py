"""The modulo operator."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import nonnegative_number, positive_number
from ..core.errors import InputError
from ..core.stack import Stack

Seed = int | np.random.Generator | None

_BLOCK_SAMPLES = 2**23


def fold(
    tomo: ArrayLike, threshold: float, noise: float = 0.0, seed: Seed = None, *, sinogram_order: bool = False
) -> NDArray[np.float32]:
    """Fold every value into [-threshold, threshold], as a modulo detector does.

    Parameters
    ----------
    tomo : array_like
        A stack (angles, rows, columns), one sinogram or one profile. NaN, infinite and masked samples
        come back as NaN.
    threshold : float
        Half the period, the paper's lambda.
    noise : float
        Uniform noise within ``noise * threshold`` is added after folding, so samples may lie that far
        outside the range.
    seed : int or numpy.random.Generator, optional
        With the same integer, a detector row gets the same noise in either array order.
    sinogram_order : bool
        True if the stack is (rows, angles, columns).

    Returns
    -------
    numpy.ndarray
        float32, shaped like ``tomo``.

    Examples
    --------
    >>> import tomopy_mrt as mrt
    >>> mrt.fold([0.5, 1.25, -2.5], threshold=1).tolist()
    [0.5, -0.75, -0.5]
    """
    threshold = positive_number("threshold", threshold)
    noise = nonnegative_number("noise", noise)
    entropy = seed_entropy(seed)
    try:
        dimensions = np.ndim(tomo)
    except ValueError:
        raise InputError("tomo must be a regular array of numbers") from None
    if dimensions < 2:
        return fold(np.atleast_2d(tomo), threshold, noise, entropy).reshape(np.shape(tomo))

    stack = Stack(tomo, sinogram_order)
    result = stack.output()
    step = max(1, _BLOCK_SAMPLES // max(1, stack.shape[1] * stack.shape[2]))
    for first in range(0, stack.rows, step):
        block = stack.read(slice(first, first + step), np.float64)
        result.write(first, fold_rows(block, threshold, noise, entropy, first))
    return result.array


def fold_rows(
    sinograms: NDArray[Any], threshold: float, noise: float, entropy: int, first_row: int
) -> NDArray[np.float32]:
    """Fold a (rows, angles, columns) block of a scan. The noise does not depend on the blocking."""
    folded = np.empty(sinograms.shape, np.float32)
    for index, sinogram in enumerate(sinograms):
        values = modulo(sinogram.astype(np.float64, copy=False), threshold)
        if noise:
            generator = row_generator(entropy, first_row + index)
            values += generator.uniform(-noise * threshold, noise * threshold, values.shape)
        folded[index] = values
    return folded


def threshold_for(truth: NDArray[Any], compression: float) -> float:
    """The threshold that folds ``truth`` at ``compression``."""
    valid = truth[np.isfinite(truth)]
    if valid.size == 0 or valid.min() == valid.max():
        raise InputError("the data has no range to compress: its valid samples, if any, are all equal")
    return (float(valid.max()) - float(valid.min())) / (2 * compression)


def modulo(values: NDArray[Any], threshold: float) -> NDArray[Any]:
    """``values`` less whole periods, in their own precision."""
    with np.errstate(invalid="ignore"):
        return values - 2 * threshold * np.floor((values + threshold) / (2 * threshold))


def seed_entropy(seed: Seed) -> int:
    """A user's seed as one integer, drawn afresh for None."""
    if isinstance(seed, (int, np.integer)) and seed >= 0:
        return int(seed)
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    raise InputError(f"seed must be a whole number from 0 up, or a numpy Generator, not {seed!r}")


def row_generator(entropy: int, row: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(row,)))
