"""Showing numba the types of our kernels' arguments before threads do.

It notes each new type of scalar or mask in a table without a lock. Builds with assertions, such as Debian's,
abort if two threads bring the same new type at once.
"""

from functools import cache
from typing import Any

import numpy as np

from ..core.jit import kernel


@cache
def introduce_argument_types() -> None:
    mask = np.zeros((2, 2, 2), bool)
    _take(None, True, 1, 1.0)
    _take(np.float32(0), np.float64(0), np.int32(0), np.uint8(0))
    _take(mask, mask[0], mask[0, 0], np.int64(0))


@kernel
def _take(first: Any, second: Any, third: Any, fourth: Any) -> None:
    pass
