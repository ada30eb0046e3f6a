"""Bands of dead columns, as between detector modules, across which only the air can count the folds."""

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ...core.invalid import bridge
from ..calibration.air import folds_between_edges
from ..masks import dead_bands
from ..problem import Problem, Sinogram, round_to_folds
from .verdict import Verdict

_SLOPE_ANGLES = 15
# In periods.
_SURE_BRIDGE = 0.4
# Detail that changes with the angle averages out, as over about six views of it.
_LEFT_OF_SCATTER = 0.4


def close_gap(problem: Problem, unfolded: Sinogram) -> Sinogram:
    """Make the air on both sides of a single unsure band meet."""
    gaps = _unsure_gaps(problem, unfolded)
    folds = folds_between_edges(unfolded, problem.period, problem.valid) if len(gaps) == 1 else None
    if not folds:
        return unfolded
    closed = unfolded.copy()
    closed[:, gaps[0].stop :] -= folds * problem.period
    return round_to_folds(closed, problem.folded, problem.period)


def bridged(problem: Problem, unfolded: Sinogram) -> Sinogram:
    """With straight lines across the bands, in which the folds are arbitrary."""
    if not (bands := dead_bands(problem.valid)):
        return unfolded
    holed = unfolded.copy()
    for band in bands:
        holed[:, band] = np.nan
    return bridge(holed, 0.0)[0]


def doubt_gaps(verdict: Verdict, problem: Problem, unfolded: Sinogram) -> Verdict:
    """Doubt all but the widest part of a sinogram that unsure bands cut up, unless the air confirms it."""
    gaps = _unsure_gaps(problem, unfolded)
    if not gaps or (len(gaps) == 1 and folds_between_edges(unfolded, problem.period, problem.valid) == 0):
        return verdict
    starts, stops = [0, *(gap.stop for gap in gaps)], [*(gap.start for gap in gaps), unfolded.shape[1]]
    widest = int(np.argmax(np.subtract(stops, starts)))
    cut_off = np.ones(unfolded.shape, bool)
    cut_off[:, starts[widest] : stops[widest]] = verdict.doubtful[:, starts[widest] : stops[widest]]
    expected = max(verdict.evidence["expected_wrong"], 0.5 * float(cut_off[problem.valid].mean()))
    return verdict.with_evidence(expected_wrong=expected).marking(cut_off)


def _unsure_gaps(problem: Problem, unfolded: Sinogram) -> list[slice]:
    if problem.valid is None:
        return []
    measured, most = np.flatnonzero(problem.valid.any(axis=0)), _SURE_BRIDGE * problem.period
    return [band for band in dead_bands(problem.valid) if _bridge_error(unfolded, band, measured) > most]


def _bridge_error(unfolded: Sinogram, band: slice, measured: NDArray[np.intp]) -> float:
    """How far the worse of the slopes beside a band misses the other side, over all angles.

    Each side is a line through as many ``measured`` columns as the band has, so that stripes do not tilt it.
    """
    width, ends = band.stop - band.start, np.array([band.start - 1, band.stop])
    sides = measured[measured < band.start][-width:], measured[measured >= band.stop][:width]
    left, right = (polyval(ends, polyfit(side, unfolded[:, side].T, min(side.size - 1, 1))) for side in sides)
    misses = uniform_filter1d(left - right, _SLOPE_ANGLES, axis=0)
    usual = np.median(misses, axis=0)
    return float(np.max(np.abs(usual) + _LEFT_OF_SCATTER * np.median(np.abs(misses - usual), axis=0)))
