"""What the check found in one sinogram."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .reasons import EVIDENCE as EVIDENCE
from .reasons import LIMITS, SHARES_OF_SAMPLES, period_factor, setting_to_try
from .reasons import WRONG_LIMIT as WRONG_LIMIT

# A figure's name, its value, and the index of the samples that it casts doubt on.
Sign = tuple[str, float, Any]


@dataclass(frozen=True, eq=False)
class Verdict:
    """The one form of the check's result, from the check to the stored file.

    ``evidence`` has a number for each name in ``EVIDENCE``. The map of doubtful samples, of ``shape``, is
    kept compressed, so that those of a whole scan fit in memory.
    """

    trusted: bool
    evidence: dict[str, float]
    shape: tuple[int, ...]
    level_known: bool = True
    doubtful_count: int = 0
    _compressed: bytes = b""
    # The columns that stand out at every angle, and were kept from guiding the others.
    bad_pixels: tuple[int, ...] = ()

    @classmethod
    def of(cls, shape: tuple[int, ...], **figures: float) -> Verdict:
        return cls(True, dict.fromkeys(EVIDENCE, 0.0), shape).with_evidence(**figures)

    @classmethod
    def without_data(cls, shape: tuple[int, ...]) -> Verdict:
        """A row with nothing valid is not trusted, though none of its samples is in doubt."""
        return cls.of(shape, invalid=1)

    def with_evidence(self, **figures: float) -> Verdict:
        """The verdict with more figures, any of which may cost it its trust."""
        known = replace(
            self, evidence=self.evidence | {name: float(value) for name, value in figures.items()}
        )
        return replace(known, trusted=self.trusted and not known.broken_limits)

    def with_signs(self, signs: Iterable[Sign]) -> Verdict:
        """The places of those that cost the row its trust are marked as doubtful."""
        signs = list(signs)
        verdict = self.with_evidence(**{name: figure for name, figure, _ in signs})
        broken = verdict.broken_limits
        if places := [place for name, _, place in signs if name in broken]:
            doubtful = verdict.doubtful
            for place in places:
                doubtful[place] = True
            verdict = verdict.marking(doubtful)
        return verdict

    @property
    def broken_limits(self) -> list[str]:
        """The most telling first."""
        return [name for name, limit in LIMITS.items() if not self.evidence[name] <= limit.most]

    @property
    def period_needed(self) -> float:
        """About how many times as long a period would earn the row its trust; 0 if that is no remedy."""
        excess = [LIMITS[name].excess(self.evidence[name]) for name in self.broken_limits]
        return period_factor(max(excess)) if any(excess) else 0.0

    def has_few_wrong(self, share: float = 1.0) -> bool:
        """Whether it serves to find the axis and the like, for which damage to a slice does not matter.

        A ``share`` of a row may hold as many wrong samples as the whole, and must keep the other limits.
        """
        return all(
            name in SHARES_OF_SAMPLES and share * self.evidence[name] <= LIMITS[name].most
            for name in self.broken_limits
            if name != "damage_over_noise"
        )

    @property
    def reasons(self) -> list[str]:
        """For each broken limit, the most telling first: what it means, and what to try."""
        if self.trusted:
            return []
        setting = setting_to_try(self.evidence, self.period_needed)
        return [LIMITS[name].explain(self.evidence[name], setting) for name in self.broken_limits] or [
            "an earlier release doubted it for a figure that this one does not use. Try: unfold it again"
        ]

    def marking(self, doubtful: NDArray[np.bool_]) -> Verdict:
        """The same verdict with another map."""
        count = int(np.count_nonzero(doubtful))
        compressed = zlib.compress(np.packbits(doubtful, axis=1).tobytes(), 1) if count else b""
        return replace(self, doubtful_count=count, _compressed=compressed)

    @property
    def bits(self) -> NDArray[np.uint8]:
        """The map, packed along the columns."""
        if not self.doubtful_count:
            return np.zeros((self.shape[0], -(-self.shape[1] // 8)), np.uint8)
        return np.frombuffer(zlib.decompress(self._compressed), np.uint8).reshape(self.shape[0], -1)

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        return np.unpackbits(self.bits, axis=1, count=self.shape[1]).view(bool)
