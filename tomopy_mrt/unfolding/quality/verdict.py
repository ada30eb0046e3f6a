"""What the check found in one sinogram."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .reasons import EVIDENCE as EVIDENCE
from .reasons import LIMITS
from .reasons import WRONG_LIMIT as WRONG_LIMIT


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

    @property
    def doubt(self) -> float:
        """The sum over the figures that share a limit. A trusted row has at most 1."""
        return sum(limit.share(self.evidence[name]) for name, limit in LIMITS.items())

    @property
    def broken_limits(self) -> list[str]:
        """The figures beyond a limit of their own; then, if the doubt is too large, its main parts."""
        own, shares = [], {}
        for name, limit in LIMITS.items():
            if limit.floor is not None:
                shares[name] = limit.share(self.evidence[name])
            elif not self.evidence[name] <= limit.most:
                own.append(name)
        if sum(shares.values()) <= 1:
            return own
        least = min(max(shares.values()) / 2, 1)
        return own + sorted(
            (name for name in shares if not shares[name] < least), key=lambda name: -shares[name]
        )

    def has_few_wrong(self, share: float = 1.0) -> bool:
        """Whether it serves to find the axis and the like, for which damage to a slice does not matter.

        A ``share`` of a row may hold as many wrong samples as the whole, and must keep the other limits.
        """
        broken = {name: LIMITS[name] for name in self.broken_limits if name != "damage"}
        return all(
            limit.floor is None and share * self.evidence[name] <= limit.most == WRONG_LIMIT
            for name, limit in broken.items()
        )

    @property
    def reasons(self) -> list[str]:
        """For each broken limit, the most telling first: what it means, and what to try."""
        if self.trusted:
            return []
        return [LIMITS[name].explain(self.evidence[name], self.doubt) for name in self.broken_limits] or [
            "the release that checked it stored no reason. Try: unfold it again"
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
