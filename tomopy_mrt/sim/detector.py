"""A modulo detector with the faults of a real one."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import finite_number, nonnegative_number, positive_integer, positive_number
from ..core.errors import InputError
from ..core.stack import Stack
from .folding import Seed, modulo, row_generator, seed_entropy

_MOST_BITS = 24
# NumPy's Poisson sampler stops near 9e18.
_MOST_PHOTONS = 1e18


def simulate_detector(
    tomo: Any,
    threshold: float,
    *,
    photons: float | None = None,
    bits: int | None = None,
    threshold_error: float = 0.0,
    mid_reset: float = 0.0,
    noise: float = 0.0,
    seed: Seed = None,
    sinogram_order: bool = False,
) -> NDArray[np.float32]:
    """Record line integrals as an imperfect modulo detector would.

    In order: photon noise, folding, resets caught midway, electronic noise, quantisation. With none of them
    this is `fold`.

    Parameters
    ----------
    tomo : array_like
        True line integrals, (angles, rows, columns) or one (angles, columns) sinogram. Invalid samples come
        back as NaN.
    threshold : float
        Half the period that the detector is meant to have.
    photons : float, optional
        The mean count of a pixel in the open beam. A count of zero is read as one half.
    bits : int, optional
        The period is divided into ``2**bits`` steps. Each sample becomes the middle of its step, or of the
        last one if noise took it outside.
    threshold_error : float
        The detector really folds at ``threshold * (1 + threshold_error)``.
    mid_reset : float
        The chance that a pixel which folded since the last projection is read while it resets. It then lies
        anywhere between the end of the range that it left and its proper value.
    noise : float
        Uniform noise after folding, within this fraction of the threshold.
    seed : int or numpy.random.Generator, optional
        With the same integer, a row gets the same photons whatever the other faults and the array order.
    sinogram_order : bool
        True if the stack is (rows, angles, columns).

    Returns
    -------
    numpy.ndarray
        float32, shaped like ``tomo``.

    Examples
    --------
    >>> import tomopy_mrt as mrt
    >>> mrt.simulate_detector([[0.1, 0.6, 1.3]], threshold=1, bits=2).tolist()
    [[0.25, 0.75, -0.75]]
    """
    threshold = positive_number("threshold", threshold)
    if abs(finite_number("threshold_error", threshold_error)) >= 1:
        raise InputError(
            f"threshold_error is a fraction of the threshold, between -1 and 1, not {threshold_error}"
        )
    if nonnegative_number("mid_reset", mid_reset) > 1:
        raise InputError(f"mid_reset is a probability, at most 1, not {mid_reset}")
    if bits is not None and positive_integer("bits", bits) > _MOST_BITS:
        raise InputError(f"bits must be at most {_MOST_BITS}, which is all that float32 holds, not {bits}")
    photons = None if photons is None else positive_number("photons", photons)
    noise_bound = nonnegative_number("noise", noise) * threshold
    actual = threshold * (1 + threshold_error)
    entropy = seed_entropy(seed)

    stack = Stack(tomo, sinogram_order)
    result = stack.output()
    for row in range(stack.rows):
        generator = row_generator(entropy, row)
        values = stack.sinogram(row, np.float64)
        values[~np.isfinite(values)] = np.nan
        if photons is not None:
            values = _with_photon_noise(values, photons, generator)
        folded = modulo(values, actual)
        if mid_reset:
            crossed = np.sign(np.diff(np.rint((values - folded) / (2 * actual)), axis=0))
            caught = (np.abs(crossed) == 1) & (generator.random(crossed.shape) < mid_reset)
            settled = folded[1:][caught]
            folded[1:][caught] += generator.random(settled.size) * (crossed[caught] * actual - settled)
        if noise_bound:
            folded += generator.uniform(-noise_bound, noise_bound, folded.shape)
        if bits is not None:
            step = 2 * actual / 2**bits
            folded = (np.clip(np.floor((folded + actual) / step), 0, 2**bits - 1) + 0.5) * step - actual
        result.write(row, folded[None])
    return result.array


def _with_photon_noise(
    values: NDArray[np.float64], photons: float, generator: np.random.Generator
) -> NDArray[Any]:
    valid = np.isfinite(values)
    log_expected = np.log(photons) - values[valid]
    if (log_expected > np.log(_MOST_PHOTONS)).any():
        raise InputError(f"photons times the transmission must stay below {_MOST_PHOTONS:g}")
    noisy = values.copy()
    noisy[valid] = np.log(photons / np.maximum(generator.poisson(np.exp(log_expected)), 0.5))
    return noisy
