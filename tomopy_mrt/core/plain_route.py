"""A way round our hand-written LLVM code, which leans on parts of numba that a release may change."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import Any


def with_plain_route(kernel: Callable[..., None]) -> Callable[..., None]:
    """Call ``kernel(*arguments, True)``, or, once that has failed to compile, ``kernel(*arguments, None)``.

    The kernel must test its last argument with ``is None``: numba then drops the other branch unread.
    """
    use_vectors = True

    @functools.wraps(kernel, updated=())
    def call(*arguments: Any) -> None:
        nonlocal use_vectors
        if not use_vectors:
            return kernel(*arguments, None)
        try:
            return kernel(*arguments, True)
        except MemoryError:
            raise
        except Exception as error:
            # If the arguments were at fault and not the vector code, this raises too.
            kernel(*arguments, None)
            use_vectors = False
            warnings.warn(
                f"this numba cannot compile our vector code ({type(error).__name__}), so {kernel.__name__} "
                "takes a slower route to the same result",
                RuntimeWarning,
                stacklevel=2,
            )

    return call
