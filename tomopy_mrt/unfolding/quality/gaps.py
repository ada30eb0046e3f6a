"""Bands of dead columns, as between detector modules, across which only the air can count the folds."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..calibration.air import folds_between_edges
from ..masks import dead_bands
from ..problem import Problem, Sinogram, round_to_folds
from .verdict import Verdict

_SLOPE_COLUMNS, _SLOPE_ANGLES = 3, 15
# In periods.
_SURE_BRIDGE = 0.4


def close_gap(problem: Problem, unfolded: Sinogram) -> Sinogram:
    """Make the air on both sides of a single unsure band meet."""
    gaps = _unsure_gaps(problem, unfolded)
    folds = folds_between_edges(unfolded, problem.period, problem.valid) if len(gaps) == 1 else None
    if not folds:
        return unfolded
    closed = unfolded.copy()
    closed[:, gaps[0].stop :] -= folds * problem.period
    return round_to_folds(closed, problem.folded, problem.period)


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
    bands = dead_bands(problem.valid)
    return [band for band in bands if _bridge_error(unfolded, band) > _SURE_BRIDGE * problem.period]


def _bridge_error(unfolded: Sinogram, band: slice) -> float:
    """How far the worse of the slopes beside a band misses the other side, at the typical angle."""
    before, after = band.start - 1, band.stop
    first, last = max(before - _SLOPE_COLUMNS, 0), min(after + _SLOPE_COLUMNS, unfolded.shape[1] - 1)
    columns = np.array([first, before, after, last])
    values = uniform_filter1d(unfolded[:, columns].astype(np.float64), _SLOPE_ANGLES, axis=0)
    left, across, right = (np.diff(values) / np.maximum(np.diff(columns), 1)).T
    return float(np.median(np.maximum(np.abs(left - across), np.abs(right - across)))) * (after - before)
