"""Putting projections into the order in which neighbours resemble each other."""

import numpy as np
from numpy.typing import NDArray

_TURN = 2 * np.pi


def ascending(theta: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the permutation that sorts the projections, and the angles in that order.

    Angles are taken around the circle, starting after the widest gap, unless they are as dense when sorted
    as they stand: turns that repeat the same angles stay one after the other.
    """
    plain = np.argsort(theta, kind="stable")
    if theta.size < 3:
        return plain, theta[plain]
    around = np.argsort(theta % _TURN, kind="stable")
    circle = theta[around] % _TURN
    gaps = np.diff(circle, prepend=circle[-1] - _TURN)
    if np.diff(theta[plain]).max() <= 1.5 * np.sort(gaps)[-2]:
        return plain, theta[plain]
    first = int(np.argmax(gaps))
    circle[:first] += _TURN
    return np.roll(around, -first), np.roll(circle, -first)
