"""Doubts about whole lines of a sinogram, whose steps are all right or all wrong together."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d, uniform_filter1d

from ..methods.robust.masks import regions_of
from ..problem import Problem, Sinogram, round_to_folds, wrap
from .physics import FEWEST, SAMPLED_ANGLES, Finding, with_findings
from .verdict import Verdict

# In periods: the bend of an edge in the mean projection, and the depth of a stripe.
_SHARP, _STRONG_STRIPE = 0.25, 0.25
DOUBTFUL_STEP = 0.05
# An edge that moves by this many pixels is seen in many ways, and the doubts about it count for this share.
_MOVING, _IF_MOVING = 0.5, 0.08
_RUN_OF_LINES = 5
# The unsure steps around a bad pixel span no more columns than this.
_STRIPE_COLUMNS = 6


def doubt_lines(verdict: Verdict, problem: Problem, guide: Sinogram, unsure: NDArray[np.float32]) -> Verdict:
    """The samples are rounded to ``guide``, and ``unsure`` is the chance that each one's steps are wrong."""
    if min(guide.shape) < FEWEST:
        return verdict
    return with_findings(verdict, _standing_edges(problem, guide, unsure))


def _standing_edges(problem: Problem, guide: Sinogram, unsure: NDArray[np.float32]) -> list[Finding]:
    """An edge that stays in its column is one witness, however many projections repeat it."""
    some = slice(None, None, 1 + len(guide) // SAMPLED_ANGLES)
    lines = round_to_folds(guide[some].copy(), problem.folded[some].copy(), problem.period)
    profile = lines.mean(axis=0) / problem.period
    is_measured = np.ones(profile.size, bool) if problem.valid is None else problem.valid.any(axis=0)
    # A lone bad pixel is an outlier, and no edge.
    plain = median_filter(profile, 3, mode="nearest")
    steps = np.diff(plain, prepend=plain[0])
    bends = np.abs(np.diff(steps, append=steps[-1]))
    # A steep edge that moves leaves a bend in the mean where it turns, but most projections lack it.
    scatter = np.pad(np.diff(lines, n=2).std(axis=0), 1) / problem.period
    # A steep step counts too, unless the slope has grown to it gently.
    bends = np.maximum(bends, np.abs(steps) / 2 * maximum_filter1d(bends > _SHARP, 7))
    bends *= minimum_filter1d(is_measured, 5)
    bends *= bends > scatter / 2
    moving = _is_moving(lines / np.float32(problem.period))
    doubts = unsure[some].mean(axis=0) * maximum_filter1d(
        (bends > _SHARP) * np.where(moving, _IF_MOVING, 1), 5
    )
    bends *= ~moving
    striped = is_measured & (
        np.abs(wrap(profile - median_filter(profile, 5, mode="nearest"))) > _STRONG_STRIPE
    )
    return [
        ("standing_edge", bends.max(), np.s_[:, bends > bends.max() / 2]),
        ("standing_doubt", doubts.max(), np.s_[:, doubts > doubts.max() / 2]),
        ("stripes", striped.mean(), np.s_[:, striped]),
    ]


def _is_moving(lines: Sinogram) -> NDArray[np.bool_]:
    """For each column, whether an edge in it moves across the pixels. ``lines`` are in periods."""
    profile = lines.mean(axis=0)
    beam = np.median(lines - profile, axis=1, keepdims=True)
    lines = uniform_filter1d(lines - beam, _RUN_OF_LINES, axis=0)
    steps = np.abs(np.diff(profile, prepend=profile[0], append=profile[-1]))
    ranges, changes = np.ptp(lines, axis=0), np.pad(np.ptp(np.diff(lines, n=2), axis=0), 1, "edge")
    # The stillest columns show what noise alone does.
    ranges, changes = (values - np.quantile(values, 0.1) for values in (ranges, changes))
    pixels = ranges / (np.maximum(steps[1:], steps[:-1]) + 1e-3)
    return (minimum_filter1d(pixels, 3) > _MOVING) & (maximum_filter1d(changes, 3) > _SHARP)


def heaviest_outline(unsure: NDArray[np.float32]) -> float:
    """The share of the projections in which the worst connected line that is no stripe may be wrong.

    The median takes the thin trace of a hidden edge for outliers, and so would silence its steps.
    """
    width = unsure.shape[1]
    places = np.flatnonzero(unsure >= DOUBTFUL_STEP)
    places = np.unique(np.clip(np.add.outer(places, [-1, 0, 1]), 0, unsure.size - 1))
    regions, (angles, columns) = regions_of(places, width), np.divmod(places, width)
    first, last = np.full(places.size, width), np.zeros(places.size, int)
    np.minimum.at(first, regions, columns)
    np.maximum.at(last, regions, columns)
    # Each projection counts once at most, so that a streak along one is no edge either.
    crossings, crossing = np.unique(regions * len(unsure) + angles, return_inverse=True)
    chances = np.minimum(np.bincount(crossing, unsure.ravel()[places]), 1)
    weights = np.bincount(crossings // len(unsure), chances, places.size)
    return float(weights[last - first >= _STRIPE_COLUMNS].max(initial=0)) / len(unsure)
