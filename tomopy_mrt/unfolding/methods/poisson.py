"""The spectral core of LMU: the Laplacian of a wrapped phase, and its inverse.

The paper extends the data to four times its size. Here each symmetry is a choice of transform instead, and
the work goes in strips that stay in the processor's cache.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..problem import Sinogram
from .closure import Closure

_STRIP = 32
_OVERLAP = 32
_SLOW_PRIME = 50


def unwrap_by_laplacian(
    phase: Sinogram, closure: Closure, angular_step: float, device: str | None = None
) -> Sinogram:
    """Unwrap a phase that is zero at both detector edges; ``angular_step`` is in units of the pixel."""
    count = len(phase)
    solve: Callable[[Sinogram, Closure, float], Sinogram] = _solve
    if device:
        from .poisson_tensors import solve_on

        solve = partial(solve_on, device)
    if count > 8 * _OVERLAP and _largest_prime_factor(count) > _SLOW_PRIME:
        extended, first = _extend_to_fast_length(phase, closure)
        return solve(extended, Closure.OPEN, angular_step)[first : first + count]
    return solve(phase, closure, angular_step)


def _solve(phase: Sinogram, closure: Closure, angular_step: float) -> Sinogram:
    # Both terms and the inverse leave out the Laplacian's minus sign.
    count, width = phase.shape
    wave = np.empty(phase.shape, np.complex64)
    source = np.empty_like(phase)
    detector_symbol = _squared(fft.fftfreq(width))
    for strip in _strips(count):
        wave[strip].real, wave[strip].imag = np.cos(phase[strip]), np.sin(phase[strip])
        source[strip] = _curvature(wave[strip], detector_symbol, axis=1)
    _add_angular_curvature(wave, source, closure, angular_step)
    del wave
    spectrum = fft.dst(source, axis=1, overwrite_x=True, workers=1)
    _divide_by_laplacian(spectrum, closure, angular_step)
    return fft.idst(spectrum, axis=1, overwrite_x=True, workers=1)


def _curvature(wave: NDArray[np.complex64], symbol: Sinogram, axis: int) -> Sinogram:
    """cos * sin'' - sin * cos'' along one periodic axis."""
    spectrum = fft.fft(wave, axis=axis, workers=1)
    spectrum *= symbol
    second = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=1)
    second *= wave.conj()
    return second.imag


def _add_angular_curvature(
    wave: NDArray[np.complex64], source: Sinogram, closure: Closure, angular_step: float
) -> None:
    count, width = wave.shape
    if closure is Closure.MIRROR:
        # A column and its mirror image form one periodic line.
        symbol = _squared(fft.fftfreq(2 * count, angular_step))[:, None]
        for strip in _strips((width + 1) // 2):
            term = _curvature(np.vstack([wave[:, strip], wave[:, ::-1][:, strip]]), symbol, axis=0)
            mirrored = source[:, ::-1][:, strip] + term[count:]
            source[:, strip] += term[:count]
            source[:, ::-1][:, strip] = mirrored  # assigned, so that a middle column counts once
    elif closure is Closure.PERIODIC:
        symbol = _squared(fft.fftfreq(count, angular_step))[:, None]
        for strip in _strips(width):
            source[:, strip] += _curvature(wave[:, strip].copy(), symbol, axis=0)
    else:
        symbol = _squared(np.arange(count) / (2 * count * angular_step))[:, None]
        for strip in _strips(width):
            part = wave[:, strip].copy()
            spectrum = fft.dct(part.view(np.float32), axis=0, workers=1)
            spectrum *= symbol
            second = fft.idct(spectrum, axis=0, overwrite_x=True, workers=1).view(np.complex64)
            source[:, strip] += (second * part.conj()).imag


def _divide_by_laplacian(spectrum: Sinogram, closure: Closure, angular_step: float) -> None:
    """Invert the Laplacian, in place, on the sine coefficients of each projection."""
    count, width = spectrum.shape
    detector = _squared(np.arange(1, width + 1) / (2 * width))
    for strip in _strips(width, 2 * _STRIP):
        part = spectrum[:, strip]
        if closure is Closure.MIRROR:
            part[...] = _divide_mirrored(part, detector[strip], angular_step)
        elif closure is Closure.PERIODIC:
            modes = fft.rfft(part.copy(), axis=0, workers=1)
            modes *= 1 / (_squared(fft.rfftfreq(count, angular_step))[:, None] + detector[strip])
            part[...] = fft.irfft(modes, count, axis=0, overwrite_x=True, workers=1)
        else:
            modes = fft.dct(part.copy(), axis=0, overwrite_x=True, workers=1)
            modes /= _squared(np.arange(count) / (2 * count * angular_step))[:, None] + detector[strip]
            part[...] = fft.idct(modes, axis=0, overwrite_x=True, workers=1)


def _divide_mirrored(part: Sinogram, detector: Sinogram, angular_step: float) -> Sinogram:
    """Alternate sine coefficients keep or change their sign after a half turn.

    The two kinds occupy the even and the odd frequencies of a full turn, so a pair shares one transform.
    """
    count, width = part.shape
    if width % 2:
        part, detector = np.pad(part, ((0, 0), (0, 1))), np.append(detector, detector[-1])
    keeping, changing = part[:, 0::2], part[:, 1::2]
    modes = fft.rfft(np.vstack([keeping + changing, keeping - changing]), axis=0, workers=1)
    angular = _squared(fft.rfftfreq(2 * count, angular_step))[:, None]
    for parity in (0, 1):
        modes[parity::2] *= 0.5 / (angular[parity::2] + detector[parity::2])
    turn = fft.irfft(modes, axis=0, overwrite_x=True, workers=1)
    result = np.empty_like(part)
    np.add(turn[:count], turn[count:], out=result[:, 0::2])
    np.subtract(turn[:count], turn[count:], out=result[:, 1::2])
    return result[:, :width]


def _extend_to_fast_length(phase: Sinogram, closure: Closure) -> tuple[Sinogram, int]:
    """Continue the scan beyond both ends, so that open ends there do little harm."""
    count = len(phase)
    extra = fft.next_fast_len(count + 2 * _OVERLAP, real=True) - count
    before = extra // 2
    extended = np.pad(
        phase, ((before, extra - before), (0, 0)), "edge" if closure is Closure.OPEN else "wrap"
    )
    if closure is Closure.MIRROR:
        for end in (extended[:before], extended[before + count :]):
            end[...] = end[:, ::-1].copy()
    return extended, before


def _largest_prime_factor(number: int) -> int:
    factor = 2
    while factor * factor <= number:
        if number % factor:
            factor += 1
        else:
            number //= factor
    return number


def _squared(frequencies: NDArray[Any]) -> Sinogram:
    return np.square(frequencies).astype(np.float32)


def _strips(size: int, width: int = _STRIP) -> Iterator[slice]:
    return (slice(start, min(start + width, size)) for start in range(0, size, width))
