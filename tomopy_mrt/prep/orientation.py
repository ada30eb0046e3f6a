"""Telling a horizontal rotation axis from a vertical one.

Turning moves matter only across the axis, so the sums along that direction stay the same at every angle.
"""

from collections.abc import Callable
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.findings import Finding, announce
from ..core.invalid import fill_sinogram
from ..core.remedies import advise

_FRAMES, _TILES, _MOST_DECODED_BYTES = 9, 16, 2**31
# The rows' sums vary this many times as much as the columns', in variance, and by this share of the contrast.
_LOPSIDED, _VISIBLE = 10, 0.01
# A beam that drifts up and down changes whole rows alike, and by no more than this line integral.
_WHOLE_ROWS, _DRIFT = 0.7, 0.05

_DISAGREEING = 0.001

_HORIZONTAL = (
    "the sample moves up and down as it turns, and not sideways, so the axis seems to be horizontal and the "
    "rows are no sinograms: " + advise("if so, pass `horizontal_axis=True`")
)


def check_orientation(
    proj: Any, usable: NDArray[np.bool_], line_integrals: Callable[[int], NDArray[Any] | None]
) -> None:
    """From a few of the ``usable`` projections. ``line_integrals`` gives one's image, if it can."""
    depth = proj.chunks[0] if proj.compressed and proj.chunks else 1
    indices = np.flatnonzero(usable)
    is_slow = _FRAMES * depth * proj.nbytes / len(proj) > _MOST_DECODED_BYTES
    if min(proj.shape[1:]) < _TILES or len(indices) < _FRAMES or is_slow:
        return
    # Steps that share no factor with a turn, so that the views differ however many turns there are.
    chosen = indices[np.sort(np.arange(_FRAMES) * 0.618 % 1 * len(indices)).astype(int)]
    images = takewhile(lambda image: image is not None, map(line_integrals, chosen.tolist()))
    if len(tiles := np.array(list(map(_tiles, images)))) < _FRAMES:
        return
    changes = tiles - tiles.mean(axis=0)
    changes -= changes.mean(axis=(1, 2), keepdims=True)
    of_rows, of_columns = changes.mean(axis=2).var(), changes.mean(axis=1).var()
    is_drift = of_rows > _WHOLE_ROWS * changes.var() and of_rows < _DRIFT**2
    is_lopsided = of_rows > max(_LOPSIDED * of_columns, _VISIBLE**2 * tiles.var())
    if is_lopsided and not is_drift:
        announce(Finding(_HORIZONTAL))


def plainly_unfolded(folded: NDArray[Any], period: float) -> NDArray[Any] | None:
    """A projection up to a constant, if it is so smooth that unwrapping down and across first agree."""
    fill_sinogram(folded, period)
    down_first, across_first = (
        np.unwrap(np.unwrap(folded, period=period, axis=axis), period=period, axis=1 - axis)
        for axis in (0, 1)
    )
    return down_first if np.mean(np.abs(down_first - across_first) > period / 2) < _DISAGREEING else None


def _tiles(image: Any) -> NDArray[np.float64]:
    """Each tile's mean over its valid pixels, and 0 where it has none."""
    valid = np.isfinite(image)
    sums = [np.where(valid, image, 0), valid]
    for axis in (1, 0):
        edges = np.arange(_TILES) * image.shape[axis] // _TILES
        sums = [np.add.reduceat(part, edges, axis=axis, dtype=float) for part in sums]
    return sums[0] / np.maximum(sums[1], 1)
