"""The solve of `poisson` on a PyTorch device, which has no sine transform: the data is extended instead."""

import torch
from torch import Tensor, fft

from ...core.devices import reserved
from ..problem import Sinogram
from .closure import Closure

# In sinograms, with the work space of the transforms.
_WORKSPACE = 32


def solve_on(device: str, phase: Sinogram, closure: Closure, angular_step: float) -> Sinogram:
    count, width = phase.shape
    with reserved(device, _WORKSPACE * phase.nbytes):
        wave = _periodic(torch.exp(1j * torch.tensor(phase, device=device)), closure)
        angular = fft.fftfreq(len(wave), angular_step, device=device)[:, None] ** 2
        # Both terms and the inverse leave out the Laplacian's minus sign.
        second = fft.ifft(fft.fft(wave[:count]) * fft.fftfreq(width, device=device) ** 2)
        second += fft.ifft(fft.fft(wave, dim=0) * angular, dim=0)[:count]
        source = _periodic((second * wave[:count].conj()).imag, closure)
        del wave, second
        spectrum = fft.rfft2(torch.cat([source, -source.flip(1)], 1))
        spectrum[:, 0] = 0
        spectrum[:, 1:] /= angular + fft.rfftfreq(2 * width, device=device)[1:] ** 2
        return fft.irfft2(spectrum)[:count, :width].contiguous().cpu().numpy()


def _periodic(values: Tensor, closure: Closure) -> Tensor:
    """Continued along the angles to a whole period."""
    if closure is Closure.PERIODIC:
        return values
    return torch.cat([values, values.flip(1 if closure is Closure.MIRROR else 0)])
