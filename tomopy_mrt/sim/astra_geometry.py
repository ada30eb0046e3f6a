"""ASTRA's import, and our geometry in its terms."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import BackendError


def import_astra(alternative: str = "") -> Any:
    """The ``astra`` module, or an error that says how to get it and ends with ``alternative``."""
    try:
        import astra
    except (ImportError, OSError) as error:
        raise BackendError(
            f"ASTRA cannot be imported ({error}): install astra-toolbox from conda-forge or PyPI{alternative}"
        ) from error
    return astra


def parallel_vectors(theta: NDArray[np.float64], columns: int, center: float, pixel: float = 1.0) -> Any:
    """A ``parallel_vec`` geometry with the axis at ``center`` and detector pixels ``pixel`` voxels wide."""
    across = np.stack([np.cos(theta), np.sin(theta)], axis=1) * pixel
    rays = np.stack([np.sin(theta), -np.cos(theta)], axis=1)
    vectors = np.hstack([rays, across * ((columns - 1) / 2 - center), across])
    return import_astra().create_proj_geom("parallel_vec", columns, vectors)


@contextmanager
def owned(registry: Any, identifier: int) -> Iterator[int]:
    """Free one of ASTRA's objects on leaving the block."""
    try:
        yield identifier
    finally:
        registry.delete(identifier)
