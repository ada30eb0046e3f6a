"""Pixels that a detector marks as holding no counts, by a value that it writes into them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.invalid import is_flagged
from .frames import Frames

_FEWEST_FRAMES, _MOST_BYTES = 6, 2**28
# Around a saturated patch, more than this share of the samples is at the top too. Around a mark few are.
_SATURATED_RIM = 0.25


def marked_pixels(proj: Frames, flat: Frames | None, bits: int | None) -> NDArray[np.bool_]:
    """The (rows, columns) that hold a mark in all frames. ``bits`` are the counter's, if they are known."""
    if proj.dtype.kind not in "iu" or len(proj) < 2:
        return np.zeros(proj.shape[1:], bool)
    # Flats that a program has averaged say nothing of the detector.
    return _always_at_mark([flat, proj] if flat is not None and flat.dtype.kind in "iu" else [proj], bits)


def flagged_pixels(field: Frames) -> NDArray[np.bool_]:
    """Those that any frame flags, which would spoil the mean of all."""
    flagged = np.zeros(field.shape[1:], bool)
    for index in range(len(field)) if field.dtype == np.uint32 else ():
        flagged |= is_flagged(field[index])
    return flagged


def _at_mark(values: NDArray[Any], bits: int | None) -> NDArray[np.bool_]:
    """An EIGER writes the highest value that it can; a PILATUS -1 into its gaps and -2 into bad pixels."""
    top = np.iinfo(values.dtype).max
    marks = [-1, -2] if values.dtype.kind == "i" else [top]
    return np.isin(values, marks + ([min(2 ** min(bits, 64) - 1, top)] if bits else [])) | is_flagged(values)


def _always_at_mark(stacks: list[Frames], bits: int | None) -> NDArray[np.bool_]:
    """Counts may wrap to that value or saturate at it, but then they or their neighbours show it."""
    marked = _at_mark(stacks[0][0], bits)
    rows = np.flatnonzero(ndimage.maximum_filter1d(marked.any(axis=1), 3))
    if not rows.size:
        return marked
    shares = np.array([_share_at_mark(stack, rows, bits) for stack in stacks])
    always = (shares == 1).all(axis=0)
    # No pixel saturates at the top of 32 bits.
    if stacks[-1].dtype != np.uint32 or (bits or 32) < 32:
        patches, count = ndimage.label(always, np.ones((3, 3)))
        rims = np.where(always, 0, ndimage.maximum_filter(patches, 3)).ravel()
        at_mark, size = (
            np.bincount(rims, weights, count + 1) for weights in (shares.max(axis=0).ravel(), None)
        )
        always &= (at_mark < _SATURATED_RIM * size)[patches]
    marked[rows] = always
    return marked


def _share_at_mark(stack: Frames, rows: NDArray[np.intp], bits: int | None) -> NDArray[np.float64]:
    """For each pixel of ``rows``, over all frames or, in a large scan, over some from all through it."""
    depth, height = stack.chunks[:2] if stack.compressed and stack.chunks else (1, 1)
    decoded = depth * min(height * len(rows), stack.shape[1]) * stack.shape[2] * stack.dtype.itemsize
    count = min(max(_MOST_BYTES // decoded, _FEWEST_FRAMES), len(stack))
    total = np.zeros((len(rows), stack.shape[2]))
    for index in np.linspace(0, len(stack) - 1, count).round().astype(int):
        total += _at_mark(stack[index, rows], bits)
    return total / count
