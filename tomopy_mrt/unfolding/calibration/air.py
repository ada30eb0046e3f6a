"""The absolute level of an unfolded scan, which only the air can give."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ...core.arguments import finite_number
from ...core.errors import InputError
from ...core.geometry import Geometry
from ...core.stack import sample_rows
from ..edges import edge_width, follow, phasors, read_edges
from ..methods.robust.slab import unfold_robust
from ..problem import Problem, Sinogram, median, wrap

# Air is steady: its phasors keep at least this length when averaged over the angles.
_STEADY = 0.6
# Air that folds to within this share of a period from zero is taken to be at zero.
_NEAR_ZERO = 0.25
# In periods: how near to the scan's level the air of a row usually lies.
_AT_LEVEL = 0.1
_STRIP_COLUMNS = 32
_SAMPLED_ANGLES = 48
# Carried on to the middle, the slope of air stays below this share of the sample's height.
_GENTLER = 0.4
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
    # Whether the columns see air in some rows, at whatever level.
    _is_air: bool = field(default=False, compare=False, repr=False)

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
        columns, width = unfolded.shape[1], edge_width(unfolded.shape[1])
        if not ((self.known or self._is_air) and {0, columns - 1} & {*self.columns} and columns >= 16):
            return False
        for side in (1, -1):
            inwards = unfolded[:, ::side]
            height = abs(median(inwards[:, :width].mean(axis=1)) - self.level) / period
            # A margin of air may be too narrow to show how flat it is, or too striped.
            slopes = _mean_slopes([inwards[:, : 4 * width + 1]], period)
            outer, inner = abs(slopes[: width - 1].sum()) / width, np.abs(slopes[width:]).mean()
            if height < _AT_LEVEL and outer <= _GENTLER * inner:
                return False
            slopes = _mean_slopes([inwards], period)
            is_flat = _is_flat(slopes, 4 * width - 1)
            if height < _AT_LEVEL:  # Matter would rise towards the middle, where uneven air may fall.
                is_flat = slopes[: slopes.size // 4].sum() <= 0 or not _slopes_from_the_edge(
                    slopes, 4 * width - 1
                )
            if height < 0.5 and is_flat and _is_empty([unfolded], side, period):
                return False
        return True

    def moved_to(self, samples: list[Sinogram], period: float) -> Air:
        """The same columns, at the nearest level that they have in other samples."""
        is_edge = self.columns in _edges(samples[0].shape[1])
        folded = (_level_in_object if is_edge else _folded_level)(samples, self.columns, period)
        return replace(self, level=self.level + float(wrap(folded - self.level, period)), known=False)

    def as_found_in(self, unfolded: list[Sinogram], period: float) -> Air:
        """The level that most of some unfolded rows have, which is not the true one if it has moved."""
        offsets = sorted(map(self.offset, unfolded)) or [0.0]
        usual = offsets[len(offsets) // 2]
        return (
            self if self.known and abs(usual) < period / 2 else Air(self.level + usual, self.columns, False)
        )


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
    slopes, depth = _mean_slopes([sample], period), 4 * edge_width(sample.shape[1]) - 1
    return all(
        abs(wrap((_folded_level([sample], edge, period) - expected) / period)) < _NEAR_ZERO
        and _is_flat(inwards, depth)
        and _is_empty([sample], side, period)
        for edge, side, inwards in zip(_edges(sample.shape[1]), (1, -1), (slopes, -slopes[::-1]), strict=True)
    )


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
    width, sides = edge_width(columns), _edges(columns)
    if not samples:
        return sides[0], False
    left, right = (_edge_phasors(samples, side, period) for side in sides)
    # A drifting beam moves both edges together.
    together = np.mean((left * right.conj()).real) > _STEADY
    steadiness = [np.abs(edge.mean(axis=1)).mean() for edge in (left, right)]
    slopes = _mean_slopes(samples, period)
    # Beside the air, a centred cylinder is as steady, but it slopes and lies at some other level.
    flat = [_is_flat(inwards, 4 * width - 1) for inwards in (slopes, -slopes[::-1])]
    flat = [is_flat and _is_empty(samples, side, period) for is_flat, side in zip(flat, (1, -1), strict=True)]
    nearness = [(edge.mean() * np.exp(-2j * np.pi * expected / period)).real for edge in (left, right)]
    is_air = [flat[side] and (together or steadiness[side] > _STEADY) for side in (0, 1)]
    best = max((0, 1), key=lambda side: (is_air[side], steadiness[side] + nearness[side]))
    return sides[best], bool(is_air[best])


def _mean_slopes(samples: list[Sinogram], period: float) -> NDArray[np.float64]:
    """The usual step from each column to the next, in periods."""
    lines = np.vstack([sample[sample_rows(len(sample), _SAMPLED_ANGLES)] for sample in samples])
    return np.angle(phasors(np.diff(lines, axis=1), period).mean(axis=0)) / (2 * np.pi)


def _is_flat(slopes: NDArray[np.float64], width: int) -> bool:
    """Whether the first ``width`` of the ``slopes``, which lead inwards from an edge, are those of air."""
    is_steep = slopes.size and abs(np.median(slopes[:width])) * width >= _NEAR_ZERO
    return not (is_steep or _slopes_from_the_edge(slopes, width))


def _slopes_from_the_edge(slopes: NDArray[np.float64], width: int) -> bool:
    """As a sample does that is wider than the field: about as steeply as further in."""
    margin = max(width, slopes.size // 20)
    profile = np.cumsum(slopes)
    if margin < 8 or slopes.size < 4 * margin:
        return False
    rises = np.diff([np.median(part) for part in np.array_split(profile[:margin], 3)])
    error = np.median(np.abs(np.diff(slopes[:margin]))) / np.sqrt(margin / 3)
    height = np.ptp(median_filter(profile, 5, mode="nearest"))
    return bool(
        np.abs(rises).min() * 3 / margin * slopes.size / 2 > _GENTLER * height
        and abs(rises.sum()) > 2 * error
    )


def _is_empty(samples: list[Sinogram], direction: int, period: float) -> bool:
    """Whether, at most angles, nothing passes through the columns near the left (1) or right (-1) edge."""
    width = edge_width(samples[0].shape[1])
    if samples[0].shape[1] < 16 or len(samples[0]) < 16:
        return True
    strips = phasors(np.array([sample[:, ::direction][:, : 3 * width] for sample in samples]), period)
    contrast = strips[..., -width:].sum(axis=2) * strips[..., :width].sum(axis=2).conj()
    changes = np.angle(contrast * contrast.mean(axis=1, keepdims=True).conj()) / (2 * np.pi)
    # Noise changes as much from one angle to the next as it ever does.
    return bool(
        np.median(np.abs(changes)) <= _NOISE_MARGIN * np.median(np.abs(wrap(np.diff(changes)))) + _FAINT
    )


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
        strip = np.ascontiguousarray(wrap(sample[:, side], period), np.float32)
        geometry = Geometry.validated(None, None, (1, len(strip), strip.shape[1]))
        unfolded = unfold_robust(Problem(strip, period / 2, geometry))
        medians.append(np.median(unfolded[:, np.array(columns) - side.indices(sample.shape[1])[0]]))
    return float(np.angle(phasors(np.array(medians), period).mean()) * period / (2 * np.pi))
