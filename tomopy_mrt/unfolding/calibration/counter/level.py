"""How many whole periods the counts of a row have lost. All values are in periods.

An offset is harmless in line integrals, but in counts it changes every one of them. The edges of the
detector say what it is, and the flat's pattern, which the projections repeat in proportion to the
transmission, can contradict them.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...edges import phasors
from ...problem import wrap
from .flat_frames import Frame, is_unlit

_EDGE, _WIDEST_STRIP = 4, 32
_FEWEST = 32
# The correlation at which the edges count as a copy of the flat.
_PROPORTIONAL = 0.9
# Scattering and a moving beam change the strength of the pattern by up to this share.
_PATTERN_BIAS = 0.1
# How far from its level an edge may lie: if that was stated, and if it is only assumed.
_NEAR_STATED, _NEAR_ASSUMED = 1 / 3, 0.25
# Edges this close together are both meant by a stated level.
_SAME_EDGE = 0.6
_STEADY = 0.15
# Air does not darken inwards by more than this share of the beam over half the detector.
_LEVEL_AIR = 0.08


def edge_level(lines: NDArray[Any]) -> float:
    """What ``air=`` should be for the line integrals (rows, angles, columns) of an ordinary scan."""
    rows = [line[:, seen] for line in lines if (seen := np.isfinite(line).any(axis=0)).any()]
    levels = [min(np.nanmedian(edge) for edge in _edges(row)) for row in rows]
    return float(np.median(levels)) if levels else 0.0


def edge_transmission(
    probes: NDArray[np.float32], beam: Frame, stated: float | None, columns: tuple[int, ...] | None
) -> tuple[float, bool]:
    """The share of the flat that reaches the edges, or ``columns``, and whether the pattern allows it.

    The counts fix it up to whole periods. Unless stated it is taken as 1, except where the edges repeat the
    flat's pattern so faithfully that the pattern's strength says otherwise.
    """
    count = beam.shape[1]
    width = max(1, min(_WIDEST_STRIP, count // 16))
    edges = np.r_[:width, count - width : count] if columns is None else np.array(columns)
    assumed, beam = 1.0 if stated is None else stated, beam[:, edges]
    waves = np.nansum(phasors(probes[..., edges] - assumed * beam, 1.0), axis=0)
    usable = (waves != 0) & (beam > 0) & ~is_unlit(beam)
    if np.count_nonzero(usable) < 8:
        return assumed, True
    is_left = np.broadcast_to(edges < count / 2, beam.shape)[usable]
    waves, beam = waves[usable], beam[usable]
    common = waves.sum()
    seen = assumed * beam + (np.angle(common) + np.angle(waves * common.conj())) / (2 * np.pi)
    strength, error = _pattern_strength(seen, beam, is_left)
    if abs(strength - assumed) <= 3 * error + _PATTERN_BIAS * assumed:
        return assumed, True
    if stated is not None or columns is not None:
        return assumed, bool(
            abs(strength - assumed) < 3 * error + max(0.5 / beam.mean(), abs(1 - assumed) / 2)
        )
    folds = round(strength * beam.mean() - seen.mean())
    # Whatever dims the beam also scatters it, which biases the strength.
    leeway = 3 * error + abs(strength - 1) / 2
    return float((seen.mean() + folds) / beam.mean()), bool(leeway * beam.mean() < 0.5)


def is_too_smooth(probes: NDArray[np.float32], flats: Iterable[Frame], transmission: float) -> bool:
    """Whether the edges have too little noise and pattern for their brightness, against single flats.

    This shows a beam that is dimmed evenly, by whole periods. ``flats`` are the true beams of some frames.
    """
    width = max(_EDGE, probes.shape[2] // 16)
    strips = np.array([(flat[:, :width].copy(), flat[:, -width:].copy()) for flat in flats]).swapaxes(0, 1)
    for edge, flat in zip((probes[..., :width], probes[..., -width:]), strips, strict=True):
        seen, expected = (np.abs(wrap(np.diff(values, 2))) for values in (edge, flat))
        seen, expected = seen[np.isfinite(seen)], expected[np.isfinite(expected)]
        if min(seen.size, expected.size) < _FEWEST:
            return False
        # Noise grows as the root of the counts, so one period fewer takes at least this share of it.
        loss = max(0.5 / np.nanmean(flat), 2 * _PATTERN_BIAS)
        seen_size, size = (np.minimum(bends, 4 * np.median(bends)).mean() for bends in (seen, expected))
        if seen_size >= size * transmission * (1 - loss / 2 - 2 / np.sqrt(expected.size)):
            return False
    return True


def row_level(
    shadow: Frame, air: Frame, columns: tuple[int, ...] | None, is_stated: bool
) -> tuple[int, bool]:
    """The folds by which an unfolded shadow lies too high, and whether its edges settle that."""
    seen = np.isfinite(shadow).any(axis=0)
    if columns is not None and np.isfinite(shadow[:, list(columns)]).any():
        level = np.nanmedian(shadow[:, list(columns)])
        return round(level), bool(abs(level - round(level)) < _NEAR_STATED)
    if not seen.any():
        return 0, True
    shadow, air = shadow[:, seen], air[seen]
    levels = np.array([np.nanmedian(edge) for edge in _edges(shadow)])
    if is_stated:
        level = levels.mean() if np.ptp(levels) < _SAME_EDGE else levels.min()
        return round(level), bool(abs(level - round(level)) < _NEAR_STATED)
    folds = round(levels.min())
    is_air = (np.abs(levels - folds) < _NEAR_ASSUMED) & _are_steady(shadow)
    is_air &= [_is_level(shadow, air), _is_level(shadow[:, ::-1], air[::-1])]
    return folds, bool(is_air.any())


def fits_pattern(counts: Frame, beam: Frame) -> bool:
    """Whether the pixels of a sinogram, less its dark, differ as much as their flat says they should."""
    seen = np.isfinite(counts).any(axis=0) & (beam > 0)
    if np.count_nonzero(seen) < _FEWEST:
        return True
    mean = np.nanmean(counts[:, seen], axis=0)
    copy, pattern = np.diff(mean, 2), np.diff(beam[seen], 2) * (mean / beam[seen])[1:-1]
    # The object's own edges are no part of the pattern.
    usual = np.maximum(np.abs(copy), np.abs(pattern)) <= 5 * np.median(np.abs(copy) + np.abs(pattern))
    copy, pattern, mean = copy[usual], pattern[usual], mean[1:-1][usual]
    shared = copy @ pattern
    if shared <= 0:
        return True
    # Noise in the flat weakens the one estimate, and noise in the projections strengthens the other.
    least, most = shared / (pattern @ pattern), (copy @ copy) / shared
    error = 4 * np.sqrt(2 * max(most / least - 1, 0) / copy.size)
    leeway = max(0.5 / max(np.average(mean, weights=pattern**2), 0.5), _PATTERN_BIAS)
    return bool(least * (1 - error) < 1 + leeway and most * (1 + error) > 1 - leeway)


def _edges(sinogram: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    width = max(1, min(_EDGE, sinogram.shape[1] // 16))
    return sinogram[:, :width], sinogram[:, -width:]


def _are_steady(shadow: Frame) -> NDArray[np.bool_]:
    """For each edge, whether it stays as it is or moves with the other, as it does when the beam drifts."""
    left, right = (np.ma.masked_invalid(edge).mean(axis=1) for edge in _edges(shadow))
    own_left, own_right, apart = (
        1.5 * np.ma.filled(np.ma.median(np.abs(edge - np.ma.median(edge))), np.inf)
        for edge in (left, right, left - right)
    )
    return np.minimum([own_left, own_right], apart) < _STEADY


def _is_level(shadow: Frame, air: Frame) -> bool:
    """Whether the first columns are free of the slope that a sample wider than the field has there."""
    columns = shadow.shape[1]
    width = min(max(2 * _EDGE, columns // 16), columns // 8)
    if width < _EDGE:
        return True
    profile = np.nanmedian(shadow[:, :width], axis=0) / air[:width]
    rise = np.polyfit(np.arange(width), profile, 1)[0] * columns / 2
    scatter = np.median(np.abs(np.diff(profile, 2))) / 1.65

    def error(count: int) -> float:
        return scatter * np.sqrt(12 / (count**3 - count)) * columns / 2

    # Beside a narrow margin the object begins within the strip, but the outermost columns are level.
    outermost = np.polyfit(np.arange(_EDGE), profile[:_EDGE], 1)[0] * columns / 2
    return bool(rise < max(_LEVEL_AIR, 2 * error(width)) or outermost + 2 * error(_EDGE) < rise / 2)


def _pattern_strength(seen: Frame, beam: Frame, is_left: NDArray[np.bool_]) -> tuple[float, float]:
    """How strongly the edges repeat the flat's pattern, and the standard error of that."""
    # A beam that has shifted since the flats brightens one side, which is no part of the pattern.
    copy, pattern = (_within_sides(values, is_left) for values in (seen, beam))
    correlation = min(np.corrcoef(copy, pattern)[0, 1], 1) if copy.std() * pattern.std() > 1e-12 else 0
    if correlation < _PROPORTIONAL:
        return 1.0, np.inf
    # The flat is regressed on the projections, whose mean has the smaller noise.
    strength = copy.std() / pattern.std() / correlation
    return strength, strength * np.sqrt((1 - correlation**2) / beam.size) / correlation


def _within_sides(values: Frame, is_left: NDArray[np.bool_]) -> Frame:
    means = np.bincount(is_left, values, 2) / np.maximum(np.bincount(is_left, minlength=2), 1)
    return values - means[is_left.astype(int)]
