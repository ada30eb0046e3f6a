"""Doubts that no single step raises: what a result shows that physics forbids, or the data cannot decide.

Each test looks at a few lines or columns, so that it costs little beside the quickest unfolding.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from ..calibration.air import Air
from ..calibration.edges import edge_width, read_edges
from ..problem import Problem, Sinogram, wrap
from .gaps import folds_between_edges
from .verdict import Verdict

# A figure's name, its value, and the index of the samples that it casts doubt on.
Finding = tuple[str, float, Any]

_SAMPLED_ANGLES, _SAMPLED_COLUMNS = 48, 128
_FEWEST = 16
# A change between two projections stands out if it is this many times the usual one.
_STANDS_OUT = 9
# The mean phasor of the steps between two projections must be this long to give their common jump.
_COHERENT = 0.5
_LEAST_CHANGE = 0.06
# A projection is as even as its noise allows above this ratio.
_BLANK = 0.93
# In periods, and in columns: fringes and stripes dip below the air too, but are narrower.
_DEPTH, _WIDTH = 0.6, 7


def doubt_by_physics(verdict: Verdict, problem: Problem, air: Air, unfolded: Sinogram) -> Verdict:
    if min(unfolded.shape) < _FEWEST:
        return verdict
    findings = [*_of_the_beam(problem, unfolded), *_of_the_air(problem, air, unfolded, verdict)]
    if verdict.evidence["unsure_steps"]:
        findings += _of_standing_edges(problem, unfolded)
    verdict = verdict.with_evidence(**{name: figure for name, figure, _ in findings})
    places = [place for name, _, place in findings if name in verdict.broken_limits]
    if places:
        doubtful = verdict.doubtful
        for place in places:
            doubtful[place] = True
        verdict = verdict.marking(doubtful)
    return verdict


def _of_the_beam(problem: Problem, unfolded: Sinogram) -> Iterator[Finding]:
    """A beam that is topped up or lost, or a sample that is taken out, changes a whole projection at once."""
    stride = 1 + unfolded.shape[1] // _SAMPLED_COLUMNS
    values, beside = (
        unfolded[:, first : first - 1 or None : stride] / np.float32(problem.period) for first in (0, 1)
    )
    common = _mean_phasors(np.diff(values, axis=0))
    jumps = np.angle(common) / (2 * np.pi) * (np.abs(common) > _COHERENT)
    jumps = np.abs(jumps - median_filter(jumps, 7, mode="mirror"))
    jumps *= jumps > _STANDS_OUT * np.quantile(jumps, 0.6)
    yield "beam_jump", jumps.max(), np.r_[False, jumps > jumps.max() / 2]

    smoothness, evenness = np.abs(_mean_phasors(beside - values)), np.abs(_mean_phasors(values))
    blank = evenness > _BLANK * np.sqrt(smoothness)
    measured = np.ones(len(values), bool) if problem.valid is None else problem.valid.mean(axis=1) > 0.5
    odd = _is_abrupt(smoothness) | (_is_abrupt(evenness) & (blank[1:] != blank[:-1]))
    odd &= measured[1:] & measured[:-1]
    # Of the two sides of an abrupt change, the odd one is further from the usual.
    distance = np.abs(smoothness - np.median(smoothness)) + np.abs(evenness - np.median(evenness))
    projections = np.unique(np.flatnonzero(odd) + (np.diff(distance) > 0)[odd])
    yield "odd_projections", projections.size, projections


def _mean_phasors(turns: Sinogram) -> NDArray[np.complex64]:
    phases = np.float32(2 * np.pi) * turns
    return np.cos(phases).mean(axis=1) + 1j * np.sin(phases).mean(axis=1)


def _is_abrupt(curve: NDArray[np.float32]) -> NDArray[np.bool_]:
    """For each change, whether it is far larger than those around it, and than most."""
    changes = np.abs(np.diff(curve))
    usual = np.maximum(np.median(changes), median_filter(changes, 11, mode="mirror"))
    return changes > np.maximum(_STANDS_OUT * usual, _LEAST_CHANGE)


def _of_the_air(problem: Problem, air: Air, unfolded: Sinogram, verdict: Verdict) -> Iterator[Finding]:
    """Air is flat and does not climb, and matter does not lie below it."""
    if not (air.known or read_edges(unfolded, problem.period).alike):
        return
    width, period = edge_width(unfolded.shape[1]), np.float32(problem.period)
    sides: list[Any] = [
        np.s_[:, :width],
        np.s_[:, -width:],
        np.s_[:, list(air.columns[:: 1 + len(air.columns) // 8])],
    ]
    levels = np.array([unfolded[side].mean(axis=1) for side in sides]) / period
    # The beam moves all of them, and an object that enters one does not.
    climbs = np.ptp(median_filter(levels, (1, 5), mode="mirror"), axis=1)
    yield "air_climb", climbs.min(), sides[climbs.argmin()]
    if not verdict.evidence["unsure_steps"]:
        return  # A smooth sinogram is sure, even where it is negative.
    yield "edges_apart", abs(folds_between_edges(problem, unfolded) or 0), np.s_[:, np.r_[:width, -width:0]]
    some = slice(None, None, 1 + len(unfolded) // _SAMPLED_ANGLES)
    level = levels[2] if air.known else levels[:2].min(axis=0)
    below = _lies_below(unfolded[some] / period, level[some])
    yield "below_air", below.mean(), _lies_below(unfolded / period, level) if below.any() else np.s_[:0]


def _lies_below(values: Sinogram, level: NDArray[np.float32]) -> NDArray[np.bool_]:
    return maximum_filter1d(values, _WIDTH, axis=1) < level[:, None] - _DEPTH


def _of_standing_edges(problem: Problem, unfolded: Sinogram) -> Iterator[Finding]:
    """An edge that stays in its column is one witness, however many projections repeat it."""
    profile = unfolded[:: 1 + len(unfolded) // _SAMPLED_ANGLES].mean(axis=0) / problem.period
    is_measured = np.ones(profile.size, bool) if problem.valid is None else problem.valid.any(axis=0)
    plain = median_filter(profile, 3, mode="nearest")
    steps = np.diff(plain, prepend=plain[0])
    bends = np.abs(np.diff(steps, append=steps[-1])) * minimum_filter1d(is_measured, 5)
    yield "standing_edge", bends.max(), np.s_[:, bends > bends.max() / 2]
    stripes = np.abs(wrap(profile - median_filter(profile, 5, mode="nearest")))
    yield "stripes", np.mean(stripes > 0.25), np.s_[:, stripes > 0.25]
