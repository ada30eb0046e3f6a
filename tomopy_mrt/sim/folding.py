"""The modulo operator."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import nonnegative_number
from ..core.errors import InputError
from ..core.pixel_maps import for_each_pixel
from ..core.stack import Stack

Seed = int | np.random.Generator | None

_BLOCK_SAMPLES = 2**23


def fold(
    tomo: ArrayLike,
    threshold: ArrayLike,
    noise: float = 0.0,
    seed: Seed = None,
    *,
    sinogram_order: bool = False,
    hysteresis: float = 0.0,
) -> NDArray[np.float32]:
    """Fold every value into [-threshold, threshold], as a modulo detector does.

    Parameters
    ----------
    tomo : array_like
        A stack (angles, rows, columns), one sinogram or one profile. NaN, infinite and masked samples
        come back as NaN.
    threshold : float or array_like
        Half the period, the paper's lambda; or a (rows, columns) map with each pixel's own.
    noise : float
        Uniform noise within ``noise * threshold`` is added after folding, so samples may lie that far
        outside the range.
    seed : int or numpy.random.Generator, optional
        With the same integer, a detector row gets the same noise in either array order.
    sinogram_order : bool
        True if the stack is (rows, angles, columns).
    hysteresis : float
        From one angle to the next, a pixel folds only once it lies this share of the threshold beyond it.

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
    hysteresis = valid_hysteresis(hysteresis)
    noise = nonnegative_number("noise", noise)
    entropy = seed_entropy(seed)
    try:
        dimensions = np.ndim(tomo)
    except ValueError:
        raise InputError("tomo must be a regular array of numbers") from None
    if dimensions < 2:
        return fold(np.atleast_2d(tomo), threshold, noise, entropy).reshape(np.shape(tomo))

    stack = Stack(tomo, sinogram_order)
    thresholds, result = for_each_pixel("threshold", threshold, stack.shape[::2]), stack.output()
    step = max(1, _BLOCK_SAMPLES // max(1, stack.shape[1] * stack.shape[2]))
    for first in range(0, stack.rows, step):
        block = stack.read(slice(first, first + step), np.float64)
        result.write(
            first, fold_rows(block, thresholds[first : first + step], noise, entropy, first, hysteresis)
        )
    return result.array


def fold_rows(
    sinograms: NDArray[Any],
    threshold: Any,
    noise: float,
    entropy: int,
    first_row: int,
    hysteresis: float = 0.0,
) -> NDArray[np.float32]:
    """Fold a (rows, angles, columns) block of a scan, at one threshold or at a map of these rows.

    The noise does not depend on the blocking.
    """
    folded = np.empty(sinograms.shape, np.float32)
    for index, sinogram in enumerate(sinograms):
        own = threshold[index] if np.ndim(threshold) else threshold
        values = modulo(sinogram.astype(np.float64, copy=False), own, hysteresis)
        if noise:
            generator = row_generator(entropy, first_row + index)
            values += uniform_noise(noise * own, values.shape, generator)
        folded[index] = values
    return folded


def threshold_for(truth: NDArray[Any], compression: float) -> float:
    """The threshold that folds ``truth`` at ``compression``."""
    valid = truth[np.isfinite(truth)]
    if valid.size == 0 or valid.min() == valid.max():
        raise InputError("the data has no range to compress: its valid samples, if any, are all equal")
    return (float(valid.max()) - float(valid.min())) / (2 * compression)


def modulo(values: NDArray[Any], threshold: Any, hysteresis: float = 0.0) -> NDArray[Any]:
    """``values`` less whole periods. With ``hysteresis``, a line keeps the last one's folds if it can."""
    with np.errstate(invalid="ignore"):
        folds = np.floor((values + threshold) / (2 * threshold))
        held = np.full(values.shape[1:], np.nan)
        for line, own in zip(values, folds, strict=True) if hysteresis else ():
            np.copyto(own, held, where=np.abs(line - 2 * threshold * held) <= (1 + hysteresis) * threshold)
            held = np.where(np.isfinite(own), own, held)
        return values - 2 * threshold * folds


def uniform_noise(bound: Any, shape: tuple[int, ...], generator: np.random.Generator) -> NDArray[np.float64]:
    bound = np.nan_to_num(bound)
    return generator.uniform(-bound, bound, shape)


def valid_hysteresis(hysteresis: Any) -> float:
    if (share := nonnegative_number("hysteresis", hysteresis)) >= 1:
        raise InputError(f"`hysteresis` is a share of the threshold, below 1, not {share:g}")
    return share


def seed_entropy(seed: Seed) -> int:
    """A user's seed as one integer, drawn afresh for None."""
    if isinstance(seed, (int, np.integer)) and seed >= 0:
        return int(seed)
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    raise InputError(f"seed must be a whole number from 0 up, or a numpy Generator, not {seed!r}")


def row_generator(entropy: int, row: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(row,)))
