"""What the default method finds for a row: its folds, and the chance that each is wrong."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ..problem import Problem, Sinogram, mode_of

# A chance takes one byte: 255 stands for 1, each code less for a twelfth of an octave less, and 0 for none.
_CODES_PER_OCTAVE = 12
_CHANCES = (np.exp2((np.arange(256) - 255) / _CODES_PER_OCTAVE) * (np.arange(256) > 0)).astype(np.float32)
# The code of a chance of one in ten thousand.
_NEGLIGIBLE = 96


@dataclass(frozen=True, eq=False)
class Folds:
    """``codes`` holds the chances, and is None if all folds are sure.

    ``bad_pixels`` are columns, and ``outliers`` are flat places.
    """

    counts: NDArray[np.int16]
    codes: NDArray[np.uint8] | None
    bad_pixels: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    outliers: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    # The reference, if it was the difference from one that was unfolded.
    guide: Sinogram | None = None

    @property
    def expected_wrong(self) -> float:
        return float(self.chances()[1].sum()) / self.counts.size

    def chances(self) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
        """The lines that hold any doubt, and the chances of their samples."""
        codes = np.zeros((0, self.counts.shape[1]), np.uint8) if self.codes is None else self.codes
        lines = np.flatnonzero(codes.max(axis=1, initial=0) > _NEGLIGIBLE)
        chances = np.empty((lines.size, codes.shape[1]), np.float32)
        _decode(codes, lines, chances)
        return lines, chances

    def unfolded(self, problem: Problem) -> Sinogram:
        result = np.empty_like(problem.folded)
        _add_periods(problem.folded, self.counts, float(problem.period), result)
        return result

    def as_in(self, unfolded: Sinogram, problem: Problem) -> Folds:
        """The folds of another result, which are wrong as surely as ours are right where the two differ."""
        counts = np.rint((unfolded - problem.folded) / np.float32(problem.period)).clip(-(2**14), 2**14)
        moves = counts - self.counts
        differs = moves != mode_of(moves.ravel()[:: 1 + moves.size // 997])
        if not differs.any():
            return self
        codes = np.zeros(moves.shape, np.uint8) if self.codes is None else self.codes.copy()
        codes[differs] = encoded(1 - _CHANCES[codes[differs]])
        return replace(self, counts=counts.astype(np.int16), codes=codes)


def encoded(chances: NDArray[np.float32] | float) -> NDArray[np.uint8]:
    octaves = np.log2(np.maximum(chances, 1e-9, dtype=np.float32))
    return (255.5 + _CODES_PER_OCTAVE * octaves).clip(0, 255).astype(np.uint8)


@kernel
def _decode(codes: NDArray[np.uint8], lines: NDArray[np.intp], chances: NDArray[np.float32]) -> None:
    for index in range(lines.size):
        source, target = codes[lines[index]], chances[index]
        for column in range(source.size):
            target[column] = _CHANCES[source[column]]


@kernel
def _add_periods(folded: Sinogram, counts: NDArray[np.int16], period: float, result: Sinogram) -> None:
    for angle in range(len(folded)):
        line, whole, target = folded[angle], counts[angle], result[angle]
        for column in range(line.size):
            target[column] = line[column] + period * whole[column]
