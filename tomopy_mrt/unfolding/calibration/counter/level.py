"""How many whole periods the counts have lost. All values are in periods above the dark.

An offset is harmless in line integrals, but in counts it changes every one of them. Each number of periods
is weighed by how well the noise then follows one law. What the user states is strong evidence, but no proof.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from .flat_frames import Frame
from .noise import NoiseCurve, NoiseLaws

_EDGE = 4
# Photon noise bends the counts from frame to frame by more than this, even at 32 bits.
_NOISELESS = 1e-5
# The odds for a level that was stated or settled before, and for air that is as bright as the flats.
STATED, ASSUMED = 1e5, 20.0
# The odds at which a level counts as known.
_KNOWN = 1e3
# How far an edge may lie from a level, and still be meant by it.
_NEAR = 1 / 3
_MOST_FOLDS, _ROW_FOLDS = 12, np.arange(-4, 5)
_KEPT_LAWS, _BRIGHTEST = 400, 1.5
# A point of a noise curve that misses its law by more deviations does not follow it.
_MISFIT = 4.5
# One lacks noise if it lies so many below the law, and as many of its own errors below half a period less.
_QUIET = 2.8


class Level(NamedTuple):
    """The most likely number of ``folds`` to add, the ``odds`` for it, and the next most likely."""

    folds: int
    odds: float
    rival: int

    @classmethod
    def of(cls, folds: NDArray[Any], chances: Frame) -> Level:
        """From the logarithms of their chances."""
        order = np.argsort(-chances, kind="stable")
        odds = chances[order[0]] - logsumexp(np.r_[chances[order[1:]], -np.inf])
        return cls(int(folds[order[0]]), float(np.exp(min(odds, 99))), int(folds[order[:2][-1]]))

    @property
    def known(self) -> bool:
        return self.odds > _KNOWN

    def borne_out(self, prior: Frame, folds: NDArray[Any], misses: Frame) -> Level:
        """Noise that does not follow its law can settle no level but the one that was expected."""
        expected = int(folds[prior.argmax()])
        if (self.folds == expected and prior.max() > np.log(0.9)) or (np.abs(misses) < _MISFIT).all():
            return self
        return Level(expected, 1.0, self.rival if self.folds == expected else self.folds)


class Edge(NamedTuple):
    """The ``counts`` at the detector's brighter edge, and the flat's ``beam`` there.

    Only a simulation ``is_noiseless``.
    """

    counts: float
    beam: float
    is_noiseless: bool = False

    @classmethod
    def of(cls, counts: Frame, beam: Frame, columns: tuple[int, ...] | None) -> Edge:
        """Of a sinogram with some finite counts; in the ``columns`` that see air, if it has any there."""
        seen = np.flatnonzero(np.isfinite(counts + beam).any(axis=0))
        named = np.intersect1d(seen, columns or ()).astype(np.intp)
        sides = [named] if named.size else _edges(seen)
        shares = [float(np.nanmedian(counts[:, side] / beam[side])) for side in sides]
        side = sides[int(np.argmax(shares))]
        own, bends = float(beam[side].mean()), np.abs(np.diff(counts[:, side], 2, axis=0))
        return cls(max(shares) * own, own, bool(2 * np.sum(bends < _NOISELESS) > bends.size))


def edge_level(lines: NDArray[Any]) -> float:
    """What ``air=`` should be for the line integrals (rows, angles, columns) of an ordinary scan."""
    rows = [line[:, seen] for line in lines if (seen := np.isfinite(line).any(axis=0)).any()]
    levels = [min(np.nanmedian(edge) for edge in _edges(row)) for row in rows]
    return float(np.median(levels)) if levels else 0.0


def scan_level(
    laws: NoiseLaws,
    flats: NoiseCurve,
    flat_odds: float,
    samples: NoiseCurve,
    edge: Edge,
    transmission: float,
    air_odds: float,
) -> tuple[Level, Level, NoiseLaws]:
    """The levels of the flats and of some sample rows, and the laws that remain likely.

    ``flat_odds`` are those for the flats as they are, and ``air_odds`` for ``transmission`` at the ``edge``.
    """
    lowest = np.min(flats.counts, initial=edge.beam)
    of_flats = np.arange(min(np.ceil(-lowest), 0), _MOST_FOLDS) if flat_odds < np.inf else np.zeros(1)
    of_air = np.arange(min(np.ceil(-edge.counts), 0), _MOST_FOLDS + 1)
    flat_prior = _prior(of_flats, min(flat_odds, STATED))
    air_prior = _prior(edge.counts + of_air - transmission * (edge.beam + of_flats[:, None]), air_odds)
    # A beam can fade to anything, but seldom grows by much.
    shares = (edge.counts + of_air) / np.maximum(edge.beam + of_flats[:, None], 1e-3) / max(transmission, 1)
    air_prior -= np.clip(10 * (shares - _BRIGHTEST), 0, 30)
    by_flats = laws.weight[:, None] + laws.likelihood(flats, of_flats) + flat_prior
    by_samples = laws.likelihood(samples, of_air, has_sample=True)
    by_flats, by_samples, airs = (np.exp(each - each.max()) for each in (by_flats, by_samples, air_prior))
    joint = by_flats.T @ by_samples * airs + 1e-300
    flat, air = Level.of(of_flats, np.log(joint.sum(axis=1))), Level.of(of_air, np.log(joint.sum(axis=0)))
    laws = laws.weighted(np.log((by_flats @ airs * by_samples).sum(axis=1) + 1e-300), _KEPT_LAWS)
    misses = laws.misses(samples, np.array([air.folds]))[0][0, 0]
    return (
        flat.borne_out(flat_prior, of_flats, misses),
        air.borne_out(air_prior[of_flats == flat.folds][0], of_air, misses),
        laws,
    )


def row_level(laws: NoiseLaws, curve: NoiseCurve, excess: float) -> tuple[Level, float]:
    """The level of a row whose edge has an ``excess`` over the scan's air.

    Also the share of the row that has too little noise for its counts, as a shadow has that lost a fold.
    """
    folds = _ROW_FOLDS - round(excess)
    prior = _prior(excess + folds, STATED)
    joint = laws.weight[:, None] + laws.likelihood(curve, folds, has_sample=True) + prior
    level = Level.of(folds, logsumexp(joint, axis=0))
    if np.abs(excess + folds).min() < _NEAR <= abs(excess + level.folds):
        # Its edge wraps to the air's level, yet lies periods from it: its flat may be what is wrong.
        level = level._replace(odds=1.0)
    law, at_level = joint[:, folds == level.folds].argmax(), np.array([level.folds])
    misses = laws.misses(curve, at_level)[0][law, 0]
    if_darker = laws._replace(scatter=0 * laws.scatter).misses(curve, at_level - 0.5)[0][law, 0]
    too_quiet = curve.share[np.maximum(misses, if_darker) < -_QUIET].sum()
    return level.borne_out(prior, folds, misses), float(too_quiet)


def _prior(distances: NDArray[Any], odds: float) -> Frame:
    """Its logarithm, along the last axis, for levels at these distances from the one that is expected."""
    # A wrong statement is mostly off by little. Without one, the distance only breaks ties.
    others = 1 / (1 + distances**2) + (odds < STATED)
    chances = odds * (np.abs(distances) < _NEAR) + others / others.sum(axis=-1, keepdims=True)
    return np.log(chances / chances.sum(axis=-1, keepdims=True))


def _edges(values: NDArray[Any]) -> list[NDArray[Any]]:
    width = max(1, min(_EDGE, values.shape[-1] // 16))
    return [values[..., :width], values[..., -width:]]
