"""The built-in search for the rotation axis.

The projection at theta + pi mirrors the one at theta. Mirroring about each candidate axis is a convolution,
so one FFT tries them all, and entry n of a curve here belongs to the axis n / 2.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from .coverage import TURN, Coverage

_SMOOTHING = 1.5
_FEWEST_SHARED_COLUMNS = 8


def opposite_pairs(theta: NDArray[np.float64]) -> NDArray[np.intp]:
    """The projections whose opposite direction was scanned too."""
    return np.flatnonzero(Coverage.of(theta, TURN).covers(theta + np.pi))


def axis_from_pairs(sinograms: NDArray[np.float32], theta: NDArray[np.float64]) -> float:
    """The axis of a scan that holds opposite projections. It may lie at the very edge of the detector."""
    pairs = opposite_pairs(theta)
    opposite = Coverage.of(theta, TURN).interpolation(theta[pairs] + np.pi)
    return _best_mirror(
        [np.stack([each[pairs], opposite @ each]) for each in sinograms], _FEWEST_SHARED_COLUMNS
    )


def _best_mirror(pairs: list[NDArray[np.float32]], fewest_shared: int) -> float:
    """The axis about which the two sides of each (2, projections, columns) array mirror each other best."""
    _, projections, columns = pairs[0].shape
    length = fft.next_fast_len(2 * columns, real=True)
    products, sums, squares = np.zeros(length // 2 + 1, complex), np.zeros(columns), np.zeros(columns)
    for pair in pairs:
        sides = ndimage.gaussian_filter1d(pair - pair.mean(), _SMOOTHING, output=float, mode="nearest")
        products += fft.rfft(sides, length, workers=1).prod(axis=0).sum(axis=0)
        sums += sides.sum(axis=(0, 1))
        squares += (sides**2).sum(axis=(0, 1))

    def over_shared_columns(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.convolve(values, np.ones(columns))

    shared = over_shared_columns(np.ones(columns))
    samples = shared * projections * len(pairs)
    mismatch = over_shared_columns(squares) - 2 * fft.irfft(products, length, workers=1)[: 2 * columns - 1]
    contrast = over_shared_columns(squares) - over_shared_columns(sums) ** 2 / (2 * samples)
    # Air mirrors air about any axis, so a match counts only as far as there is something to match.
    floor = 1e-4 * contrast[columns - 1] / columns * shared
    enough = shared >= min(fewest_shared, columns)
    cost = np.where(enough, (mismatch + floor) / (contrast + floor), np.inf)
    # The valley's bottom is taken from the plain mismatch, which the slope of the contrast does not pull.
    return _vertex(mismatch / shared, int(np.argmin(cost))) / 2


def even_half_turn(sinogram: NDArray[np.float32], theta: NDArray[np.float64]) -> NDArray[np.float32] | None:
    """The sinogram on an even half turn without its end point, or None if the scan holds no such turn."""
    turn = Coverage.of(theta, TURN)
    if len(turn.directions) < 4:
        return None
    step = np.mean(turn.steps)
    count = max(round(np.pi / step), 4)
    targets = turn.directions[0] + np.arange(count) * np.pi / count
    covered = turn.covers(targets)
    if not covered[:-1].all():
        return None
    # The last angle may lie a fraction of a step beyond the scan.
    return turn.interpolation(np.minimum(targets, turn.directions[-1])) @ sinogram


def axis_from_half_turn(half_turns: list[NDArray[np.float32]]) -> float:
    """The axis about which a half turn and its mirror image join into the smoothest full turn.

    A seam spreads energy to angular frequencies that no object within the field of view can give. This is
    the idea of Vo, Drakopoulos, Atwood and Reinhard (2014), with a sum of squares as the measure.
    """
    angles, width = half_turns[0].shape
    # The first and last projection are nearly opposite, which tells what columns have a mirror image.
    rough = _best_mirror([sinogram[[0, -1], None] for sinogram in half_turns], width // 5)
    first, stop = max(round(2 * rough) - width + 1, 0), min(round(2 * rough) + 1, width)
    columns = stop - first
    length = fft.next_fast_len(2 * columns, real=True)
    harmonics = fft.fftfreq(2 * angles, 1 / (2 * angles))
    frequencies = TURN * fft.rfftfreq(length)
    forbidden = np.abs(harmonics)[:, None] > frequencies * width / 2 + 3
    signs = np.where(np.arange(2 * angles) % 2, -1, 1)[:, None]
    products = np.zeros(len(frequencies), complex)
    for sinogram in half_turns:
        # Slopes vanish in the air whatever its level, so they can be padded with zeros.
        slopes = ndimage.gaussian_filter1d(sinogram, _SMOOTHING, order=1, mode="nearest")[:, first:stop]
        spectrum = fft.rfft2(slopes, (2 * angles, length), workers=1)
        products -= np.sum(spectrum * spectrum[-np.arange(2 * angles)] * signs, axis=0, where=forbidden)
    cost = fft.irfft(products, length, workers=1)[: 2 * columns - 1]
    # In one step of the angle, no point of the sample moves further than this many pixels.
    cost[np.abs(np.arange(len(cost)) - columns + 1) > np.pi / angles * width / 2 + 4] = cost.max()
    return first + _vertex(cost, int(np.argmin(cost))) / 2


def axis_from_centroids(sinograms: NDArray[np.float32], theta: NDArray[np.float64]) -> float:
    """The offset of the sinusoid that the centre of mass follows. The whole sample must stay in view."""
    mass = sinograms.sum(axis=0, dtype=float)
    mass -= np.median(mass[:, [0, -1]])
    totals = mass.sum(axis=1)
    design = np.stack([np.ones_like(theta), np.cos(theta), np.sin(theta)], axis=1) * totals[:, None]
    return float(np.linalg.lstsq(design, mass @ np.arange(mass.shape[1]), rcond=None)[0][0])


def _vertex(curve: NDArray[np.float64], near: int) -> float:
    """The lowest point of the valley at ``near``, between samples."""
    first = max(near - 2, 0)
    lowest = first + int(np.argmin(curve[first : near + 3]))
    if not 0 < lowest < len(curve) - 1:
        return float(lowest)
    left, middle, right = curve[lowest - 1 : lowest + 2]
    bend = left - 2 * middle + right
    return lowest + (float(np.clip((left - right) / (2 * bend), -1, 1)) if bend > 0 else 0)
