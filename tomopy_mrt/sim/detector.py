"""A modulo detector with the faults of a real one."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import finite_number, nonnegative_number, positive_integer
from ..core.errors import InputError
from ..core.pixel_maps import for_each_pixel
from ..core.stack import Stack
from .folding import Seed, modulo, row_generator, seed_entropy, uniform_noise, valid_hysteresis

_MOST_BITS = 24
# NumPy's Poisson sampler stops near 9e18.
_MOST_PHOTONS = 1e18


def simulate_detector(
    tomo: Any,
    threshold: ArrayLike | None = None,
    *,
    period: ArrayLike | None = None,
    photons: ArrayLike | None = None,
    exposure: ArrayLike = 1.0,
    offset: ArrayLike = 0.0,
    hysteresis: float = 0.0,
    bits: int | None = None,
    threshold_error: float = 0.0,
    mid_reset: float = 0.0,
    noise: float = 0.0,
    seed: Seed = None,
    sinogram_order: bool = False,
) -> NDArray[np.float32]:
    """Record line integrals as an imperfect modulo detector would.

    With ``threshold`` it folds the line integrals, and with ``period`` the counts, as real sensors do. In
    order: photon noise, folding, resets caught midway, electronic noise, quantisation, the offset. With
    ``threshold`` alone this is `fold`.

    Parameters
    ----------
    tomo : array_like
        True line integrals, (angles, rows, columns) or one (angles, columns) sinogram. Invalid samples come
        back as NaN.
    threshold : float or array_like, optional
        Half the period that the detector is meant to have, or a (rows, columns) map with each pixel's own.
    period : float or array_like, optional
        Instead of ``threshold``: the counts at which the pixels start again from zero, or a map of them. The
        result is then wrapped counts, and ``photons`` is needed. Line integrals of zero give flats.
    photons : float or array_like, optional
        The mean count of a pixel in the open beam, or a map of it. For line integrals, a count of zero is
        read as one half.
    exposure : float or array_like
        Multiplies ``photons`` before their noise is drawn; one for each projection makes a ramp.
    offset : float or array_like
        Is added to the result, as a converter's pedestal is; or a map of it.
    hysteresis : float
        From one angle to the next, a pixel folds only once it lies this share of half the period beyond it.
    bits : int, optional
        The period is divided into ``2**bits`` steps. Each sample becomes the middle of its step, or of the
        last one if noise took it outside.
    threshold_error : float
        The detector really folds at ``threshold * (1 + threshold_error)``.
    mid_reset : float
        The chance that a pixel which folded since the last projection is read while it resets. It then lies
        anywhere between the end of the range that it left and its proper value.
    noise : float
        Uniform noise after folding, within this fraction of half the period.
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
    >>> bool(mrt.simulate_detector([[0.0, 0.6, 1.3]], period=256, photons=1000).max() < 256)
    True
    """
    if (threshold is None) == (period is None):
        raise InputError("give either `threshold`, to fold line integrals, or `period`, to wrap counts")
    if photons is None and (period is not None or np.any(np.not_equal(exposure, 1))):
        raise InputError("`period` and `exposure` need `photons`, the mean count in the open beam")
    if abs(finite_number("threshold_error", threshold_error)) >= 1:
        raise InputError(
            f"threshold_error is a fraction of the threshold, between -1 and 1, not {threshold_error}"
        )
    if nonnegative_number("mid_reset", mid_reset) > 1:
        raise InputError(f"mid_reset is a probability, at most 1, not {mid_reset}")
    if bits is not None and positive_integer("bits", bits) > _MOST_BITS:
        raise InputError(f"bits must be at most {_MOST_BITS}, which is all that float32 holds, not {bits}")
    noise, hysteresis, entropy = (
        nonnegative_number("noise", noise),
        valid_hysteresis(hysteresis),
        seed_entropy(seed),
    )

    stack = Stack(tomo, sinogram_order)
    shape, result = stack.shape[::2], stack.output()
    halves = (
        for_each_pixel("threshold", threshold, shape)
        if period is None
        else for_each_pixel("period", period, shape) / 2
    )
    beams = None if photons is None else for_each_pixel("photons", photons, shape)
    exposures, offsets = (
        _broadcast("exposure", exposure, stack.shape[1:2]),
        _broadcast("offset", offset, shape),
    )
    if (exposures < 0).any() or (period is None and not exposures.all()):
        raise InputError("`exposure` must be positive, or zero for the darks of a detector with a `period`")
    for row in range(stack.rows):
        generator, actual = row_generator(entropy, row), halves[row] * (1 + threshold_error)
        values, middle = stack.sinogram(row, np.float64), 0 if period is None else actual
        values[~np.isfinite(values)] = np.nan
        if beams is not None:
            beam = beams[row] * exposures[:, None]
            counts = _counted(values, beam, generator)
            values = np.log(beam / np.maximum(counts, 0.5)) if period is None else counts - middle
        folded = modulo(values, actual, hysteresis)
        if mid_reset:
            crossed = np.sign(np.diff(np.rint((values - folded) / (2 * actual)), axis=0))
            caught = (np.abs(crossed) == 1) & (generator.random(crossed.shape) < mid_reset)
            settled = folded[1:][caught]
            folded[1:][caught] += generator.random(settled.size) * ((crossed * actual)[caught] - settled)
        if noise:
            folded += uniform_noise(noise * halves[row], folded.shape, generator)
        if bits is not None:
            reach = actual * (1 + hysteresis)
            step = 2 * reach / 2**bits
            folded = (np.clip(np.floor((folded + reach) / step), 0, 2**bits - 1) + 0.5) * step - reach
        result.write(row, (folded + middle + offsets[row])[None])
    return result.array


def _broadcast(name: str, value: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    try:
        values = np.broadcast_to(np.asarray(value, np.float64), shape)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must be a number, or an array of the shape {shape}") from None
    if not np.isfinite(values).all():
        raise InputError(f"`{name}` must be finite")
    return values


def _counted(
    lines: NDArray[np.float64], beam: NDArray[np.float64], generator: np.random.Generator
) -> NDArray[Any]:
    valid = np.isfinite(lines + beam)
    with np.errstate(divide="ignore"):
        log_expected = np.log(beam[valid]) - lines[valid]
    if (log_expected > np.log(_MOST_PHOTONS)).any():
        raise InputError(f"photons times the transmission must stay below {_MOST_PHOTONS:g}")
    counts = np.full(lines.shape, np.nan)
    counts[valid] = generator.poisson(np.exp(log_expected))
    return counts
