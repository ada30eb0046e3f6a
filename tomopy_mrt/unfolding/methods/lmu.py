"""Laplacian modulo unfolding (Beckmann and Dittert, Algorithm 1, steps 1 to 5) and its rounding step."""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from ...core.jit import kernel
from ..edges import read_edges
from ..problem import Problem, Sinogram, round_to_folds, wrap
from .closure import Closure
from .poisson import unwrap_by_laplacian

_AGREEING_PROJECTIONS = 0.9
_SAMPLED_PROJECTIONS = 32


def unfold_lmu_plus(problem: Problem, device: str | None = None) -> Sinogram:
    return round_to_folds(unfold_lmu(problem, device), problem.folded, problem.period)


def unfold_lmu(problem: Problem, device: str | None = None) -> Sinogram:
    """Solve the Poisson problem, whose edges are zero once a ramp between the two edges is taken out."""
    angles, columns = problem.folded.shape
    closure, count, step = _angular_range(problem.geometry.theta)
    left, right = _edge_levels(problem)
    center = problem.geometry.center() if closure is Closure.MIRROR else (columns - 1) / 2
    width, first = _padding(columns, center)
    phase = np.zeros((angles, width), np.float32)
    detector = slice(first, first + columns)
    _add_ramp(problem.folded, 2 * np.pi / problem.period, -2 * np.pi * left, -2 * np.pi * right, phase, first)
    if closure is Closure.MIRROR and not _mirror_fits(phase[:count]):
        closure, count = Closure.OPEN, angles

    # The paper's detector spans [-1, 1]; only the ratio of the two spacings matters.
    phase[:count] = unwrap_by_laplacian(phase[:count], closure, step * max(columns - 1, 1) / 2, device)
    if count < angles:
        start = phase[0, ::-1] if closure is Closure.MIRROR else phase[0]
        phase[count] = start + wrap(phase[count] - start, 2 * np.pi)
    result = np.empty_like(problem.folded)
    scale = problem.period / (2 * np.pi)
    _add_ramp(phase[:, detector], scale, problem.period * left, problem.period * right, result, 0)
    return result


def _angular_range(theta: NDArray[np.float64]) -> tuple[Closure, int, float]:
    """How the scan closes, its number of projections without a repeated end point, and the mean step."""
    step = float(theta[-1] - theta[0]) / max(theta.size - 1, 1)
    if step == 0:
        return Closure.OPEN, theta.size, np.pi / theta.size
    for closure, turn in ((Closure.MIRROR, np.pi), (Closure.PERIODIC, 2 * np.pi)):
        for count in (theta.size, theta.size - 1):
            if count >= 4 and abs(count * step - turn) < step / 4:
                return closure, count, step
    return Closure.OPEN, theta.size, step


def _edge_levels(problem: Problem) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The edges in periods. Unless both see air, the steps between them say how many folds they differ by."""
    edges = read_edges(problem.folded, problem.period)
    some = slice(None, None, max(1, len(edges.left) // _SAMPLED_PROJECTIONS))
    rise = wrap(np.diff(problem.folded[some], axis=1) / problem.period).sum(axis=1)
    folds = np.rint(rise - (edges.right - edges.left)[some])
    usual = np.rint(np.median(folds))
    if edges.alike and np.mean(folds == usual) < _AGREEING_PROJECTIONS:
        usual = 0
    return edges.left, edges.right + usual


def _padding(columns: int, center: float) -> tuple[int, int]:
    """A fast width with the axis in its middle to a quarter pixel, and where the data starts in it."""
    doubled_axis = round(2 * center)
    width = max(doubled_axis + 1, 2 * columns - 1 - doubled_axis, columns)
    while True:
        width = next_fast_len(width)
        if (width - 1 - doubled_axis) % 2 == 0:
            return width, (width - 1 - doubled_axis) // 2
        width += 1


def _mirror_fits(phase: Sinogram) -> bool:
    """Whether the last projection runs on into the mirrored first, which it does only about the true axis."""
    seam = np.vstack([phase[-3:], phase[:3, ::-1]])
    bends = np.abs(wrap(np.diff(seam, n=2, axis=0), 2 * np.pi)).mean(axis=1)
    steps = np.abs(wrap(np.diff(seam, axis=0), 2 * np.pi)).mean(axis=1)
    return bool(bends[1:3].mean() <= 2 * bends[[0, 3]].mean() + steps[[1, 3]].mean())


@kernel(fastmath=True)
def _add_ramp(
    values: Sinogram,
    scale: float,
    left: NDArray[np.float64],
    right: NDArray[np.float64],
    out: Sinogram,
    first: int,
) -> None:
    """Write the scaled values, plus a straight line from ``left`` to ``right``, into columns of ``out``."""
    columns = values.shape[1]
    factor = np.float32(scale)
    position = (np.arange(columns) / max(columns - 1, 1)).astype(np.float32)
    for angle in range(values.shape[0]):
        start, rise = np.float32(left[angle]), np.float32(right[angle] - left[angle])
        source, target = values[angle], out[angle, first : first + columns]
        for column in range(columns):
            target[column] = source[column] * factor + start + rise * position[column]
