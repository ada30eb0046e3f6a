"""The sorting method of `stripes` on a PyTorch device."""

import numpy as np
import torch
from numpy.typing import NDArray

from ..core.devices import reserved

# In sinograms: the windows whose medians are taken at once, and all else.
_WINDOWS, _WORKSPACE = 24, 10


def remove_stripes_on(device: str, sinogram: NDArray[np.float32], width: int) -> None:
    """Each column is sorted, the median is taken across columns, and the values go back to their angles."""
    angles, columns = sinogram.shape
    mirrored = np.pad(np.arange(columns), (width // 2, (width - 1) // 2), "symmetric")
    with reserved(device, (_WINDOWS + _WORKSPACE) * sinogram.nbytes):
        values, order = torch.tensor(sinogram, device=device).sort(dim=0, stable=True)
        strips = values[:, torch.tensor(mirrored, device=device)].split(max(angles * _WINDOWS // width, 1))
        # Of two middle values, SciPy takes the upper.
        medians = [strip.unfold(1, width, 1).kthvalue(width // 2 + 1).values for strip in strips]
        sinogram[...] = values.scatter_(0, order, torch.cat(medians)).cpu().numpy()
