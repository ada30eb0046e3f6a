"""The paper's step 6: convolution with the filter's kernel, which is known in closed form.

With the Nyquist frequency at pi and the bandwidth L, the filter is ``|S| W(S / L) / (2 pi)``. A window
that is a series of cosines turns its kernel into a sum of shifted copies of the plain ramp's.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

# Pairs (k, a) of W(s) = sum of a cos(pi k s).
_COSINE_SERIES: dict[str, list[tuple[float, float]]] = {
    "ram-lak": [(0, 1)],
    "cosine": [(0.5, 1)],
    "hamming": [(0, 0.54), (1, 0.46)],
    "hann": [(0, 0.5), (1, 0.5)],
    "parzen": [(0, 0.375), *((k, 0.75 * float(np.sinc(k / 4)) ** 4) for k in range(1, 257))],
}


def convolve(
    sinogram: NDArray[np.float32], filter_name: str, cutoff: float, columns: range
) -> NDArray[np.float32]:
    """The filtered projections at ``columns``, which may lie beyond the detector."""
    measured = sinogram.shape[1]
    length, spectrum = _kernel_spectrum(
        filter_name, cutoff, range(columns.start - measured + 1, columns.stop)
    )
    product = fft.rfft(sinogram, length, workers=1)
    product *= spectrum
    return fft.irfft(product, length, workers=1)[:, measured - 1 : measured - 1 + len(columns)]


@lru_cache(maxsize=64)
def _kernel_spectrum(filter_name: str, cutoff: float, lags: range) -> tuple[int, NDArray[np.complex64]]:
    u = cutoff * np.arange(lags.start, lags.stop)
    if filter_name == "shepp-logan":
        taps = (_versine_ratio(0.5 + u) + _versine_ratio(0.5 - u)) / np.pi
    else:
        taps = np.sum([a * (_ramp(u + k) + _ramp(u - k)) / 2 for k, a in _COSINE_SERIES[filter_name]], axis=0)
    length = fft.next_fast_len(len(lags), real=True)
    return length, fft.rfft(taps * cutoff**2 / 2, length, workers=1).astype(np.complex64)


def _ramp(u: NDArray[np.float64]) -> NDArray[np.float64]:
    """The integral of s cos(pi u s) over [0, 1]."""
    return np.sinc(u) - np.sinc(u / 2) ** 2 / 2


def _versine_ratio(u: NDArray[np.float64]) -> NDArray[np.float64]:
    """The integral of sin(pi u s) over [0, 1]."""
    return np.sin(np.pi * u / 2) * np.sinc(u / 2)
