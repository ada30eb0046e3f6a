"""The filters of ASTRA's ``FBP``, applied ahead of its back projector and in the Fourier back end.

On the CPU ``FBP`` takes no axis offset and cuts the filtered projection off at the detector's edge, but
``BP`` takes any geometry. So we filter here, in ASTRA's way: the sampled ramp's spectrum times a window.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

_WINDOWS: dict[str, Callable[[NDArray[np.float64]], NDArray[np.float64]]] = {
    "ram-lak": np.ones_like,
    "shepp-logan": lambda s: np.sinc(s / 2),
    "cosine": lambda s: np.cos(np.pi * s / 2),
    "hamming": lambda s: 0.54 + 0.46 * np.cos(np.pi * s),
    "hann": lambda s: np.cos(np.pi * s / 2) ** 2,
    "parzen": lambda s: np.where(s <= 0.5, 1 - 6 * s**2 * (1 - s), 2 * (1 - s) ** 3),
}


def ramp_response(size: int, filter_name: str, cutoff: float) -> NDArray[np.float64]:
    """The filter at the frequencies of a real FFT of even ``size``: right for lags up to half of that."""
    lag = np.minimum(np.arange(size), size - np.arange(size))
    ramp = np.where(lag % 2, -1 / (np.pi * np.maximum(lag, 1)) ** 2, 0)
    ramp[0] = 0.25
    frequency = np.linspace(0, 1 / cutoff, size // 2 + 1)
    return fft.rfft(ramp, workers=1).real * np.where(frequency <= 1, _WINDOWS[filter_name](frequency), 0)


def transform_size(measured: int, columns: range) -> int:
    """One with which ``measured`` columns do not wrap around into ``columns``."""
    return 2 * fft.next_fast_len(max(columns.stop, measured - columns.start), real=True)


def ramp_filter(
    sinogram: NDArray[np.float32], filter_name: str, cutoff: float, columns: range
) -> NDArray[np.float32]:
    """The filtered projections at ``columns``, which may lie beyond the detector."""
    size = transform_size(sinogram.shape[1], columns)
    spectrum = fft.rfft(sinogram, size, workers=1)
    spectrum *= ramp_response(size, filter_name, cutoff).astype(np.float32)
    filtered = fft.irfft(spectrum, size, workers=1)
    return filtered.take(np.arange(columns.start, columns.stop), axis=1, mode="wrap")
