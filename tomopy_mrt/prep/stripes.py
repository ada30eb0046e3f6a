"""Stripes, which become rings, removed by the sorting method of Vo, Atwood and Drakopoulos (2018)."""

from __future__ import annotations

import threading
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from ..core.errors import BackendError

# The temporaries, in sinograms: both libraries sort pairs of float64.
WORKSPACE = 20
_MODULES = {"TomoPy": "tomopy.prep.stripe", "algotom": "algotom.prep.removal"}
_TOMOPY_LOCK = threading.Lock()


def stripe_library() -> str:
    """The library that will do it here, or an error that says what to install."""
    broken = ""
    for library, module in _MODULES.items():
        try:
            import_module(module)
        except (ImportError, OSError) as error:
            if not (getattr(error, "name", None) or "").startswith(library.lower()):
                broken += f" ({library} is installed, but cannot be imported: {error})"
        else:
            return library
    raise BackendError(
        "`remove_stripes` needs TomoPy or algotom: install either from conda-forge, or run "
        f'pip install "tomopy-mrt[stripes]"{broken}'
    )


def default_width(columns: int) -> int:
    """TomoPy's rule of a hundredth of the detector, from 5 to 21, but odd: an even window shifts the data."""
    return min(max(columns // 100, 5), 21) | 1


def remove_stripes(sinogram: NDArray[np.float32], library: str, width: int | None = None) -> None:
    """Clean a finite sinogram in place. Stripes up to half of ``width`` columns wide are removed."""
    module, width = import_module(_MODULES[library]), width or default_width(sinogram.shape[1])
    if library == "algotom":
        sinogram[...] = module.remove_stripe_based_sorting(sinogram, width)
    elif hasattr(module, "_remove_stripe_based_sorting"):
        # The public function only wraps this one, but forks a process and keeps its arrays in globals.
        module._remove_stripe_based_sorting(sinogram[:, None], width, 1)
    else:
        with _TOMOPY_LOCK:
            sinogram[...] = module.remove_stripe_based_sorting(sinogram[:, None], width, ncore=1)[:, 0]
