"""What the check found in one sinogram."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

# The share of wrong samples that a trusted row should stay below.
WRONG_LIMIT = 1e-3
EVIDENCE = ("expected_wrong", "unsure_steps", "disputed", "invalid", "air_offset")
_LARGEST_CLUSTER = 4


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
    def without_data(cls, shape: tuple[int, ...]) -> Verdict:
        """A row with nothing valid is not trusted, though none of its samples is in doubt."""
        return cls(False, dict.fromkeys(EVIDENCE, 0.0) | {"invalid": 1.0}, shape)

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


def isolated(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The marked samples that lie alone or in tiny clusters."""
    clusters, _ = label(marked)
    return marked & (np.bincount(clusters.ravel()) <= _LARGEST_CLUSTER)[clusters]
