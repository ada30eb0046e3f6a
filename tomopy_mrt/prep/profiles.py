"""Frames reduced to the few numbers by which they are judged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.findings import Finding, announce
from ..core.invalid import is_flagged
from ..unfolding.quality.report import row_ranges

Values = NDArray[np.float64]

_TILE_ROWS, _TILE_COLUMNS = 16, 32
_NARROWEST_TILE = 4


@dataclass(frozen=True, eq=False)
class Profiles:
    """For each frame: the means of its rows, columns and tiles, its highest value, and the share at that."""

    rows: Values
    columns: Values
    tiles: Values
    top: Values
    share_at_top: Values

    @classmethod
    def of(cls, frames: Any, mask: NDArray[np.bool_] | None = None) -> Profiles:
        """Read (frames, rows, columns) once, in whole chunks. Pixels under ``mask`` play no part."""
        shares = (1, 1, 1) if mask is None else tuple(np.where(part > 0, part, 1) for part in _means(~mask))
        batch = (getattr(frames, "chunks", None) or (1,))[0]
        batch = min(batch, max(2**25 // (frames.shape[1] * frames.shape[2]), 1))
        blocks = (frames[first : first + batch] for first in range(0, len(frames), batch))
        parts = zip(*(_reduce(frame, mask, shares) for block in blocks for frame in block), strict=True)
        return cls(*(np.array(part, np.float64) for part in parts))

    @property
    def levels(self) -> Values:
        return self.rows.mean(axis=1)

    def share_at(self, ceiling: float) -> Values:
        return np.where(self.top == ceiling, self.share_at_top, 0)


def _reduce(frame: NDArray[Any], mask: NDArray[np.bool_] | None, shares: tuple[Any, ...]) -> tuple[Any, ...]:
    """``shares`` are those of each mean's pixels that are not masked."""
    frame = zero_invalid(frame if mask is None else np.where(mask, 0, frame))
    top = frame.max()
    means = (mean / share for mean, share in zip(_means(frame), shares, strict=True))
    return *means, top, np.count_nonzero(frame == top) / frame.size


def _means(frame: NDArray[Any]) -> tuple[Values, Values, Values]:
    # Summed by hand, a band at a time: NumPy's reduceat is slow across rows.
    bands = np.array_split(frame, _bin_count(len(frame), _TILE_ROWS))
    means = np.stack([band.mean(axis=0, dtype=float) for band in bands])
    columns = np.average(means, axis=0, weights=[len(band) for band in bands])
    return frame.mean(axis=1, dtype=float), columns, bin_columns(means)


def _bin_count(size: int, most: int) -> int:
    return min(max(size // _NARROWEST_TILE, 1), most)


def bin_columns(values: NDArray[Any]) -> Values:
    """Means over a few stretches of the last axis."""
    edges = np.linspace(0, values.shape[-1], _bin_count(values.shape[-1], _TILE_COLUMNS) + 1).astype(int)
    return np.add.reduceat(values, edges[:-1], axis=-1, dtype=float) / np.diff(edges)


def zero_invalid(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype == np.uint32:
        return np.where(is_flagged(values), 0, values)
    return np.where(np.isfinite(values), values, 0) if values.dtype.kind == "f" else values


def pixel_noise(image: NDArray[Any]) -> float:
    """The standard deviation of the noise, from the steps between neighbours, unmoved by a few edges."""
    steps = np.abs(np.diff(np.asarray(image[:: 1 + len(image) // 64], float)))
    steps = steps[np.isfinite(steps)]
    return float(np.quantile(steps, 0.75)) / 1.63 if steps.size else 0.0


def numbered(noun: str, chosen: ArrayLike) -> str:
    """The true entries of a mask, as in "flat 3 of 10" or "rows 0-3, 16-19 (8 of 20)"."""
    indices, total = np.flatnonzero(chosen), np.size(chosen)
    if len(indices) == 1:
        return f"{noun} {indices[0]} of {total}"
    return f"{noun}s {row_ranges(indices)} ({len(indices)} of {total})"


def leave_out(noun: str, kept: NDArray[np.bool_], bad: NDArray[np.bool_], reason: str) -> None:
    """Take the ``bad`` frames out of ``kept``, in place, and say so."""
    bad = bad & kept
    kept &= ~bad
    if bad.any():
        announce(Finding(f"leaving out {numbered(noun, bad)}: {reason}", "warning"))
