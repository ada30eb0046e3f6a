"""Exposure times that differ between the frames of a scan."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A clock's rounding is no other exposure.
_SAME = 1.002


@dataclass(frozen=True, eq=False)
class Exposures:
    """The exposure of each projection and each flat, over that of the usual projection."""

    projections: NDArray[np.float64]
    flats: NDArray[np.float64]

    @classmethod
    def stated(cls, proj: Any, flat: Any) -> Exposures | None:
        """From the ``count_time`` of the frames; None unless that is known, and differs."""
        own, of_flats = (getattr(frames, "count_time", None) for frames in (proj, flat))
        if own is None:
            return None
        if of_flats is None:
            of_flats = np.full(1 if flat is None else len(flat), np.median(own))
        times = np.r_[own, of_flats]
        if not (times.min() > 0 and _SAME * times.min() < times.max() < np.inf):
            return None
        return cls(own / np.median(own), of_flats / np.median(own))

    def __str__(self) -> str:
        kinds = {"flats": self.flats, "projections": self.projections}
        ratios = [
            f"the {kind} had {' to '.join(dict.fromkeys(f'{end:.4g}' for end in (times.min(), times.max())))}"
            for kind, times in kinds.items()
            if np.any(times != 1)
        ]
        return f"by the file's count_time, {' and '.join(ratios)} times the usual projection's exposure"
