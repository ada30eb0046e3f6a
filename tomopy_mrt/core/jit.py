"""Compilation of the numba kernels."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from .forking import fork_safe

fork_safe(global_compiler_lock)


class _DispensableCache(FunctionCache):
    """A full disk or a damaged file costs a compilation, where numba's own cache would raise."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            # The index is written first, and could now point to the code of an earlier version.
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile ``function`` to run without the GIL, and cache it wherever numba can write.

    No kernel is ``parallel``: numba's default threading layer aborts when several threads enter it, as
    TomoPy's do. Use as ``@kernel`` or with numba's options, as in ``@kernel(fastmath=True)``.
    """
    if function is None:
        return lambda decorated: kernel(decorated, **options)
    compiled = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    with suppress(RuntimeError):  # Neither the installation nor the user's cache folder is writable.
        compiled._cache = _DispensableCache(function)
    return compiled
