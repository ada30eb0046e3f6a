"""Comparing a few rows of every projection with the flats and darks, and with each other."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..core.findings import Finding, announce
from ..core.forking import cached_property
from ..core.stack import runs
from .beam import NO_BEAM, Beam, Mask, is_full_scale, leave_out_saturated
from .profiles import Values, bin_columns, leave_out, numbered, pixel_noise, zero_invalid

_FEWEST_ANGLES, _FEWEST_SATURATED = 16, 8
# Ratios between levels of the beam.
_SAME_EXPOSURE, _OTHER_LEVEL, _NO_FLAT = 1.1, 1.4, 10
_LOST, _SURELY_LOST = 0.02, 0.001
# A frame without the sample has less than this share of the usual contrast.
_EMPTY = 0.25
# A step this many times those around it is not the sample turning.
_ABRUPT = 5
_STEPS_COMPARED = 8
_MANY = 0.05
# Beyond this share of a row's samples, interpolation cannot stand in for those that are missing.
MOST_INTERPOLATED = 0.05
_SUBTRACT_AIR = "with air beside the sample, `subtract_air=True`"


@dataclass(frozen=True, eq=False)
class Inspection:
    """``flats`` and ``projections`` mark the frames to use."""

    beam: Beam
    flats: Mask
    projections: Mask


@dataclass(frozen=True, eq=False)
class _Tiles:
    """The transmission of each projection in a few stretches of the sample rows, and its noise."""

    values: Values
    noise: float

    @cached_property
    def air(self) -> Values:
        """In the brightest part of each projection."""
        return np.quantile(self.values, 0.95, axis=1)

    @property
    def lines(self) -> Values:
        return -np.log(np.maximum(self.values, max(_LOST * np.quantile(self.air, 0.95), self.noise, 1e-9)))


def inspect_scan(beam: Beam, sinograms: Sequence[NDArray[Any]], skipped: Sequence[int] = ()) -> Inspection:
    """``sinograms`` are the raw counts of the beam's sample rows, each (angles, columns).

    The user has left out the ``skipped`` projections already.
    """
    flats, kept = beam.flats.copy(), np.ones(len(sinograms[0]), bool)
    kept[list(skipped)] = False
    lit = beam.lit_samples
    if not lit.any():
        raise ScanError(NO_BEAM)

    def lit_parts(rows: Iterable[NDArray[Any]]) -> list[NDArray[Any]]:
        pairs = zip(rows, lit, strict=True)
        return [
            zero_invalid(row if used.all() else row.compress(used, -1)) for row, used in pairs if used.any()
        ]

    raw, darks = lit_parts(sinograms), lit_parts(beam.dark_sample)
    counts, flat_counts = (
        np.hstack([bin_columns(part) - bin_columns(dark) for part, dark in zip(parts, darks, strict=True)])
        for parts in (raw, lit_parts(beam.flat_samples.swapaxes(0, 1)))
    )
    times = beam.exposures.projections[:, None] if beam.exposures else np.ones((len(kept), 1))
    counts /= times
    full = flat_counts[flats].mean(axis=0)
    if not -0.5 < counts.mean() / full.mean() < _NO_FLAT:
        raise ScanError(NO_BEAM)
    parts = zip(raw, darks, lit_parts(beam.open_beam), strict=True)
    some = slice(None, None, 1 + len(kept) // 32)
    pixels = [(part[some] - dark) / times[some] / flat for part, dark, flat in parts]
    # The faintest pixels are the noisiest, and lie at the ends of a row as often as not.
    noise = 1.5 * max(map(pixel_noise, pixels)) * np.sqrt(len(full) / lit.sum())
    tiles = _Tiles(counts / full, float(noise))

    _screen_saturation(np.hstack(raw), beam, kept)
    air = tiles.air
    lost = air < _LOST * np.quantile(air, 0.95)
    leave_out("projection", kept, lost & (air < _SURELY_LOST) | _abrupt(lost, air, kept), "no beam")
    if not kept.any():
        raise ScanError("the projections are nowhere brighter than the darks: check the scan and `darks=`")
    if _flats_hold_sample(_Tiles(tiles.values[kept], tiles.noise)):
        text = "the flats match one of the projections, so the sample seems to be in them: check `flats=`"
        announce(Finding(text))
        return Inspection(beam, flats, kept)
    if np.count_nonzero(kept) >= _FEWEST_ANGLES:
        _screen_changes(tiles, kept)
    if (share := 1 - np.count_nonzero(kept) / (len(kept) - len(skipped))) > MOST_INTERPOLATED:
        announce(Finding(f"with {share:.0%} of the projections left out, expect streaks in the slices"))

    levels = flat_counts.mean(axis=1) / full.mean()
    other = _other_exposures(levels, flats, air[kept], noise / np.sqrt(len(full)))
    ratio = levels[other].sum() / max(other.sum(), 1) / (level := levels[flats & ~other].mean())
    reason = f"{ratio:.2g} times as bright as those that fit the projections, as with another exposure time"
    leave_out("flat", flats, other, reason)
    _check_levels(_Tiles(tiles.values[kept] / level, noise / level))
    return Inspection(beam, flats, kept)


def _screen_saturation(counts: NDArray[Any], beam: Beam, kept: Mask) -> None:
    """Like the other screens, this takes the bad projections out of ``kept``, and says what it found."""
    top = counts.max()
    shares = np.array([np.count_nonzero(frame == top) for frame in counts]) / counts.shape[1]
    # The air of a simulation piles up at the highest value too, but not above flats that have noise.
    is_piled = (
        shares.max() > _MANY and top > beam.flat_samples.max() and np.ptp(beam.flat_samples, axis=0).any()
    )
    if shares.max() * counts.shape[1] < _FEWEST_SATURATED or not (
        is_piled or top == beam.ceiling or is_full_scale(float(top))
    ):
        return
    blinded = _abrupt(shares > 2 * np.median(shares) + _MANY, shares, kept)
    leave_out_saturated("projection", kept, blinded, shares, top)


def _screen_changes(tiles: _Tiles, kept: Mask) -> None:
    """Projections in which the sample is suddenly gone, or the beam suddenly another."""
    lines = tiles.lines
    contrast, mass = lines.std(axis=1), lines.mean(axis=1)
    usual, air = np.quantile(contrast[kept], 0.9), np.median(tiles.air[kept])
    if usual > 2 * tiles.noise / np.exp(-np.median(mass[kept])):
        empty = (contrast < _EMPTY * usual) & (np.exp(-mass) > air / _SAME_EXPOSURE - 2 * tiles.noise)
        gone = _abrupt(empty, contrast, kept, _EMPTY * usual)
        leave_out("projection", kept, gone, "the sample is not in view")
    margin = _OTHER_LEVEL + 4 * tiles.noise / max(air, _SURELY_LOST)
    for odd, word in ((tiles.air < air / margin, "dimmer"), (tiles.air > air * margin, "brighter")):
        odd = _abrupt(odd, mass, kept, np.log(_OTHER_LEVEL) / 2)
        if odd.mean() > MOST_INTERPOLATED:
            text = f"the beam is much {word} in {numbered('projection', odd)}, which shifts the values"
            announce(Finding(f"{text}; {_SUBTRACT_AIR} mends that", "doubt", ("subtract_air",)))
        else:
            leave_out("projection", kept, odd, f"the beam is much {word} than in the others")


def _abrupt(suspects: Mask, values: Values, kept: Mask, least: float = 0) -> Mask:
    """The runs of suspects that ``values`` enter or leave with a jump, of ``least`` or more.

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
            found[frames[run]] |= steps[edge] > max(_ABRUPT * np.median(steps[nearest]), least)
    return found


def _flats_hold_sample(tiles: _Tiles) -> bool:
    """The sample divided by itself vanishes at one angle, and at the others has parts brighter than air."""
    lines = tiles.lines
    contrast = lines.std(axis=1)
    usual, best = np.median(contrast), np.argmin(contrast)
    vanishes = (
        contrast[best] < max(_EMPTY * usual, tiles.noise) < usual / 2 and abs(lines[best].mean()) < _MANY
    )
    return bool(vanishes and np.quantile(lines, 0.05) < -max(usual / 2, _LOST + 2 * tiles.noise))


def _other_exposures(levels: Values, flats: Mask, air: Values, noise: float) -> Mask:
    """Where the flats fall into groups by their level: those that the projections' air does not fit."""
    order = np.flatnonzero(flats)[np.argsort(levels[flats])]
    is_apart = levels[order][1:] > _SAME_EXPOSURE * levels[order][:-1] + 4 * noise
    groups = np.split(order, np.flatnonzero(is_apart) + 1)
    means = np.array([levels[group].mean() for group in groups])
    # A beam that decays passes through the levels of the flats before and after it, and both are good.
    low, high = np.quantile(air, [0.02, 0.98]) * _SAME_EXPOSURE ** np.array([-0.5, 0.5])
    fits = (means > low) & (means < high)
    if not fits.any():
        # A wide sample leaves no air, and is dimmer than its own flats.
        fits[min(np.searchsorted(means, low / _SAME_EXPOSURE), len(means) - 1)] = True
    other = np.zeros(len(flats), bool)
    for group, fit in zip(groups, fits, strict=True):
        other[group] = not fit
    return other


def _check_levels(tiles: _Tiles) -> None:
    """Look for signs that all of the darks, or all of the flats, are wrong."""
    if (share := np.mean(tiles.values < -_LOST - 3 * tiles.noise)) > 0.01:
        text = (
            f"the darks are brighter than {share:.0%} of the projections' samples, so they may have been "
            "taken with the shutter open: check `darks=`"
        )
        announce(Finding(text))
    elif (air := np.median(tiles.air)) > _SAME_EXPOSURE**2 + 2 * tiles.noise:
        text = (
            f"the projections are up to {air:.2g} times as bright as the flats, which may have another "
            "exposure time or the sample in them: check `flats=`"
        )
        announce(Finding(f"{text}; {_SUBTRACT_AIR} mends another exposure", "doubt", ("subtract_air",)))
