"""A user's function as an unfolding method."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..problem import Problem, Sinogram

UserMethod = Callable[[Sinogram, float, Any], Any]


def name_of(function: Any) -> str:
    while isinstance(function, partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def unfold_with(function: UserMethod, problem: Problem, row: int) -> Sinogram:
    """The function gets copies, which it may overwrite."""
    culprit = f"in row {row}, the method {name_of(function)}"
    try:
        returned = function(problem.folded.copy(), float(problem.threshold), problem.geometry.theta.copy())
    except Exception as error:
        raise InputError(f"{culprit} raised {type(error).__name__}: {error}") from error
    if not isinstance(returned, np.ndarray) or returned.dtype.kind not in "iuf":
        kind = returned.dtype if isinstance(returned, np.ndarray) else type(returned).__name__
        raise InputError(f"{culprit} must return a NumPy array of real numbers, not {kind}")
    if returned.shape != problem.folded.shape:
        raise InputError(f"{culprit} returned the shape {returned.shape}, not {problem.folded.shape}")
    with np.errstate(over="ignore"):
        unfolded = np.array(np.ma.filled(returned.astype(np.float32), np.nan), order="C")
    if count := np.count_nonzero(~np.isfinite(unfolded)):
        raise InputError(f"{culprit} returned NaN or infinity in {count} of {unfolded.size} samples")
    return unfolded
