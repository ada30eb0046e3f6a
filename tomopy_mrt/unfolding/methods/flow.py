"""The cheapest corrections of a sinogram's steps that add up to zero around every loop.

The samples form a cylinder: the last column is joined to the first. This is a minimum-cost flow between the
faces of that grid, solved by successive shortest paths. Each search starts at a face whose steps do not
add up and stops at the nearest one that can balance it, so the consistent bulk of the grid costs nothing.
"""

import mmap
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ..problem import Sinogram

ALONG_DETECTOR, ALONG_ANGLES = 0, 1
# A reduced cost is below the sum of two uint8 costs, so this many buckets never lap each other.
_BUCKETS = 512
# Distances count up from here, so that an unseen face has the distance 0, and needs no memory until then.
_START = -(2**30)
# The cost of changing a step of zero.
_SURE = 100


@dataclass(frozen=True, eq=False)
class StepCosts:
    """For the step from each sample to the next, (direction, angles, columns).

    ``best`` is the preferred number of folds to add to the step. Each fold more costs ``up``, and each
    fold fewer ``down``. The last column's steps along the detector lead back to the first column; the last
    angle's steps along the angles are ignored.
    """

    best: NDArray[np.int16]
    up: NDArray[np.uint8]
    down: NDArray[np.uint8]


def cheapest_folds(costs: StepCosts, effort: float = np.inf) -> tuple[NDArray[np.int16], bool]:
    """The folds to add to each sample, 0 for the first, and whether they are the optimum.

    The search is abandoned once it has visited ``effort`` faces for each sample.
    """
    # NumPy's large arrays get huge pages, and numba's do not.
    flow, folds = np.zeros(costs.best.shape, np.int16), np.empty(costs.best.shape[1:], np.int16)
    excess = np.empty(folds[1:].size + 2, np.int16)
    _fill_imbalance(costs.best, excess)
    columns, budget = len(flow[0, 0]), float(effort * excess.size)
    sources = np.flatnonzero(excess > 0)
    faces = _sparse_zeros((excess.size, 4))
    solved = _balance(
        excess, sources, faces, flow.ravel(), costs.up.ravel(), costs.down.ravel(), columns, budget
    )
    _integrate(costs.best, flow, folds)
    return folds, solved


def smallest_steps(values: Sinogram, weights: tuple[float, float] = (1.0, 1.0)) -> StepCosts:
    """Prefer the smallest steps of values in periods, the less the nearer they are to half of one.

    The ``weights`` of the two directions are at most 1.
    """
    shape = (2, *values.shape)
    costs = StepCosts(np.zeros(shape, np.int16), np.zeros(shape, np.uint8), np.zeros(shape, np.uint8))
    _price_by_size(values, weights, costs.best, costs.up, costs.down)
    return costs


@kernel(fastmath=True)
def _price_by_size(
    values: Sinogram,
    weights: tuple[float, float],
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
) -> None:
    """A fold costs what it adds to the step's square. From the last column to the first, it is free."""
    for angle in range(len(values)):
        line = values[angle]
        for direction in range(2 if angle + 1 < len(values) else 1):
            ends = values[angle + 1] if direction == ALONG_ANGLES else line[1:]
            folds, rises, falls = best[direction, angle], up[direction, angle], down[direction, angle]
            sure = np.float32(_SURE * weights[direction])
            for column in range(ends.size):
                step = ends[column] - line[column]
                whole = np.rint(step)
                change = (sure + sure) * (step - whole)
                folds[column] = -np.int32(whole)
                rises[column] = np.int32(sure + np.float32(1) + change)
                falls[column] = np.int32(sure + np.float32(1) - change)


def _sparse_zeros(shape: tuple[int, int]) -> NDArray[np.int32]:
    """Zeros in small pages, of which only those that are touched cost any time."""
    return np.frombuffer(mmap.mmap(-1, 4 * shape[0] * shape[1], access=mmap.ACCESS_COPY), np.int32).reshape(
        shape
    )


@kernel
def _fill_imbalance(best: NDArray[np.int16], excess: NDArray[np.int16]) -> None:
    """The sum around each face. Faces are numbered by their first corner; the two caps come last."""
    _, angles, columns = best.shape
    for angle in range(angles - 1):
        faces = excess[angle * columns : (angle + 1) * columns]
        upper, lower, sides = best[0, angle], best[0, angle + 1], best[1, angle]
        right = sides[1:]
        for column in range(columns - 1):
            faces[column] = upper[column] + right[column] - lower[column] - sides[column]
        faces[columns - 1] = upper[columns - 1] + sides[0] - lower[columns - 1] - sides[columns - 1]
    excess[-2] = excess[-1] = 0
    for column in range(columns):
        excess[-2] -= best[0, 0, column]
        excess[-1] += best[0, angles - 1, column]


@kernel(inline="always")
def _arc(face: int, side: int, column: int, columns: int, top: int) -> tuple[int, int, int]:
    """The neighbour across one side, the step between them, and the fold that moving an excess adds to it."""
    first_angular = top + columns
    if face == top:
        return (side if top else top + 1), side, 1
    if face > top:
        return (top - columns + side if top else top), top + side, -1
    if side == 0:
        return (face - columns if face >= columns else top), face, -1
    if side == 1:
        return (face + columns if face + columns < top else top + 1), face + columns, 1
    if side == 2:
        return (face - 1 if column else face + columns - 1), first_angular + face, 1
    right = face + 1 if column + 1 < columns else face + 1 - columns
    return right, first_angular + right, -1


@kernel
def _balance(
    excess: NDArray[np.int16],
    sources: NDArray[np.int64],
    faces: NDArray[np.int32],
    flow: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
    columns: int,
    budget: float,
) -> bool:
    """Move every excess to a deficit, by Dijkstra's search with potentials on a ring of buckets.

    ``faces`` is room for four numbers on each face, all zero.
    """
    count = excess.size
    top = count - 2
    potential, distance, parent, through = faces[:, 0], faces[:, 1], faces[:, 2], faces[:, 3]
    queued, following = (
        np.empty(4 * count + 2 * columns, np.int32),
        np.empty(4 * count + 2 * columns, np.int32),
    )
    head, tail = np.full(_BUCKETS, -1, np.int32), np.empty(_BUCKETS, np.int32)

    # A scattered order leaves fewer far-flung pairs to the end than a sweep does.
    stride = _golden_stride(sources.size)
    for turn in range(sources.size):
        source = sources[turn * stride % sources.size]
        while excess[source] > 0:
            distance[source], queued[0], following[0], head[0], tail[0] = _START, source, -1, 0, 0
            entries, reach, sink = 1, _START, -1
            while sink < 0:
                entry = head[reach % _BUCKETS]
                if entry < 0:
                    reach += 1
                    continue
                head[reach % _BUCKETS] = following[entry]
                face = queued[entry]
                if distance[face] != reach:
                    continue
                if excess[face] < 0:
                    sink = face
                    continue
                column = face % columns
                for side in range(4 if face < top else columns):
                    other, step, sign = _arc(face, side, column, columns, top)
                    if sign > 0:
                        cost = np.int64(up[step]) if flow[step] >= 0 else -np.int64(down[step])
                    else:
                        cost = np.int64(down[step]) if flow[step] <= 0 else -np.int64(up[step])
                    length = reach + cost + potential[face] - potential[other]
                    if length < distance[other]:
                        distance[other], parent[other], through[other] = length, face, sign * (step + 1)
                        queued[entries], following[entries] = other, -1
                        bucket = length % _BUCKETS
                        if head[bucket] < 0:
                            head[bucket] = entries
                        else:
                            following[tail[bucket]] = entries
                        tail[bucket] = entries
                        entries += 1

            excess[source] -= 1
            excess[sink] += 1
            while sink != source:
                flow[abs(through[sink]) - 1] += 1 if through[sink] > 0 else -1
                sink = parent[sink]
            for entry in range(entries):
                face = queued[entry]
                if distance[face] < reach:
                    potential[face] += distance[face] - reach
                distance[face] = 0
            head[:] = -1
            budget -= entries
            if budget < 0:
                return False
    return True


@kernel
def _golden_stride(count: int) -> int:
    """A stride that visits each of ``count`` places once, far from the last."""
    stride = max(1, int(0.618 * count))
    while count and np.gcd(stride, count) != 1:
        stride += 1
    return stride


@kernel
def _integrate(best: NDArray[np.int16], flow: NDArray[np.int16], folds: NDArray[np.int16]) -> None:
    _, angles, columns = best.shape
    folds[0, 0] = 0
    for column in range(1, columns):
        folds[0, column] = folds[0, column - 1] + best[0, 0, column - 1] + flow[0, 0, column - 1]
    for angle in range(angles - 1):
        above, line, steps, moved = folds[angle], folds[angle + 1], best[1, angle], flow[1, angle]
        for column in range(columns):
            line[column] = above[column] + steps[column] + moved[column]
