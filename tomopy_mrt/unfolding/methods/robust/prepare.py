"""Taking out of a row what is no fold: the beam's flicker, bad pixels' offsets and noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...edges import read_edges
from ...problem import Problem, Sinogram, wrap
from .links import Closure
from .noise.flicker import faint_flicker, flicker_in_air
from .noise.offsets import pixel_offsets
from .noise.smoothing import Smoothed, smooth

_SAMPLED_ANGLES = 48


@dataclass(frozen=True, eq=False)
class Prepared:
    """A row in periods. ``samples`` is the data less ``flicker`` and ``offsets``, and ``values`` denoises it.

    ``adjacent`` has the data of the rows beside it, less the flicker. ``in_air`` says that both edges of the
    detector see the same air. ``repeats`` is how many times larger the steps along the detector are than
    those along the angles, and so for about how many projections each of them is seen again.
    """

    values: Sinogram
    samples: Sinogram
    adjacent: Sequence[Sinogram] = ()
    valid: NDArray[np.bool_] | None = None
    in_air: bool = False
    repeats: float = 1.0
    flicker: NDArray[np.float32] | None = None
    offsets: NDArray[np.float32] | None = None
    smoothed: Smoothed | None = None
    closure: Closure | None = None

    @classmethod
    def of(cls, problem: Problem, adjacent: Sequence[Problem] = ()) -> Prepared:
        samples, *others = (each.folded / np.float32(problem.period) for each in (problem, *adjacent))
        edges = read_edges(samples, 1.0)
        flicker = flicker_in_air(samples, edges)
        if flicker is None and others:
            flicker = faint_flicker(samples)
        if flicker is not None:
            for row in (samples, *others):
                row -= flicker[:, None]
        if (offsets := pixel_offsets(samples, others)) is not None:
            # A dead pixel is filled in, and so differs from the rows beside it whether or not they are bad.
            for each in (problem, *adjacent):
                offsets *= each.valid is None or each.valid.any(axis=0)
            samples -= offsets
        smoothed = smooth(samples, others)
        values = samples if smoothed is None else smoothed.means
        described = values, samples, others, problem.valid, edges.alike, _repeats(values)
        return cls(*described, flicker, offsets, smoothed, Closure.of(values, problem.geometry))

    def part(self, index: Any) -> Prepared:
        """What the network sees of the row, cut or reversed by an ``index``."""
        values, samples, *adjacent = (
            each[index].copy() for each in (self.values, self.samples, *self.adjacent)
        )
        valid = None if self.valid is None else self.valid[index].copy()
        return Prepared(values, samples, adjacent, valid, self.in_air, self.repeats)

    def restored(self, values: Sinogram) -> Sinogram:
        """``values`` with the flicker put back.

        The offsets stay out, since their own folds are unknown: like any outlier, a bad pixel gets the fold
        that is nearest to its neighbours.
        """
        return values if self.flicker is None else values + self.flicker[:, None]


def _repeats(values: Sinogram) -> float:
    if min(values.shape) < 2:
        return 1.0
    stride = 1 + len(values) // _SAMPLED_ANGLES
    lines = values[:-1:stride]
    across, along = (
        np.mean(wrap(steps) ** 2) + 1e-8 for steps in (np.diff(lines), values[1::stride] - lines)
    )
    return float(np.sqrt(across / along))
