"""Taking the noise out of folded data, except where that would blur an edge.

Folded values cannot be averaged, but their phasors can. The mean phasor of a window is shorter than the
noise alone would make it wherever the window holds an edge, and there the samples are kept as they are.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....masks import dilated
from ....problem import Sinogram, quick_sine
from .noise import TILE_ANGLES, TILE_COLUMNS, Tiles

# In periods: the means may step by this much, and by this share of the noise more.
_STEEPEST, _STEEPEST_BY_NOISE = 0.16, 0.3
# An edge shortens the mean phasor by this factor, and by this many standard errors more.
_EDGE_LENGTH, _STANDARD_ERRORS = 0.8, 3.5
# Without other rows to outvote it, a sample this far from the mean is kept as it is.
_FAR = 0.33
# From the first noise to the second, the other rows gain a weight at edges too. A larger one
# would turn the mean phasor around where the data is steep from row to row.
_AT_EDGES = 0.45
_NOISY_EDGES = 0.07, 0.14
_MARGIN_ANGLES, _MARGIN_COLUMNS = 2, 5


def smooth(values: Sinogram, others: Sequence[Sinogram], tiles: Tiles) -> Sinogram:
    """Means within half a period of ``values``. All is in periods, and ``others`` are the adjacent rows."""
    rows = 1 + tiles.alike.sum(axis=0)
    length = np.exp(-2 * (np.pi * tiles.noise) ** 2)
    error = (1 - length**2) / np.sqrt(2 * 9 * rows * tiles.independence)
    shortest = 9 * rows * np.maximum(_EDGE_LENGTH * length - _STANDARD_ERRORS * error, 0)
    steepest = _STEEPEST + _STEEPEST_BY_NOISE * tiles.noise * (rows > 1)
    limits = np.array([shortest**2, np.where(rows > 1, 1, _FAR), steepest], np.float32)
    weights = np.zeros((2, *rows.shape), np.float32)
    weights[: len(others)] = tiles.alike
    before, after = (*others, values, values)[:2]
    means, edges = np.empty_like(values), np.empty(values.shape, bool)
    _mean_phases(values, before, after, weights, limits, means, edges)
    kept = dilated(edges, _MARGIN_ANGLES, _MARGIN_COLUMNS)
    weights *= np.interp(tiles.noise, _NOISY_EDGES, (0, _AT_EDGES))
    _mean_of_rows(values, before, after, weights, kept, means)
    return means


@kernel(inline="always")
def _phase(sine: np.float32, cosine: np.float32) -> np.float32:
    """In turns, within 0.001."""
    ratio = (abs(cosine) - abs(sine)) / (abs(cosine) + abs(sine) + np.float32(1e-9))
    quadrant = np.float32(0.125) - ratio * (np.float32(0.1562) - np.float32(0.0312) * ratio * ratio)
    return np.copysign(np.float32(0.25) + np.copysign(np.float32(0.25) - quadrant, -cosine), sine)


@kernel(inline="always")
def _sum_of_sines(
    own: np.float32,
    before: np.float32,
    after: np.float32,
    first: np.float32,
    second: np.float32,
    shift: np.float32,
) -> np.float32:
    return quick_sine(own + shift) + first * quick_sine(before + shift) + second * quick_sine(after + shift)


@kernel(fastmath=True)
def _mean_phases(
    values: Sinogram,
    before: Sinogram,
    after: Sinogram,
    weights: NDArray[np.float32],
    limits: NDArray[np.float32],
    means: Sinogram,
    edges: NDArray[np.bool_],
) -> None:
    """Average over 3x3 samples of each row, and mark the edges.

    For each tile, ``weights`` has those of the two other rows, and ``limits`` the least squared length of a
    sum, the furthest that a sample may lie from its mean, and the steepest step of the means.
    """
    angles, columns = values.shape
    line, recent = np.empty(columns + 2, np.float32), np.empty((2, 3, columns), np.float32)
    shares, bounds, sums = (
        np.empty((2, columns), np.float32),
        np.empty((3, columns), np.float32),
        np.empty((2, columns), np.float32),
    )
    first, second, middle, right = shares[0], shares[1], line[1:], line[2:]
    for incoming in range(-1, angles + 1):
        source, angle = min(max(incoming, 0), angles - 1), incoming - 1
        if source % TILE_ANGLES == 0:
            _spread_line(weights[:, source // TILE_ANGLES], shares)
        own, below, above = values[source], before[source], after[source]
        for part in range(2):
            shift, ring, total = np.float32(0.25 * part), recent[part], sums[part]
            for column in range(columns):
                middle[column] = _sum_of_sines(
                    own[column], below[column], above[column], first[column], second[column], shift
                )
            line[0], line[-1] = line[1], line[-2]
            newest, older, oldest = ring[incoming % 3], ring[(incoming - 1) % 3], ring[(incoming - 2) % 3]
            for column in range(columns):
                newest[column] = line[column] + middle[column] + right[column]
            for column in range(columns * (angle >= 0)):
                total[column] = newest[column] + older[column] + oldest[column]
        if angle >= 0:
            if angle % TILE_ANGLES == 0:
                _spread_line(limits[:, angle // TILE_ANGLES], bounds)
            _judge_line(values[angle], sums[0], sums[1], bounds[0], bounds[1], means[angle], edges[angle])
            _mark_steep(means[angle], means[angle, 1:], bounds[2], edges[angle])
            _mark_steep(means[max(angle - 1, 0)], means[angle], bounds[2], edges[angle])


@kernel(fastmath=True)
def _mean_of_rows(
    values: Sinogram,
    before: Sinogram,
    after: Sinogram,
    weights: NDArray[np.float32],
    chosen: NDArray[np.bool_],
    means: Sinogram,
) -> None:
    zero, quarter = np.float32(0), np.float32(0.25)
    for angle in range(values.shape[0]):
        for column in range(values.shape[1]):
            if chosen[angle, column]:
                own, tile = values[angle, column], (angle // TILE_ANGLES, column // TILE_COLUMNS)
                below, above, first, second = (
                    before[angle, column] - own,
                    after[angle, column] - own,
                    weights[0][tile],
                    weights[1][tile],
                )
                sine = _sum_of_sines(zero, below, above, first, second, zero)
                cosine = _sum_of_sines(zero, below, above, first, second, quarter)
                means[angle, column] = own + _phase(sine, cosine) if first + second else own


@kernel
def _spread_line(tiles: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    for index in range(len(out)):
        for column in range(out.shape[1]):
            out[index, column] = tiles[index, column // TILE_COLUMNS]


@kernel(fastmath=True)
def _judge_line(
    values: Sinogram,
    sines: Sinogram,
    cosines: Sinogram,
    shortest: Sinogram,
    furthest: Sinogram,
    means: Sinogram,
    edges: NDArray[np.bool_],
) -> None:
    for column in range(values.size):
        sine, cosine = sines[column], cosines[column]
        offset = _phase(sine, cosine) - values[column]
        offset -= np.rint(offset)
        means[column] = values[column] + offset
        edges[column] = (sine * sine + cosine * cosine < shortest[column]) | (abs(offset) > furthest[column])


@kernel(fastmath=True)
def _mark_steep(starts: Sinogram, ends: Sinogram, steepest: Sinogram, edges: NDArray[np.bool_]) -> None:
    for column in range(ends.size):
        step = ends[column] - starts[column]
        edges[column] |= abs(step - np.rint(step)) > steepest[column]
