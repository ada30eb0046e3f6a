"""Stripes, which become rings, removed by the sorting method of Vo, Atwood and Drakopoulos (2018)."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.devices import choose_device, disagreement
from ..core.errors import BackendError

# The temporaries, in sinograms: both libraries sort pairs of float64.
WORKSPACE = 20
# TomoPy's public function only wraps the one named here, but it forks a process and keeps its arrays in
# globals, so threads cannot share it.
_FUNCTIONS = {
    "TomoPy": ("tomopy.prep.stripe", "_remove_stripe_based_sorting"),
    "algotom": ("algotom.prep.removal", "remove_stripe_based_sorting"),
}


def stripe_library() -> str:
    """The library that will do it here, or an error that says what to install."""
    broken = ""
    for library in _FUNCTIONS:
        try:
            _function(library)
        except (ImportError, OSError, AttributeError) as error:
            if not (getattr(error, "name", None) or "").startswith(library.lower()):
                broken += f"; {library} is installed, but cannot be used: {error}"
        else:
            return library
    raise BackendError(
        "`remove_stripes` needs TomoPy or algotom: install either from conda-forge, "
        f"or pip install algotom{broken}"
    )


def _function(library: str) -> Any:
    module, name = _FUNCTIONS[library]
    return getattr(import_module(module), name)


def default_width(columns: int) -> int:
    """TomoPy's rule of a hundredth of the detector, from 5 to 21, but odd: an even window shifts the data."""
    return min(max(columns // 100, 5), 21) | 1


def stripe_device(asked: str) -> str | None:
    """The PyTorch device for `remove_stripes`, or None for the library's function."""
    return choose_device(asked, _try_device, "stripe removal")


def _try_device(device: str) -> str | None:
    found, expected = np.tile(np.random.default_rng(0).random((40, 64), np.float32), (2, 1, 1))
    remove_stripes(found, stripe_library(), device=device)
    remove_stripes(expected, stripe_library())
    return disagreement(found, expected, 1e-6)


def remove_stripes(
    sinogram: NDArray[np.float32], library: str, width: int | None = None, device: str | None = None
) -> None:
    """Clean a finite sinogram in place. Stripes up to half of ``width`` columns wide are removed."""
    width = width or default_width(sinogram.shape[1])
    if device:
        from .stripe_tensors import remove_stripes_on

        remove_stripes_on(device, sinogram, width)
    elif library == "algotom":
        sinogram[...] = _function(library)(sinogram, width)
    else:
        _function(library)(sinogram[:, None], width, 1)
