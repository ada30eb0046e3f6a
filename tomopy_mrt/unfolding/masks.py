"""Margins and connected regions in a map of samples."""

import numpy as np
from numpy.typing import NDArray

from ..core.jit import kernel
from ..core.stack import runs

LARGEST_CLUSTER = 4
# A narrower band is judged by its steps, like any other sample.
_NARROWEST_BAND = 4


def dead_bands(valid: NDArray[np.bool_] | None) -> list[slice]:
    """The wide runs of columns without a valid sample that cut a sinogram apart, as between two modules."""
    if valid is None:
        return []
    dead = np.flatnonzero(~valid.any(axis=0))
    bands = [dead[run] for run in runs(dead) if run.stop - run.start >= _NARROWEST_BAND]
    return [slice(band[0], band[-1] + 1) for band in bands if band[0] > 0 and band[-1] < valid.shape[1] - 1]


def dilated(marks: NDArray[np.bool_], angles: int, columns: int) -> NDArray[np.bool_]:
    """The marks with a margin of so many samples on each side."""
    out = np.zeros(marks.shape, np.uint8)
    _dilate(marks.view(np.uint8), angles, columns, out)
    return out.view(bool)


@kernel
def _dilate(marks: NDArray[np.uint8], angles: int, columns: int, out: NDArray[np.uint8]) -> None:
    height, width = marks.shape
    tall, padded = np.zeros(width, np.uint8), np.zeros(width + 2 * columns, np.uint8)
    capped = padded[columns:]
    for angle in range(-angles, height):
        if angle + angles < height:
            entering = marks[angle + angles]
            for column in range(width):
                tall[column] += entering[column]
        if angle > angles:
            leaving = marks[angle - angles - 1]
            for column in range(width):
                tall[column] -= leaving[column]
        found = np.uint8(0)
        for column in range(width):
            found |= tall[column]
            capped[column] = tall[column] > 0
        if angle >= 0 and found:
            line = out[angle]
            for shift in range(2 * columns + 1):
                shifted = padded[shift:]
                for column in range(width):
                    line[column] |= shifted[column]


def isolated(marks: NDArray[np.bool_], largest: float = LARGEST_CLUSTER) -> NDArray[np.bool_]:
    """The marks that lie alone or in clusters of at most so many."""
    places, alone = np.flatnonzero(marks), np.zeros(marks.shape, bool)
    regions = regions_of(places, marks.shape[1])
    alone.ravel()[places] = np.bincount(regions)[regions] <= largest
    return alone


@kernel
def regions_of(places: NDArray[np.intp], columns: int) -> NDArray[np.intp]:
    """Number the connected regions of ascending flat places from 0, in the order of their first members."""
    roots, above = np.arange(places.size), 0
    for index in range(places.size):
        place = places[index]
        while places[above] < place - columns:
            above += 1
        for other, touches in (
            (index - 1, index > 0 and place % columns > 0 and places[index - 1] == place - 1),
            (above, places[above] == place - columns),
        ):
            if touches:
                first, second = _root(roots, index), _root(roots, other)
                roots[max(first, second)] = min(first, second)
    count = 0
    for index in range(places.size):
        is_first = roots[index] == index
        roots[index] = count if is_first else roots[roots[index]]
        count += is_first
    return roots


@kernel(inline="always")
def _root(roots: NDArray[np.intp], index: int) -> int:
    while roots[index] != index:
        roots[index] = roots[roots[index]]
        index = roots[index]
    return index
