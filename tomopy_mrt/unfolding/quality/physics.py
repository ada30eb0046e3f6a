"""Doubts that no single step raises: what a result shows that physics forbids, or the data cannot decide.

Each test looks at a few lines or columns, so that it costs little beside the quickest unfolding.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d, maximum_filter1d, median_filter

from ...core.jit import kernel
from ..calibration.air import Air, folds_between_edges
from ..edges import edge_width
from ..problem import Problem, Sinogram, quick_sine, sampled_angles
from .verdict import WRONG_LIMIT, Sign

_SAMPLED_COLUMNS = 256
# A change between two projections stands out if it is this many times the usual one.
_STANDS_OUT = 9
# The mean phasor of the steps between two projections must be this long to give their common jump.
_COHERENT = 0.5
# In periods, and as shares of a phasor's length.
_LEAST_JUMP, _LEAST_CHANGE, _LEAST_FILLING = 0.03, 0.06, 0.015
_EMPTIED, _BEYOND_CHANCE = 0.25, 16
_SOON = 8
_SLIP, _MIDWAY = 0.65, 0.42
# Air is uneven by less than this share of the sample's height, within these limits in periods.
_DEPTH_SHARE, _DEPTHS = 0.15, (0.15, 0.6)
# In columns: fringes and stripes dip below the air too, but are narrower.
_WIDTH = 7
# In periods: the bend of a sharp edge.
_EDGE = 0.4


def signs_of_the_beam(problem: Problem, unfolded: Sinogram) -> Iterator[Sign]:
    """A beam that is topped up or lost, or a sample that is taken out, changes a whole projection at once."""
    stride = 1 + unfolded.shape[1] // _SAMPLED_COLUMNS
    (common, across, itself), heights = _mean_phasors(unfolded, stride, np.float32(1 / problem.period))
    common = common[1:]
    shifts = np.angle(common) / (2 * np.pi)
    jumps = np.abs(shifts - median_filter(shifts, 7, mode="mirror")) * (np.abs(common) > _COHERENT)
    jumps *= jumps > max(_STANDS_OUT * np.median(np.abs(np.diff(shifts))), _LEAST_JUMP)
    # A jump that is soon followed by another is a passing fault, and spoils only its own projections.
    passing = (jumps > 0) & (convolve1d(np.sign(jumps), np.ones(2 * _SOON + 1), mode="constant", cval=1) > 1)
    # The phasors are blind to whole periods, as are taken out with a flicker that was followed wrongly.
    usual = median_filter(heights, 5, mode="mirror")
    slips, is_off = np.abs(np.diff(usual)), np.abs(heights - usual) > _SLIP
    lasting = np.maximum(jumps * ~passing, slips * (slips > _SLIP))
    yield "beam_jump", lasting.max(), np.r_[False, lasting > lasting.max() / 2]

    # A line whose own offset passes half a period takes the wrong fold. Those that come near show how often.
    is_jumpy = np.median(np.abs(shifts) * (np.abs(common) > _COHERENT)) > _LEAST_JUMP
    is_midway = is_jumpy & (np.abs(heights - median_filter(heights, 6 * _SOON + 1, mode="mirror")) > _MIDWAY)
    yield "line_noise", is_midway.mean(), is_midway

    smoothness, evenness = np.abs(across), np.abs(itself)
    # Nothing in a projection without the sample departs from the rest by more than the noise.
    unevenness = 1 - evenness / np.sqrt(smoothness + 1e-6)
    filling = np.maximum(unevenness, 0)
    emptied = np.minimum(filling[1:], filling[:-1]) < _EMPTIED * np.maximum(filling[1:], filling[:-1])
    # Few and rough samples can look so by chance.
    emptied &= np.maximum(smoothness[1:], smoothness[:-1]) ** 2 * unfolded.shape[1] / stride > _BEYOND_CHANCE
    # The usual change is measured below zero too, or a scan with little contrast would seem to have none.
    emptied &= _is_abrupt(unevenness, _LEAST_FILLING)
    odd = passing | _is_abrupt(smoothness, _LEAST_CHANGE) | emptied
    if problem.valid is not None:
        measured = problem.valid[:, ::stride].mean(axis=1) > 0.5
        odd &= measured[1:] & measured[:-1]
    # Of the two sides of an abrupt change, the odd one is further from those around it.
    curves = np.array([smoothness, filling, np.cumsum(np.r_[0, shifts])])
    distance = (
        np.abs(curves - median_filter(curves, (1, 4 * _SOON + 1), mode="mirror")).sum(axis=0)
        if odd.any()
        else filling
    )
    projections = np.union1d(np.flatnonzero(odd) + (np.diff(distance) > 0)[odd], np.flatnonzero(is_off))
    yield "odd_projections", projections.size / len(unfolded), projections


@kernel(fastmath=True)
def _mean_phasors(
    unfolded: Sinogram, stride: int, inverse: np.float32
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """For each projection: of its steps from the one before, of those along it, and of its samples.

    Then the mean of those samples.
    """
    count = (unfolded.shape[1] - 2) // stride + 1
    means, turns = np.empty((3, len(unfolded)), np.complex64), np.zeros((3, count), np.float32)
    heights = np.empty(len(unfolded), np.float32)
    for angle in range(len(unfolded)):
        line = unfolded[angle]
        for index in range(count):
            here, right = line[index * stride] * inverse, line[index * stride + 1] * inverse
            turns[0, index], turns[1, index], turns[2, index] = here - turns[2, index], right - here, here
        heights[angle] = turns[2].mean()
        for kind in range(3):
            phases, sines, cosines = turns[kind], np.float32(0), np.float32(0)
            for index in range(count):
                sines += quick_sine(phases[index])
                cosines += quick_sine(phases[index] + np.float32(0.25))
            means[kind, angle] = complex(cosines, sines) / count
    return means, heights


def _is_abrupt(curve: NDArray[np.float32], least: float) -> NDArray[np.bool_]:
    """For each change, whether it is far larger than those around it, and than most."""
    changes = np.abs(np.diff(curve))
    usual = np.maximum(np.median(changes), median_filter(changes, 11, mode="mirror"))
    return changes > np.maximum(_STANDS_OUT * usual, least)


def signs_of_the_air(problem: Problem, air: Air, unfolded: Sinogram, is_air_lowest: bool) -> Iterator[Sign]:
    """Air is flat and does not climb, and matter does not lie below it."""
    yield "no_air", air.is_missing_in(unfolded, problem.period), np.s_[:, list(air.columns)]
    apart = folds_between_edges(unfolded, problem.period, problem.valid)
    if not air.known and apart is None:
        return
    width, period = edge_width(unfolded.shape[1]), np.float32(problem.period)
    sides: list[Any] = [
        np.s_[:, :width],
        np.s_[:, -width:],
        np.s_[:, list(air.columns[:: 1 + len(air.columns) // 8])],
    ]
    levels = np.array([unfolded[side].mean(axis=1) for side in sides]) / period
    # The beam moves all of them at once, and an object that enters one does not.
    moves = median_filter(levels, (1, 5), mode="mirror") - np.median(levels, axis=1, keepdims=True)
    common = np.take_along_axis(moves, np.abs(moves).argmin(axis=0)[None], axis=0)
    # Edges that lie in the sample may well rise together.
    yield "air_climb", np.ptp(common) * (air._is_air is not False), sides[2]

    some = sampled_angles(unfolded)
    lines = unfolded[some] / period
    if np.count_nonzero(np.abs(np.diff(lines, n=2)) > _EDGE) < len(lines) / 2:
        return  # Without sharp edges, a sinogram is sure even where it is negative.
    yield "edges_apart", abs(apart or 0), np.s_[:, np.r_[:width, -width:0]]
    if not is_air_lowest:
        return
    level = levels[2] if air.known else levels[:2].min(axis=0)
    level = np.minimum(level, np.median(level))
    height = np.quantile(lines[:, :: 1 + lines.shape[1] // _SAMPLED_COLUMNS] - level[some, None], 0.99)
    depth = np.clip(_DEPTH_SHARE * height, *_DEPTHS)
    below = _lies_below(lines, level[some] - depth)
    yield (
        "below_air",
        below.mean(),
        _lies_below(unfolded / period, level - depth) if below.mean() > WRONG_LIMIT else np.s_[:0],
    )


def _lies_below(values: Sinogram, level: NDArray[np.float32]) -> NDArray[np.bool_]:
    return maximum_filter1d(values, _WIDTH, axis=1) < level[:, None]
