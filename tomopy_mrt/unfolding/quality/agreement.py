"""Where two samples hold the same data, they should not lie whole periods apart."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

from ..masks import dilated
from ..problem import Problem, Sinogram, mode_of, wrap
from .verdict import Sign

# Two samples hold the same data where they differ by whole periods and less than this.
_SAME_DATA = 0.25
# The mean phasor of the differences between two projections or rows, if they show the same rays.
_ALIKE = 0.6
_NARROWEST, _FEWEST_ANGLES = 3, 24
_SAMPLED_LINES = 128


def signs_of_the_ends(problem: Problem, unfolded: Sinogram) -> Iterator[Sign]:
    """After a turn, or mirrored after half of one, the last projection leads back to the first."""
    theta, columns = problem.geometry.theta, np.arange(unfolded.shape[1])
    half_turns = round((span := np.ptp(theta)) / np.pi)
    if (
        len(theta) < _FEWEST_ANGLES
        or not half_turns
        or abs(span - half_turns * np.pi) > 1.5 * span / len(theta)
    ):
        return
    first, last = unfolded[[0, -1]] / problem.period
    others = _twice_the_axis(problem, first, last) - columns if half_turns % 2 else columns
    seen = (others >= 0) & (others < columns.size)
    gaps = last[others[seen]] - first[seen]
    if gaps.size and np.cos(2 * np.pi * gaps).mean() > _ALIKE:
        disputed = columns[seen][_disputed(gaps[None])[0]]
        yield "ends_differ", disputed.size / columns.size, np.s_[0, disputed]


def signs_of_rows(problem: Problem, unfolded: Sinogram, beside: Sequence[Sinogram]) -> Iterator[Sign]:
    """Where an object ends between two rows, they may truly lie a period apart, but then a third agrees."""
    stride, disputes = 1 + len(unfolded) // _SAMPLED_LINES, []
    for other in beside:
        gaps = (other[::stride] - unfolded[::stride]) / np.float32(problem.period)
        gaps -= mode_of(np.rint(gaps[::3, ::3]))
        disputed = _disputed(gaps)
        # Around an error the rows hold the same data. Unrelated rows do so only by chance.
        if not disputed.any() or np.cos(2 * np.pi * gaps[np.abs(gaps) > 0.5]).mean() < _ALIKE / 2:
            return
        disputes.append(disputed)
    if disputes:
        least = min(disputes, key=np.count_nonzero)
        yield "neighbors_differ", least.mean(), least.repeat(stride, axis=0)[: len(unfolded)]


def _disputed(gaps: Sinogram) -> NDArray[np.bool_]:
    """Runs along the lines that lie whole periods apart, and begin with a jump.

    A beam or a sample that drifts builds its gap up gradually.
    """
    is_apart = np.abs(gaps) > 0.5
    if np.count_nonzero(is_apart) < _NARROWEST:
        return np.zeros(gaps.shape, bool)
    margin = _NARROWEST // 2
    wide = dilated(~dilated(~(is_apart & (np.abs(wrap(gaps)) < _SAME_DATA)), 0, margin), 0, margin)
    if not wide.any():
        return wide
    runs, count = label(wide, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])
    has_jump = np.zeros(count + 1, bool)
    has_jump[runs[dilated(np.abs(np.diff(gaps, prepend=gaps[:, :1])) > 0.5, 0, 2)]] = True
    return wide & has_jump[runs]


def _twice_the_axis(problem: Problem, first: Sinogram, last: Sinogram) -> int:
    """As it is given, or else where the phasors of the two ends mirror each other best."""
    if problem.geometry.centers is not None:
        return round(2 * problem.geometry.center())
    start, end = np.exp(2j * np.pi * np.array([first, -last]))
    spectra = np.fft.fft([start - start.mean(), end - end.mean()], 2 * start.size)
    return int(np.fft.ifft(spectra.prod(axis=0)).real.argmax())
