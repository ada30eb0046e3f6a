"""Unfolding the mean flat as an image, from the flat alone. All values are in periods."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label, uniform_filter

from ....core.invalid import fill_sinogram
from ...methods.learned.group import unfold_image
from ...problem import wrap
from .flat_frames import Frame, in_strips, waves

# A step this large might as well be one in the other direction.
_UNSURE_STEP = 0.35
# Fewer pixels with such steps, side by side, are noise. More are the outline of something.
_LONGEST_CHANCE = 12
# Pixels that scatter more than this make unsure steps by chance, and take their folds from their mean.
_SCATTERED = 0.06
_SLOPE_LINES = 16


class Doubt(IntEnum):
    """Whether a pixel's flat may be off by a period: for unsure steps that cut it off, or that touch it."""

    NONE, CUT_OFF, CAUSE = range(3)


def doubts(cut_off: NDArray[np.bool_], causes: NDArray[np.bool_]) -> NDArray[np.uint8]:
    return np.where(causes, np.uint8(Doubt.CAUSE), cut_off.view(np.uint8))


def unfold_beam(
    folded: Frame, rows: NDArray[np.intp], columns: NDArray[np.intp], scatter: float
) -> tuple[Frame, NDArray[np.uint8]]:
    """The image of these ``rows`` and ``columns`` with its NaNs filled in, and the `Doubt` about each pixel.

    Bands and module borders run along whole lines. Their steps are taken out first, and left for the
    projections to judge.
    """
    filled = wrap(folded).astype(np.float32)
    fill_sinogram(filled, 1.0)
    lines = _line_profile(filled, rows)[:, None] + _line_profile(filled.T, columns)
    rest = wrap(filled - lines)
    if scatter > _SCATTERED:
        rest = in_strips(lambda part: np.angle(uniform_filter(waves(part), 5)), 2, rest) / np.float32(
            2 * np.pi
        )
    rest = unfold_image(np.ascontiguousarray(rest, np.float32))
    unfolded = np.where(np.isnan(folded), filled, folded)
    unfolded += np.rint(lines + rest - unfolded)
    return unfolded, _cut_off(rest)


def _line_profile(image: NDArray[np.float32], places: NDArray[np.intp]) -> NDArray[np.float32]:
    """The running sum of the usual step from each row to the next, which continues its slope across a gap."""
    steps = np.angle(waves(np.diff(image, axis=0)).sum(axis=1)) / (2 * np.pi)
    widths = np.diff(places)
    for gap in np.flatnonzero(widths > 1):
        around = np.s_[max(gap - _SLOPE_LINES, 0) : gap + _SLOPE_LINES + 1]
        slopes = steps[around][widths[around] == 1]
        steps[gap] += np.rint(slopes.sum() / max(slopes.size, 1) * widths[gap] - steps[gap])
    return np.r_[0, np.cumsum(steps)].astype(np.float32)


def _cut_off(image: NDArray[np.float32]) -> NDArray[np.uint8]:
    walls = np.zeros(image.shape, bool)
    for values, marks in ((image, walls), (image.T, walls.T)):
        unsure = np.abs(np.diff(values, axis=0)) > _UNSURE_STEP
        marks[1:] |= unsure
        marks[:-1] |= unsure
    outlines, _ = label(walls)
    rooms, _ = label(~walls)
    sizes = np.bincount(rooms[~walls], minlength=1)
    is_outline = walls & (np.bincount(outlines.ravel()) > _LONGEST_CHANCE)[outlines]
    return doubts(~walls & (rooms != sizes.argmax()), is_outline)
