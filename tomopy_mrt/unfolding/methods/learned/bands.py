"""How the method treats bands of dead columns.

The steps across such a band are guesses at every angle. Together they fix the whole periods between its two
sides, but singly they would bend or cut both. So they count for little, only their mean correction is used,
and each side is fitted to the data apart. The check judges those whole periods by itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...masks import dead_bands
from ...problem import Problem

_WEIGHT_IN_BAND = 0.03


class Bands(NamedTuple):
    """``weights`` are (2, 1, 1, columns), for the steps to the next column and to the next angle.

    ``parts`` is (columns, parts), and 1 where a column belongs to a part.
    """

    weights: NDArray[np.float32]
    parts: NDArray[np.float32]

    @classmethod
    def of(cls, problems: Sequence[Problem], columns: NDArray[np.intp]) -> Bands:
        """Those that all these rows share, in some of their ``columns``."""
        is_dead = np.zeros((len(problems), problems[0].folded.shape[1]), bool)
        for row, problem in zip(is_dead, problems, strict=True):
            for band in dead_bands(problem.valid):
                row[band] = True
        dead = np.asarray(is_dead[:, columns].all(axis=0))
        weights = np.where([dead | np.r_[dead[1:], False], dead], _WEIGHT_IN_BAND, 1)[:, None, None]
        part = np.cumsum(np.r_[False, dead[:-1] & ~dead[1:]])
        return cls(weights.astype(np.float32), np.eye(part[-1] + 1, dtype=np.float32)[part])

    def pool(self, steps: NDArray[np.float32], smooth: NDArray[np.float32]) -> None:
        """In the bands, keep only the mean over the angles of what ``steps`` add to those of ``smooth``."""
        across, within = (np.flatnonzero(each < 1) for each in (self.weights[0, ..., :-1], self.weights[1]))
        present = smooth[..., across + 1] - smooth[..., across]
        steps[0][..., across] = present + (steps[0][..., across] - present).mean(axis=1, keepdims=True)
        steps[1][:, :-1, within] = np.diff(smooth[..., within], axis=1)
