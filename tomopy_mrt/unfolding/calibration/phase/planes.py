"""Taking the fitted planes out of a phase scan."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from ...problem import Sinogram
from .ramps import Waves, as_waves, plane

# A sample this much fainter than its surroundings, or this near the noise, does not guide its neighbours.
_FAINT = 0.3
_NOISE_AMPLITUDES = 2.0
_SURROUNDINGS = 15


@dataclass(frozen=True, eq=False)
class Planes:
    """``ramps`` is (angles, 3). ``noise`` is that of complex samples in the air."""

    ramps: NDArray[np.float64]
    is_complex: bool
    noise: float = 0.0

    @property
    def dtype(self) -> type:
        return np.complex128 if self.is_complex else np.float64

    def flat_row(self, stored: NDArray[Any], row: int) -> Waves:
        return _less(as_waves(stored), plane(self.ramps, np.array(row), np.arange(stored.shape[1])))


def flat_image(waves: Waves, ramp: NDArray[np.float64]) -> Waves:
    return _less(waves, plane(ramp, np.arange(len(waves))[:, None], np.arange(waves.shape[1])))


def guiding(waves: Waves, noise: float) -> Sinogram:
    """The phase in turns, with NaN for the samples that are too faint to have a reliable one."""
    amplitude = np.abs(waves)
    floor = np.maximum(_FAINT * uniform_filter(amplitude, _SURROUNDINGS), _NOISE_AMPLITUDES * noise)
    return np.where(amplitude > floor, np.angle(waves) / (2 * np.pi), np.nan).astype(np.float32)


def _less(waves: Waves, phase: NDArray[np.float64]) -> Waves:
    # A zero has a sign, and with it a phase of pi.
    return np.where(waves == 0, 0, waves * np.exp(-1j * phase))
