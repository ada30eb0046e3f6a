"""Comparing a few rows of every projection with the flats and darks, and with each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..core.stack import runs
from .beam import SATURATED, Beam, is_full_scale
from .profiles import Values, bin_columns, leave_out, numbered, zero_invalid

_FEWEST_ANGLES = 16
# Ratios between levels of the beam.
_SAME_EXPOSURE = 1.1
_OTHER_LEVEL = 1.4
_LOST = 0.02
# A frame without the sample has less than this share of the usual contrast.
_EMPTY = 0.25
# A step this many times those around it is not the sample turning.
_ABRUPT = 5
_STEPS_COMPARED = 8
# Beyond this share of the projections, interpolation cannot stand in for those left out.
_MANY = 0.05


@dataclass(frozen=True, eq=False)
class Inspection:
    """``flats`` and ``projections`` mark the frames to use. Each of the ``flaws`` is a sentence."""

    beam: Beam
    flats: NDArray[np.bool_]
    projections: NDArray[np.bool_]
    flaws: list[str]


def inspect_scan(beam: Beam, sinograms: Sequence[NDArray[Any]]) -> Inspection:
    """``sinograms`` are the raw counts of the beam's sample rows, each (angles, columns)."""
    flats, flaws = beam.flats.copy(), list(beam.flaws)
    kept = np.ones(len(sinograms[0]), bool)
    open_beam = beam.flat_samples[flats].mean(axis=0) - beam.dark_sample
    lit = beam.lit(beam.sample_rows, open_beam) & np.isfinite(open_beam)
    if not lit.any():
        return Inspection(beam, flats, kept, flaws)
    counts = [zero_invalid(sinogram[:, used]) for sinogram, used in zip(sinograms, lit, strict=True)]

    def tiles(rows: Sequence[NDArray[Any]]) -> Values:
        return np.concatenate([bin_columns(row) for row in rows if row.size], axis=-1)

    def lit_tiles(images: Values) -> Values:
        return tiles([images[..., row, used] for row, used in enumerate(lit)])

    dark = lit_tiles(beam.dark_sample)
    signal, flat_signal = tiles(counts) - dark, lit_tiles(zero_invalid(beam.flat_samples)) - dark
    transmission = signal / flat_signal[flats].mean(axis=0)
    saturated, ceiling = _saturated_shares(counts, beam)
    blinded = _abrupt(saturated > 2 * np.median(saturated) + _MANY, saturated, kept)
    flaws += leave_out("projection", kept, blinded, f"saturated at {ceiling:g}")
    flaws += _screen_projections(transmission, kept)
    if (share := saturated[kept].mean()) > SATURATED:
        flaws.append(
            f"{share:.1%} of the samples of the projections are saturated at {ceiling:g}, so the attenuation "
            "there comes out too high"
        )
    if np.mean(~kept) > _MANY:
        flaws.append(f"with {np.mean(~kept):.0%} of the projections left out, expect streaks in the slices")

    levels = flat_signal.mean(axis=1) / flat_signal[flats].mean()
    other = _other_exposures(levels, flats, _air(transmission[kept]))
    if other.any():
        ratio = levels[other].mean() / levels[flats & ~other].mean()
        reason = (
            f"{ratio:.2g} times as bright as those that fit the projections, as with another exposure time"
        )
        flaws += leave_out("flat", flats, other, reason)
    flaws += _misfits(signal[kept] / flat_signal[flats].mean(axis=0))
    return Inspection(beam, flats, kept, flaws)


def _air(transmission: Values) -> Values:
    """The transmission of the brightest part of each projection."""
    return np.quantile(transmission, 0.95, axis=1)


def _saturated_shares(counts: list[NDArray[Any]], beam: Beam) -> tuple[Values, float]:
    """The share of each projection that lies at the detector's ceiling, and that value."""
    top = max(float(row.max()) for row in counts if row.size)
    at_top = np.concatenate([row == top for row in counts], axis=1).mean(axis=1)
    # The air of a simulation piles up at the highest value too, but not above flats that have noise.
    is_piled = (
        at_top.max() > _MANY and top > beam.flat_samples.max() and np.ptp(beam.flat_samples, axis=0).any()
    )
    is_ceiling = top == beam.ceiling or is_full_scale(top) or is_piled
    return np.asarray(at_top * is_ceiling), top


def _screen_projections(transmission: Values, kept: NDArray[np.bool_]) -> list[str]:
    """Take the bad projections out of ``kept``."""
    air = _air(transmission)
    if not np.any(air[kept] > 0):
        raise ScanError("the projections are nowhere brighter than the darks: check the scan and `darks=`")
    lost = air < _LOST * min(np.quantile(air[kept], 0.95), 1)
    flaws = leave_out("projection", kept, lost, "no beam")
    if np.count_nonzero(kept) < _FEWEST_ANGLES:
        return flaws
    lines = -np.log(np.maximum(transmission, _LOST * np.median(air[kept])))
    contrast, mass = lines.std(axis=1), lines.mean(axis=1)
    empty = (contrast < _EMPTY * np.quantile(contrast[kept], 0.9)) & (mass < np.quantile(mass[kept], 0.9))
    flaws += leave_out("projection", kept, _abrupt(empty, contrast, kept), "the sample is not in view")
    level = air / np.median(air[kept])
    for odd, word in ((level < 1 / _OTHER_LEVEL, "dimmer"), (level > _OTHER_LEVEL, "brighter")):
        odd = _abrupt(odd, mass, kept)
        if odd.mean() > _MANY:
            flaws.append(f"the beam is much {word} in {numbered('projection', odd)}, which shifts the values")
        else:
            flaws += leave_out("projection", kept, odd, f"the beam is much {word} than in the others")
    return flaws


def _abrupt(suspects: NDArray[np.bool_], values: Values, kept: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The runs of suspects that ``values`` enter or leave with a jump.

    A plate that turns edge on, or a sample that leaves the field of view, gets there by degrees.
    """
    frames = np.flatnonzero(kept)
    steps = np.abs(np.diff(values[frames]))
    places = np.flatnonzero(suspects[frames])
    good = np.flatnonzero(~suspects[frames][1:] & ~suspects[frames][:-1])
    found = np.zeros(len(kept), bool)
    for run in (places[part] for part in runs(places)) if places.size and good.size else ():
        for edge in {run[0] - 1, run[-1]} - {-1, len(steps)}:
            nearest = good[np.argsort(np.abs(good - edge))[:_STEPS_COMPARED]]
            found[frames[run]] |= steps[edge] > _ABRUPT * np.median(steps[nearest])
    return found


def _other_exposures(levels: Values, flats: NDArray[np.bool_], air: Values) -> NDArray[np.bool_]:
    """Where the flats fall into groups by their level: those that the projections' air does not fit."""
    order = np.flatnonzero(flats)[np.argsort(levels[flats])]
    groups = np.split(order, np.flatnonzero(levels[order][1:] > _SAME_EXPOSURE * levels[order][:-1]) + 1)
    means = np.array([levels[group].mean() for group in groups])
    # A beam that decays passes through the levels of the flats before and after it, and both are good.
    low, high = np.quantile(air, [0.02, 0.98]) * _SAME_EXPOSURE ** np.array([-0.5, 0.5])
    fits = (means > low) & (means < high)
    if not fits.any():
        # A wide sample leaves no air, and is dimmer than its own flats.
        fits[min(np.searchsorted(means, high), len(means) - 1)] = True
    other = np.zeros(len(flats), bool)
    for group, fit in zip(groups, fits, strict=True):
        other[group] = not fit
    return other


def _misfits(transmission: Values) -> list[str]:
    """What shows that all of the flats, or all of the darks, are wrong."""
    if (share := np.mean(transmission < -_LOST)) > 0.01:
        return [
            f"the darks are brighter than {share:.0%} of the projections' samples, so they may have been "
            "taken with the shutter open: check `darks=`"
        ]
    lines = -np.log(np.maximum(transmission, _LOST))
    contrast, air = lines.std(axis=1), float(np.median(_air(transmission)))
    usual = np.median(contrast)
    # The sample divided by itself vanishes at one angle, and at the others is bright as much as dark.
    if usual > _LOST and contrast.min() < _EMPTY * usual and abs(lines.mean()) < _EMPTY * usual:
        return [
            "the flats match one of the projections, and cancel the sample's attenuation, so the sample "
            "seems to be in them: check `flats=`"
        ]
    if air > _SAME_EXPOSURE**2:
        return [
            f"the projections are up to {air:.2g} times as bright as the flats, which may have another "
            "exposure time or the sample in them: check `flats=`"
        ]
    return []
