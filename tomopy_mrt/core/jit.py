"""Compilation of the numba kernels.

Whatever comes from ``numba.core`` may change in any release, so each use of it here can be done without.
"""

import logging
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from .forking import fork_safe

with suppress(ImportError, AttributeError):
    from numba.core.compiler_lock import global_compiler_lock

    fork_safe(global_compiler_lock)

_kernels: weakref.WeakSet[Any] = weakref.WeakSet()

with suppress(ImportError, AttributeError, ValueError):
    from numba.core import event

    class _Announcer(event.Listener):
        """Through logging, since a warning would stop those who treat warnings as errors."""

        has_spoken = False

        def on_start(self, started: Any) -> None:
            if not self.has_spoken and (started.data or {}).get("dispatcher") in _kernels:
                self.has_spoken = True
                logging.getLogger("tomopy_mrt").warning(
                    "tomopy-mrt is compiling for this machine, so this call takes longer than later ones."
                )

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", _Announcer())


@cache
def _dispensable_cache() -> type:
    from numba.core.caching import FunctionCache

    class DispensableCache(FunctionCache):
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
                with suppress(OSError, AttributeError):
                    Path(self._cache_file._index_path).unlink()

    return DispensableCache


@contextmanager
def timing_compilation(listener: Callable[[float], None]) -> Iterator[None]:
    """Tell ``listener`` the seconds that were spent on compiling within the block, if any were."""
    with ExitStack() as timer:
        with suppress(ImportError, ValueError):
            from numba.core.event import install_timer

            timer.enter_context(install_timer("numba:compiler_lock", listener))
        yield


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile ``function`` to run without the GIL, and cache it wherever numba can write.

    No kernel is ``parallel``: numba's default threading layer aborts when several threads enter it, as
    TomoPy's do. Use as ``@kernel`` or with numba's options, as in ``@kernel(fastmath=True)``.
    """
    if function is None:
        return lambda decorated: kernel(decorated, **options)
    compiled = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    _kernels.add(compiled)
    # A RuntimeError says that neither the installation nor the user's cache folder is writable.
    with suppress(ImportError, TypeError, RuntimeError):
        compiled._cache = _dispensable_cache()(function)
    return compiled
