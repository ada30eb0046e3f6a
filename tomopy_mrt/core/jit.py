"""Compilation of the numba kernels."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile ``function`` to run without the GIL, and cache it wherever numba can write.

    No kernel is ``parallel``: numba's default threading layer aborts when several threads enter it, as
    TomoPy's do. Use as ``@kernel`` or with numba's options, as in ``@kernel(fastmath=True)``.
    """
    if function is None:
        return lambda decorated: kernel(decorated, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the installation nor the user's cache folder is writable.
        return numba.njit(**options)(function)
