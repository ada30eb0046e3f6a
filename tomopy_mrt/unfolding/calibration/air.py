"""The absolute level of an unfolded scan, which only the air can give."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ...core.arguments import finite_number
from ...core.errors import InputError
from ...core.stack import sample_rows
from ..edges import edge_width, follow, phasors, read_edges
from ..methods.learned.group import unfold_image
from ..problem import Sinogram, median, wrap

# Air is steady: its phasors keep at least this length when averaged over the angles.
_STEADY = 0.6
# Air that folds to within this share of a period from zero is taken to be at zero.
_NEAR_ZERO = 0.25
# In periods: an edge this near to the expected level needs less else to pass for air.
_AT_LEVEL = 0.1
# Held to the same limits, a scan that barely passes would seem to lack air in half of its rows.
_LEEWAY_OF_A_ROW = 2.5
_STRIP_COLUMNS = 32
_SAMPLED_ANGLES = 48
# The slope of air stays below this share of the sample's further in, or its rise within so many errors.
_GENTLER, _ERRORS = 0.4, 3
# In periods, and as a multiple of the noise: how much the contrast near the edge of air may vary.
_FAINT, _NOISE_MARGIN = 0.03, 1.2


@dataclass(frozen=True)
class Air:
    """Every row is shifted by the whole folds that bring the median of ``columns`` nearest to ``level``.

    ``known`` says whether that is the true level, or merely one that all rows share.
    """

    level: float
    columns: tuple[int, ...]
    known: bool
    # Whether the columns see air in some rows, at whatever level. None if nobody has looked.
    _is_air: bool | None = field(default=None, compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {"level": self.level, "columns": list(self.columns), "known": self.known}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Air:
        return cls(float(values["level"]), tuple(map(int, values["columns"])), bool(values["known"]))

    def offset(self, unfolded: Sinogram) -> float:
        """How far the air of a finite sinogram lies above the level."""
        return float(np.median(unfolded[:, list(self.columns)])) - self.level

    def is_missing_in(self, unfolded: Sinogram, period: float) -> bool:
        """Whether the level comes from an edge, and matter covers both edges of this finite row."""
        columns = unfolded.shape[1]
        if not ((self.known or self._is_air) and {0, columns - 1} & {*self.columns} and columns >= 16):
            return False
        heights = (
            (median(unfolded[:, list(edge)].mean(axis=1)) - self.level) / period for edge in _edges(columns)
        )
        return not any(
            abs(height) < 0.5 and _sees_air([unfolded], side, period, height, _LEEWAY_OF_A_ROW)
            for side, height in enumerate(heights)
        )

    def moved_to(self, samples: list[Sinogram], period: float) -> Air:
        """The same columns, at the nearest level that they have in other samples."""
        is_edge = self.columns in _edges(samples[0].shape[1])
        folded = (_level_in_object if is_edge else _folded_level)(samples, self.columns, period)
        return replace(self, level=self.level + float(wrap(folded - self.level, period)), known=False)

    def as_found_in(self, unfolded: list[Sinogram], period: float) -> Air:
        """The level that most of some unfolded rows have, which is not the true one if it has moved."""
        offsets = sorted(map(self.offset, unfolded)) or [0.0]
        usual = offsets[len(offsets) // 2]
        has_stayed = self.known and abs(usual) < period / 2
        return self if has_stayed else replace(self, level=self.level + usual, known=False)


NO_AIR = Air(0.0, (0,), False)


def choose_air(air: Any, samples: list[Sinogram], period: float, columns: int) -> Air:
    """Turn a user's ``air`` into one rule for the scan, from a few finite sinograms, folded or not."""
    if isinstance(air, Air):
        listed_columns(air.columns, columns)
        return air
    if air is None or (np.ndim(air) == 0 and not isinstance(air, slice)):
        stated = None if air is None else finite_number("air", air)
        samples = [sample for sample in samples if _has_clear_air(sample, period, stated or 0.0)] or samples
        chosen, is_air = _air_edges(samples, period, columns, stated or 0.0)
    else:
        stated, chosen, is_air = None, listed_columns(air, columns, "a level, or "), True
    if not samples:
        return Air(stated or 0.0, chosen, False)
    folded = (_folded_level if is_air else _level_in_object)(samples, chosen, period)
    level = folded + period * round(((stated or 0.0) - folded) / period)
    known = is_air and (stated is not None or abs(level) <= _NEAR_ZERO * period)
    return Air(level, chosen, known, is_air)


def listed_columns(air: Any, columns: int, other_forms: str = "") -> tuple[int, ...]:
    try:
        chosen = np.arange(columns)[air if isinstance(air, slice) else np.asarray(air)]
    except (IndexError, TypeError, ValueError):
        chosen = np.empty(0, int)
    if chosen.ndim != 1 or not chosen.size:
        raise InputError(
            f"air must be {other_forms}a slice or list of some of the columns 0..{columns - 1}, not {air!r}"
        )
    return tuple(map(int, chosen))


def _edges(columns: int) -> list[tuple[int, ...]]:
    width = edge_width(columns)
    return [tuple(range(width)), tuple(range(columns - width, columns))]


def _has_clear_air(sample: Sinogram, period: float, expected: float) -> bool:
    """Whether both edges are air, near the ``expected`` level. Other rows may be wider than the field."""
    return all(
        abs(height) < _NEAR_ZERO and _sees_air([sample], side, period, height)
        for side, height in enumerate(_heights([sample], period, expected))
    )


def _heights(samples: list[Sinogram], period: float, level: float) -> list[float]:
    """How far the left and the right edge lie above a level, in periods, less whole ones."""
    edges = _edges(samples[0].shape[1])
    return [float(wrap((_folded_level(samples, edge, period) - level) / period)) for edge in edges]


def folds_between_edges(unfolded: Sinogram, period: float, valid: NDArray[np.bool_] | None) -> int | None:
    """How far the right edge lies above the left, or None unless both see the same air."""
    width = edge_width(unfolded.shape[1])
    depth = 4 * width - 1
    is_measured = valid is None or valid[:, [depth, ~depth]].any(0).all()
    if not is_measured or not read_edges(unfolded, period).alike:
        return None
    # Several columns each, so that a stripe does not pass for a slope.
    outer, inner = np.arange(width), depth - np.arange(width)
    groups = unfolded[:, [outer, inner, ~inner, ~outer]] / period
    left, inner_left, inner_right, right = groups.mean(axis=2).T
    if max(abs(np.median(inner_left - left)), abs(np.median(inner_right - right))) > _NEAR_ZERO:
        return None
    return round(float(np.median(right - left)))


def _air_edges(
    samples: list[Sinogram], period: float, columns: int, expected: float
) -> tuple[tuple[int, ...], bool]:
    """The columns of the edge most like air, and whether it is like air at all."""
    sides = _edges(columns)
    if not samples:
        return sides[0], False
    left, right = (_edge_phasors(samples, side, period) for side in sides)
    # A drifting beam moves both edges together.
    together = np.mean((left * right.conj()).real) > _STEADY
    steadiness = [np.abs(edge.mean(axis=1)).mean() for edge in (left, right)]
    heights = _heights(samples, period, expected)
    nearness = [(edge.mean() * np.exp(-2j * np.pi * expected / period)).real for edge in (left, right)]
    is_air = [
        (together or steadiness[side] > _STEADY) and _sees_air(samples, side, period, heights[side])
        for side in (0, 1)
    ]
    best = max((0, 1), key=lambda side: (is_air[side], steadiness[side] + nearness[side]))
    return sides[best], bool(is_air[best])


def _sees_air(samples: list[Sinogram], side: int, period: float, height: float, leeway: float = 1) -> bool:
    """Whether the left (0) or right (1) edge, ``height`` periods above the air's level, looks like air.

    A sample that is wider than the field rises from the very edge, at least as steeply as further in. Air
    leaves a margin that is gentler, by more than stripes and noise account for, or does not rise at all.
    """
    width, columns = edge_width(samples[0].shape[1]), samples[0].shape[1]
    samples = [(sample[:, ::-1] if side else sample)[:, : max(columns // 2, 4)] for sample in samples]
    lines = np.vstack([sample[sample_rows(len(sample), _SAMPLED_ANGLES)] for sample in samples])
    slopes = np.angle(phasors(np.diff(lines, axis=1), period).mean(axis=0)) / (2 * np.pi)
    profile = np.r_[0, np.cumsum(slopes)]
    if columns < 16:
        return bool(abs(profile[:4][-1]) < _NEAR_ZERO)
    error = median(np.abs(profile[4:] - 2 * profile[2:-2] + profile[:-4]))
    profile, lengths = median_filter(profile, 3, mode="nearest"), np.arange(profile.size).clip(1)
    rises = np.maximum.accumulate(np.abs(profile))
    slopes_further_in = np.maximum.accumulate((rises / lengths)[::-1])[::-1]
    has_margin = (np.maximum(rises, error) < _GENTLER * slopes_further_in * lengths)[width - 1 :].any()
    rise, is_at_level = profile[max(4 * width - 1, columns // 20)], abs(height) < leeway * _AT_LEVEL
    # A margin may be too narrow for the other tests, but matter seldom happens to lie at the air's level.
    if has_margin and is_at_level:
        return True
    # Uneven air may fall towards the middle, where matter would rise.
    may_slope = has_margin or (is_at_level and rise < 0)
    is_flat = abs(rise) <= _ERRORS * error + may_slope * _NEAR_ZERO
    return bool(is_flat and _unsteadiness(samples, width, period) <= leeway * _FAINT)


def _unsteadiness(samples: list[Sinogram], width: int, period: float) -> float:
    """How much the contrast near the left edge usually varies beyond its noise, as matter passes through."""
    if len(samples[0]) < 16:
        return 0.0
    strips = phasors(np.array([sample[:, : 3 * width] for sample in samples]), period)
    contrast = strips[..., -width:].sum(axis=2) * strips[..., :width].sum(axis=2).conj()
    changes = np.angle(contrast * contrast.mean(axis=1, keepdims=True).conj()) / (2 * np.pi)
    # Noise changes as much from one angle to the next as it ever does.
    return float(np.median(np.abs(changes)) - _NOISE_MARGIN * np.median(np.abs(wrap(np.diff(changes)))))


def _edge_phasors(samples: list[Sinogram], columns: tuple[int, ...], period: float) -> NDArray[np.complex128]:
    """Unit phasors, (samples, angles)."""
    means = [phasors(sample[:, list(columns)], period).mean(axis=1) for sample in samples]
    return np.exp(1j * np.angle(means))


def _folded_level(samples: list[Sinogram], columns: tuple[int, ...], period: float) -> float:
    """The median of the columns over the angles, averaged over the samples, less whole folds."""
    medians = np.array([np.median(follow(edge)) for edge in _edge_phasors(samples, columns, period)])
    return float(np.angle(phasors(medians, 1.0).mean()) * period / (2 * np.pi))


def _level_in_object(samples: list[Sinogram], columns: tuple[int, ...], period: float) -> float:
    """The same for an edge that may change too fast to be followed alone, so a strip of it is unfolded."""
    side = slice(_STRIP_COLUMNS) if columns[0] == 0 else slice(-_STRIP_COLUMNS, None)
    medians = []
    for sample in samples[::2]:
        unfolded = period * unfold_image(np.ascontiguousarray(wrap(sample[:, side] / period), np.float32))
        medians.append(np.median(unfolded[:, np.array(columns) - side.indices(sample.shape[1])[0]]))
    return float(np.angle(phasors(np.array(medians), period).mean()) * period / (2 * np.pi))
