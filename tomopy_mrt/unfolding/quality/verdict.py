"""What the check found in one sinogram."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

# The share of wrong samples that a trusted row should stay below.
WRONG_LIMIT = 1e-3
EVIDENCE = ("expected_wrong", "unsure_steps", "disputed", "invalid", "air_offset")
_LARGEST_CLUSTER = 4


@dataclass(frozen=True, eq=False)
class Verdict:
    """``evidence`` has a number for each name in ``EVIDENCE``; ``doubtful`` is a map of the sinogram."""

    trusted: bool
    evidence: dict[str, float]
    doubtful: NDArray[np.bool_]

    @classmethod
    def without_data(cls, shape: tuple[int, ...]) -> Verdict:
        """A row with nothing valid is not trusted, though none of its samples is in doubt."""
        evidence = dict.fromkeys(EVIDENCE, 0.0) | {"invalid": 1.0}
        return cls(False, evidence, np.zeros(shape, bool))


def isolated(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The marked samples that lie alone or in tiny clusters."""
    clusters, _ = label(marked)
    return marked & (np.bincount(clusters.ravel()) <= _LARGEST_CLUSTER)[clusters]
