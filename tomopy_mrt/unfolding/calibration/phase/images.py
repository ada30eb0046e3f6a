"""Unwrapping one projection by its smallest steps, and how far that can be believed. Values are in turns."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, label, uniform_filter, uniform_filter1d

from ....core.invalid import fill_sinogram
from ...methods.flow import ALONG_ANGLES, ALONG_DETECTOR, cheapest_folds, smallest_steps
from ...problem import Sinogram, wrap

_EFFORT = 10
# A slope that passes half a turn per pixel wraps, and leaves a kink. So does an edge that loses a turn.
_KINK, _SHARP_KINK = 0.35, 0.5
# Beside a step this steep, a smaller kink is enough for that.
_STEEP, _STEEP_KINK = 0.35, 0.2
_NOISE_KINKS = 4.5
# Beyond the second, noise alone gives too many samples a wrong fold.
_LOW_NOISE, _MOST_NOISE = 0.065, 0.128
_FEW_KINKS, _ENCLOSING = 2e-4, 8
# Bends from this share of their limit on make walls, which may cut off scraps of this share of the image.
_WALL, _WALLED_OFF = 0.7, 1e-3
# The half-widths of a vortex's core and of the calm ring around it, and the bend that breaks the calm.
_CORE, _RING, _CALM = 2, 4, 0.25
_TEAR, _SHORTEST_TEAR = 0.15, 5


class Standing(IntEnum):
    """What a projection's own folds are worth."""

    NONE = 0
    LIKELY = 1
    SURE = 2


def unwrap_plainly(image: Sinogram) -> tuple[Sinogram, Standing]:
    """The unwrapped image, with its NaNs filled in."""
    valid, filled = np.isfinite(image), image.copy()
    fill_sinogram(filled, 1.0)
    costs = smallest_steps(filled)
    for direction, axis in ((ALONG_DETECTOR, 1), (ALONG_ANGLES, 0)):
        guessed = ~(valid & np.roll(valid, -1, axis)) & (costs.up[direction] > 0)
        costs.up[direction][guessed] = costs.down[direction][guessed] = 1
    folds, solved = cheapest_folds(costs, _EFFORT)
    unwrapped = filled + folds.astype(np.float32)
    if not solved:
        return unwrapped, Standing.NONE
    return unwrapped, _standing(np.where(valid, unwrapped, np.nan))


def _standing(image: Sinogram) -> Standing:
    """A turn can be lost only at kinks, and then these either hold a cut or wall off a part of the image."""
    along, across = _kinks(image), (marks.T for marks in _kinks(image.T))
    excess, sharp, cuts = (np.maximum(*pair) for pair in zip(along, across, strict=True))
    few = _FEW_KINKS * np.isfinite(image).sum()
    is_sharp, is_cut = np.count_nonzero(sharp) > few, np.count_nonzero(cuts) > few
    if is_sharp or is_cut:
        return Standing.NONE if is_sharp and is_cut else Standing.LIKELY
    if _noise(np.nan_to_num(np.diff(image, 2, axis=1))) > _MOST_NOISE:
        return Standing.LIKELY
    # So few kinks can enclose only a pixel or two, unless the image is a mere strip.
    if np.count_nonzero(excess > 1) <= max(few, min(_ENCLOSING, min(image.shape) // 4)):
        return Standing.SURE
    rooms, _ = label(~binary_dilation(excess > _WALL))
    sizes = np.bincount(rooms.ravel())
    is_whole = np.count_nonzero(sizes[1:] > _WALLED_OFF * rooms.size) == 1
    return Standing.SURE if is_whole and sizes[0] < rooms.size / 4 else Standing.LIKELY


def turns_across(image: Sinogram) -> int | None:
    """The whole turns from the first column to the last, if some rows are smooth all the way and agree."""
    steps = wrap(np.diff(image[:, np.isfinite(image).any(axis=0)], axis=1))
    is_smooth = (np.abs(steps) < _STEEP).all(axis=1) & (np.abs(np.diff(steps)) < _KINK).all(axis=1)
    totals = np.rint(steps[is_smooth].sum(axis=1))
    if not totals.size or np.mean(totals == (usual := round(np.median(totals)))) < 0.8:
        return None
    return usual


def has_vortex(image: Sinogram) -> bool:
    """Whether the phase winds around some point. Noise and steep edges do that too, but not amid calm."""
    if min(image.shape) < 2 * _RING + 2:
        return False
    filled = image.copy()
    fill_sinogram(filled, 1.0)
    across, down = wrap(np.diff(filled, axis=1)), wrap(np.diff(filled, axis=0))
    charges = np.rint(np.diff(down, axis=1) - np.diff(across, axis=0))
    if not charges.any():
        return False
    rough = ~np.isfinite(image)
    for steps, marks in ((across, rough), (down.T, rough.T)):
        bends = np.abs(np.diff(steps, axis=1))
        marks[:, 1:-1] |= bends > max(_CALM, _NOISE_KINKS * np.median(bends))
        marks[:, 1:] |= np.abs(steps) > _STEEP

    def around(values: NDArray[np.generic], reach: int, beyond: float) -> Sinogram:
        side = 2 * reach + 1
        return np.rint(
            side**2 * uniform_filter(values.astype(np.float32), side, mode="constant", cval=beyond)
        )

    winds = (around(charges, _CORE, 0) != 0) & (around(charges, _RING - 1, 0) != 0)
    is_calm = (around(rough, _RING, 1) == around(rough, _CORE, 1))[:-1, :-1]
    return bool((is_calm & (charges != 0) & winds).any())


def is_torn(unwrapped: Sinogram) -> bool:
    """Whether a smooth slope jumps by a turn along some line, as it must between two vortices."""
    tears = np.zeros(unwrapped.shape, bool)
    for values, marks in ((unwrapped, tears), (unwrapped.T, tears.T)):
        steps = np.diff(values, axis=1)
        before, own, after = steps[:, :-2], steps[:, 1:-1], steps[:, 2:]
        is_turn = np.abs(np.abs(own - (before + after) / 2) - 1) < _TEAR
        marks[:, 2:-1] |= is_turn & (np.abs(before - after) < _TEAR)
    lines, _ = label(tears, np.ones((3, 3)))
    return bool(np.bincount(lines.ravel())[1:].max(initial=0) >= _SHORTEST_TEAR)


def _noise(bends: Sinogram) -> float:
    """The scatter of single samples, from their second differences."""
    return float(np.median(np.abs(bends[::2, ::2]))) / 1.65 if bends.size else 0.0


def _kinks(image: Sinogram) -> NDArray[np.float32]:
    """Three maps along the rows: each bend over its limit, the sharp ones, and slopes beyond half a turn."""
    maps = np.zeros((3, *image.shape), np.float32)
    if image.shape[1] < 3:
        return maps
    bends = np.nan_to_num(np.diff(image, 2, axis=1))
    # Noise is averaged down, since an edge runs on.
    length = 3 if _noise(bends) < _LOW_NOISE else 7
    bends = np.abs(uniform_filter1d(bends, length, axis=0))
    slopes = np.abs(uniform_filter1d(np.nan_to_num(np.diff(image, axis=1)), length, axis=0))
    is_steep = np.maximum(slopes[:, 1:], slopes[:, :-1]) > _STEEP
    noise = min(_NOISE_KINKS * 1.5 * float(np.median(bends[::2, ::2])), _SHARP_KINK)
    maps[0, :, 1:-1] = bends / np.maximum(np.where(is_steep, _STEEP_KINK, _KINK), noise)
    maps[1, :, 1:-1] = bends > _SHARP_KINK
    maps[2, :, 1:] = slopes > 0.5
    return maps
