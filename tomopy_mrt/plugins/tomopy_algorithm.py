"""Our filtered back projection as an algorithm for ``tomopy.recon``."""

from __future__ import annotations

import itertools
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.stack import Stack
from ..core.threads import thread_count
from ..recon.options import ReconOptions
from ..recon.slices import reconstruct_into

_OPTIONS = [*(field.name for field in fields(ReconOptions) if field.name != "grid_size"), "ncore", "gpu_list"]
_CALLS = itertools.count()
_FROM_TOMOPY = ("num_gridx", "num_gridy", "options")


def fbp(
    tomo: NDArray[Any], center: ArrayLike, recon: NDArray[np.float32], theta: ArrayLike, **kwargs: Any
) -> None:
    """`reconstruct`, in the form that ``tomopy.recon(unfolded, theta, center=c, algorithm=mrt.fbp)`` calls.

    It takes unfolded data. Give ``center``: without it TomoPy passes N / 2, half a pixel off the middle.

    Parameters
    ----------
    tomo, center, recon, theta
        From TomoPy: sinograms (rows, angles, columns) or one alone, the axis of each, the slices to fill,
        and the angles in radians.
    **kwargs
        ``backend``, ``filter_name``, ``cutoff``, ``voxel_size``, ``pad`` and ``device``, as for
        `reconstruct`. Give them to ``tomopy.recon`` as keywords or in its ``options``. The grid follows its
        ``num_gridx`` and ``num_gridy``. ``options={"ncore": n}`` gives each of TomoPy's threads n of ours,
        for a single slice. With ``options={"gpu_list": [1, 2]}`` its chunks take those cards in turn.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> theta = np.linspace(0, np.pi, 90, endpoint=False)
    >>> sinogram, image = mrt.phantom_sinogram("smooth", theta, 65), np.empty((65, 65), np.float32)
    >>> mrt.fbp(sinogram, 32, image, theta, backend="native")
    >>> bool(np.allclose(image * 32, mrt.phantom("smooth", 65), atol=0.02))
    True
    """
    keywords = {name: value for name, value in kwargs.items() if name not in _FROM_TOMOPY}
    options = {**(kwargs.get("options") or {}), **keywords}
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise InputError(f"fbp has no option {unknown[0]!r}: it takes {', '.join(_OPTIONS)}")
    stack = Stack(tomo, sinogram_order=True)
    slices = recon[None] if stack.is_single else recon
    if slices.ndim != 3 or len(slices) != stack.rows or slices.dtype != np.float32:
        raise InputError("recon must hold one float32 slice for each sinogram")
    geometry = Geometry.validated(theta, center, stack.shape)
    if (cards := options.pop("gpu_list", None)) is not None:
        if "device" in options:
            raise InputError("give device or gpu_list, not both")
        options["device"] = card_in_turn(cards, next(_CALLS))
    # TomoPy already calls us from one thread a core.
    threads = thread_count(options.pop("ncore", 1))
    reconstruct_into(slices, stack, geometry, ReconOptions(**options), threads)


def card_in_turn(cards: Any, turn: int) -> str:
    numbers = np.ravel(cards)
    if not numbers.size or numbers.dtype.kind not in "iu" or numbers.min() < 0:
        raise InputError(f"gpu_list must list the numbers of some cards, not {cards!r}")
    return f"cuda:{numbers[turn % numbers.size]}"
