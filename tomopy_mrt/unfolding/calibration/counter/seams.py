"""The projections as evidence on the flat. All values are in periods.

A step in the beam shows in a projection too, times the transmission there. A step that is off by a whole
period looks the same in the flat and in air, but behind the object it leaves a seam.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import (
    binary_dilation,
    binary_propagation,
    maximum_filter1d,
    median_filter,
    minimum_filter1d,
    rank_filter,
    uniform_filter1d,
)

from ....core.invalid import fill_sinogram
from ...problem import wrap
from .flat_frames import Frame, in_strips, waves
from .flat_image import Doubt, doubts
from .odd_pixels import off_line

_OTHER_FOLDS = np.array([-2, -1, 1, 2])
# A flat that is periods off puts the level off too, and with it the scale of the transmission.
_SEAM_FOLDS = (*_OTHER_FOLDS, *np.outer([-1, 1], [1.5, 2.5, 3, 3.5, 4, 4.5, 5]).ravel())
_MOST_SAMPLES, _ROUNDS = 1024, 4
# The flat alone leaves a step unsure if it is large, or fairly large and unlike the steps beside it.
_LARGE, _ABRUPT, _ROUGH = 0.4, 0.25, 0.2
# Support runs from -1, where the projections bear the step out, to 1, where they ask for another.
_REFUTED, _CONFIRMED = 0.4, -0.25
# So that a handful of samples decides nothing.
_PRIOR_SAMPLES = 8
# In air all folds fit alike, to within this, and only noise would tell them apart.
_TELLING = 0.2
# Other folds at a seam leave at most this share of the variance, and a mean within these radians.
_SEAM, _SLACK = 0.4, 1.0
# The spread of misses that vary by 4% of a period.
_FAINTEST = 0.03
_AROUND = 4
# With a larger share of unsure steps, a seam is the flat's doing and not the object's.
_MOSTLY_CALM = 0.1
# A beam is calm where most of this many lines lie this near their median.
_SURROUNDINGS, _CALM = 13, 0.2


def settle_lines(
    unfolded: Frame, beam: Frame, probes: NDArray[np.float32], lit: Any, transmission: float
) -> tuple[NDArray[np.int16], NDArray[np.uint8]]:
    """The folds that the projections add to whole rows and columns, and the `Doubt` left about each pixel.

    ``unfolded`` is the finite image whose steps were guessed, and ``beam`` the estimate that it gave. Both
    cover the part ``lit`` of each probe.
    """
    folds = np.zeros(beam.shape, np.int16)
    if not len(probes):
        return folds, np.zeros(beam.shape, np.uint8)
    rows_step, columns_step = (1 + len(probes) * size // _MOST_SAMPLES for size in beam.shape)
    # A wrong flat gives a wrong transmission, so whatever is changed must be borne out afresh.
    for _ in range(_ROUNDS):
        flat, in_rows, in_columns = (beam + folds).astype(np.float32), [], []
        for probe in probes:
            shares = in_strips(partial(_rough_transmission, transmission), 0, probe[lit], flat)
            known = (probe[lit], flat, shares)
            in_rows.append(np.array([part[:, ::columns_step] for part in known]))
            in_columns.append(np.array([part[::rows_step].T for part in known]))
        row_folds, rows = _settle_rows((unfolded + folds).mean(axis=1), *np.concatenate(in_rows, axis=2))
        del in_rows
        column_folds, columns = _settle_rows(
            (unfolded + folds).mean(axis=0), *np.concatenate(in_columns, axis=2)
        )
        if not (row_folds.any() or column_folds.any()):
            return folds, np.maximum(rows[:, None], columns)
        folds += row_folds.astype(np.int16)[:, None] + column_folds.astype(np.int16)
    return folds, np.full(beam.shape, Doubt.CUT_OFF, np.uint8)


def seams_in_row(counts: Frame, beam: Frame) -> NDArray[np.uint8]:
    """The `Doubt` that seams cast on all but the widest part of one unfolded sinogram, less its dark."""
    counts = counts[:: 1 + len(counts) // 128]
    shares = (counts / beam).T
    misses = np.diff(counts, axis=1).T - np.diff(beam)[:, None] * shares[:-1]
    is_seam = _seams(misses, shares)
    return _doubts_of_lines(_outside_widest(is_seam), is_seam)


def _settle_rows(
    profile: Frame, counts: NDArray[np.float32], beam: NDArray[np.float32], shares: NDArray[np.float32]
) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """From the mean of each line of the flat, and some samples of each in the probes, (lines, samples)."""
    if len(beam) < 2:
        return np.zeros(len(beam), np.int64), np.zeros(len(beam), np.uint8)
    misses = np.diff(counts, axis=0) - np.diff(beam, axis=0) * shares[:-1]
    support, is_seam = _support(misses, shares), _seams(misses, shares)

    own = np.diff(profile)
    bends = np.abs(np.diff(np.pad(own, 1)))
    unsure = (np.abs(own) > _LARGE) | (np.minimum(np.abs(own), np.maximum(bends[1:], bends[:-1])) > _ABRUPT)
    # Among steps that are all large, one that wraps to little is no surer than the others.
    unsure |= uniform_filter1d(np.minimum(np.abs(own), _LARGE), _SURROUNDINGS // 2) > _ROUGH
    best = support.max(axis=0)
    # Beside a step that was taken wrongly, a steeper one wraps to little, and looks sure.
    refuted = best > _REFUTED
    changed = binary_propagation(
        refuted & (binary_dilation(unsure) | is_seam & (unsure.mean() > _MOSTLY_CALM)), mask=refuted
    )
    folds = np.r_[0, np.cumsum(changed * _OTHER_FOLDS[support.argmax(axis=0)])]
    is_open = unsure & (best > _CONFIRMED)
    cut_off = _left_in_doubt(np.r_[0, np.cumsum(own)], is_open, is_seam)
    return folds, _doubts_of_lines(cut_off, is_open | is_seam)


def _doubts_of_lines(cut_off: NDArray[np.bool_], is_unsure_step: NDArray[np.bool_]) -> NDArray[np.uint8]:
    return doubts(cut_off, cut_off & (np.r_[is_unsure_step, False] | np.r_[False, is_unsure_step]))


def _left_in_doubt(
    profile: Frame, is_open: NDArray[np.bool_], is_seam: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """What open steps and seams cut off. Those of a narrow excursion from a calm beam cut off only that."""
    background = median_filter(profile, _SURROUNDINGS, mode="mirror")
    is_near = np.abs(profile - background) < _CALM
    is_calm = uniform_filter1d(is_near.astype(float), _SURROUNDINGS) > 0.55
    is_calm &= (
        maximum_filter1d(background, _SURROUNDINGS) - minimum_filter1d(background, _SURROUNDINGS) < _CALM
    )
    is_local = is_open & is_calm[1:] & is_calm[:-1]
    juts = off_line(profile[None].astype(np.float32))[0] > _CALM
    excursions = binary_propagation(np.r_[is_local, False] | np.r_[False, is_local], mask=~is_near)
    return _outside_widest(is_seam | is_open & ~is_local) | (
        excursions & binary_propagation(juts, mask=~is_near)
    )


def _support(misses: Frame, shares: NDArray[np.floating]) -> Frame:
    """The support for each of the other folds, at each line.

    ``misses`` is what the counts step across each line, (lines, samples), beyond the flat's step times the
    transmission. ``shares`` is that transmission, for the pixels before and after the lines.
    """
    support, angles = np.empty((len(_OTHER_FOLDS), len(misses))), 2 * np.pi * misses
    for own, folds in zip(support, _OTHER_FOLDS.tolist(), strict=True):
        turns = 2 * np.pi * folds * shares[:-1]
        gains, possible = np.cos(angles - turns) - np.cos(angles), 1 - np.cos(turns)
        telling = np.isfinite(gains) & (possible > _TELLING)
        own[:] = gains.sum(axis=1, where=telling) / (possible.sum(axis=1, where=telling) + _PRIOR_SAMPLES)
    return support


def _seams(misses: Frame, shares: NDArray[np.floating]) -> NDArray[np.bool_]:
    """The lines whose misses rise and fall with the transmission, as no step of the object's own does."""
    valid = np.isfinite(misses) & np.isfinite(shares[:-1] + shares[1:])
    valid &= valid.sum(axis=1, keepdims=True) >= 2 * _PRIOR_SAMPLES
    spreads = (1 - np.abs(_mean_phasor(misses, valid))) * valid.any(axis=1)
    # An object's rim stirs several lines. Around a seam only one may swing: the other side of the same flaw.
    third = rank_filter(spreads, -3, 2 * _AROUND + 1, mode="constant") if spreads.size else spreads
    lines = np.flatnonzero((third < _SEAM * spreads) & (spreads > _FAINTEST))
    # A fringe of the beam that drifts is no object, and leaves the transmission around it as it is.
    around = (shares[np.clip(lines + step, 0, len(misses))] for step in (-_AROUND, _AROUND + 1))
    stiller = np.maximum(*(np.abs(_mean_phasor(2 * side, valid[lines])) for side in around))
    lines, found = lines[1 - stiller > _SEAM * spreads[lines]], np.zeros(len(misses), bool)
    # The side whose flat is off has a wrong transmission too, and the nearest pixels hold the miss itself.
    sides = shares[np.maximum(lines - 1, 0)], shares[np.minimum(lines + 2, len(misses))]
    for side, folds in product(sides, _SEAM_FOLDS):
        rest = _mean_phasor(misses[lines] + folds * (1 - side), valid[lines])
        found[lines] |= (1 - np.abs(rest) < _SEAM * spreads[lines]) & (np.abs(np.angle(rest)) < _SLACK)
    return found


def _mean_phasor(values: Frame, valid: NDArray[np.bool_]) -> NDArray[np.complex128]:
    valid = valid & np.isfinite(values)
    return waves(values).sum(axis=1, where=valid) / np.maximum(valid.sum(axis=1), 1)


def _rough_transmission(transmission: float, probe: NDArray[np.float32], beam: NDArray[np.float32]) -> Frame:
    """From each line of the shadow unfolded alone; NaN for the lines whose ends do not meet."""
    shadow = wrap(transmission * beam - probe)
    fill_sinogram(shadow, 1.0)
    shadow = np.unwrap(shadow, period=1, axis=1)
    shadow[np.abs(shadow[:, -1] - shadow[:, 0]) > 0.5] = np.nan
    shadow -= (shadow[:, :1] + shadow[:, -1:]) / 2
    return transmission - shadow / np.where(beam > 0, beam, np.nan)


def _outside_widest(is_border: NDArray[np.bool_]) -> NDArray[np.bool_]:
    parts = np.r_[0, np.cumsum(is_border)]
    return parts != np.bincount(parts).argmax()
