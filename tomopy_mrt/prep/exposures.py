"""Exposures that differ between the frames of a scan, by their times or by the beam's strength."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A clock's rounding is no other exposure.
_SAME = 1.002
# Less than this changes a line integral by under 0.02.
_NOTICEABLE = 1.02
# Below this share of its usual reading, a monitor has failed or the beam was lost.
_NO_READING = 0.05


@dataclass(frozen=True, eq=False)
class Exposures:
    """The exposure of each projection and each flat, over that of the usual projection."""

    projections: NDArray[np.float64]
    flats: NDArray[np.float64]
    source: str = "count_time"

    @classmethod
    def stated(cls, proj: Any, flat: Any) -> Exposures | None:
        """From the frames' ``count_time`` and ``monitor``; None unless they are known, and differ."""
        times, beam = (_readings(proj, flat, meaning) for meaning in ("count_time", "monitor"))
        values, source = times, "count_time"
        if beam is not None:
            values, source = beam, "beam monitor"
            # A current must be multiplied by the time, but counts that were summed follow it by themselves.
            if times is not None and np.std(np.log(beam)) < np.std(np.log(beam / times)):
                values, source = beam * times, "count_time and beam monitor"
        return None if values is None else cls(values[: len(proj)], values[len(proj) :], source)

    @property
    def matter(self) -> bool:
        values = np.r_[self.projections, self.flats]
        return bool(values.max() > _NOTICEABLE * values.min())

    def __str__(self) -> str:
        kinds = {"flats": self.flats, "projections": self.projections}
        ratios = [
            f"the {kind} had {' to '.join(dict.fromkeys(f'{end:.4g}' for end in (times.min(), times.max())))}"
            for kind, times in kinds.items()
            if np.any(times != 1)
        ]
        return f"by the file's {self.source}, {' and '.join(ratios)} times the usual projection's exposure"


def _readings(proj: Any, flat: Any, meaning: str) -> NDArray[np.float64] | None:
    """Those of the projections and then of the flats, over the usual projection's; None if all are alike."""
    own, of_flats = (getattr(frames, "stated", {}).get(meaning) for frames in (proj, flat))
    if own is None or not np.any(positive := (own > 0) & (own < np.inf)):
        return None
    usual = np.median(own[positive])
    parts = [own / usual, np.ones(1 if flat is None else len(flat)) if of_flats is None else of_flats / usual]
    for part in parts:
        known = np.flatnonzero((part > _NO_READING * (meaning == "monitor")) & (part < np.inf))
        part[:] = np.interp(np.arange(len(part)), known, part[known]) if known.size else 1
    values = np.concatenate(parts)
    return values if values.max() > _SAME * values.min() else None
