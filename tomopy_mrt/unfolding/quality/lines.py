"""Doubts about whole columns of a sinogram, whose steps are all right or all wrong together."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d, uniform_filter1d

from ..problem import Problem, Sinogram, median, sampled_angles
from .verdict import Sign

# In periods: the bend of a sharp edge in the mean projection.
_SHARP = 0.25
_WIDEST_STRIPE = 8
# In periods: a lower stripe is taken as it looks, and a higher one may as well hide a fold.
_STRIPE_HEIGHTS = 0.15, 0.25
# A stripe's sides vary over the angles by less than this share of its height, unlike an object's edges.
_STEADY = 2 / 3
# They keep this share of their height against the nearest steps alone, unlike the flanks of a thin wire.
_ABRUPT = 0.6
# A band at the edge of the detector has one side only, which noise imitates more easily than two.
_ONE_SIDE = 0.7
# An edge that moves by this many pixels is seen in several ways, and counts half.
_MOVING = 0.3
_RUN_OF_LINES = 5


def signs_of_columns(problem: Problem, unfolded: Sinogram, beside: Sequence[Sinogram]) -> list[Sign]:
    """An edge that does not move is the same measurement at every angle, so it counts once."""
    lines = unfolded[sampled_angles(unfolded)]
    profile = lines.mean(axis=0) / problem.period
    is_measured = np.full(profile.size, problem.valid is None or problem.valid.any(axis=0))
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
    # Behind a thin wall that hides a fold, the object starts below the air.
    air = median(profile[:3]), median(profile[-3:])
    lowest = min(air) - 2 * median(np.abs(np.diff(profile, n=2)))  # Stripes dip too.
    dips = (lowest - uniform_filter1d(profile, 2)) * maximum_filter1d(
        np.abs(np.diff(steps, append=0)) > _SHARP / 2, 7
    )
    dips *= minimum_filter1d(is_measured, 5) & (np.ptp(air) < _SHARP)
    own, *others = (each[sampled_angles(each)] / np.float32(problem.period) for each in (unfolded, *beside))
    bends /= 1 + (np.maximum(_motion(own, others), 0) / _MOVING) ** 2
    return [
        ("standing_edge", bends.max(), np.s_[:, bends > bends.max() / 2]),
        ("dips_below_air", max(dips.max(), 0), np.s_[:, dips > dips.max() / 2]),
        _worst_stripe(steps, own, is_measured),
    ]


def _worst_stripe(steps: NDArray[np.float32], lines: Sinogram, is_measured: NDArray[np.bool_]) -> Sign:
    """A band of columns that stands out by a part of a period may truly stand out the other way, by the rest.

    ``steps`` lead into each column of the mean projection. The figure is the band's share of the columns,
    which counts in full from a quarter of a period on.
    """
    usual = np.array([median_filter(steps, size, mode="mirror") for size in (_WIDEST_STRIPE + 1, 5)])
    jumps = (steps - usual) * minimum_filter1d(is_measured, 3)
    starts, widths = np.arange(steps.size), np.arange(2, _WIDEST_STRIPE + 1)[:, None]
    stops = starts + widths
    entering, leaving = jumps[:, None], jumps.take(stops, axis=1, mode="clip")
    leaving = np.where(stops == steps.size, -_ONE_SIDE * entering, leaving)
    entering = np.where(starts == 0, -_ONE_SIDE * leaving, entering)
    means = np.sqrt(np.maximum(-entering * leaving, 0)) * (stops <= steps.size)
    heights, near = np.minimum(np.abs(entering), np.abs(leaving)) * (means > 0)
    sides = np.diff(uniform_filter1d(lines, _RUN_OF_LINES, axis=0), prepend=0).std(axis=0) * (starts > 0)
    is_steady = np.maximum(sides, sides.take(stops, mode="clip")) < _STEADY * means[0]
    heights *= is_steady & (near >= _ABRUPT * heights)
    shares = np.interp(heights, _STRIPE_HEIGHTS, (0, 1)) * widths / steps.size
    worst = np.unravel_index(shares.argmax(), shares.shape)
    return "stripes", shares[worst], np.s_[:, worst[1] : stops[worst]]


def _motion(lines: Sinogram, beside: Sequence[Sinogram]) -> Sinogram:
    """For each column, the pixels by which an edge in it moves with the angle and to the rows ``beside``."""
    profile = lines.mean(axis=0)
    beam = np.median(lines - profile, axis=1, keepdims=True)
    ranges = np.ptp(uniform_filter1d(lines - beam, _RUN_OF_LINES, axis=0), axis=0)
    # The stillest columns show what noise alone does.
    ranges -= np.quantile(ranges, 0.1)
    for other in beside:
        gaps = other.mean(axis=0) - profile
        ranges += np.abs(gaps - median_filter(gaps, 4 * _WIDEST_STRIPE + 1)) / len(beside)
    steps = np.abs(np.diff(profile, prepend=profile[0], append=profile[-1]))
    return maximum_filter1d(ranges, 3) / maximum_filter1d(np.maximum(steps[1:], steps[:-1]) + 1e-3, 3)
