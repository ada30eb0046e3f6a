"""Taking out what the air beside the sample shows, which a drifting beam or an old flat leaves above zero."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..core.remedies import advise

# The temporaries, in sinograms.
WORKSPACE = 1.1
# Shares of the sample's contrast: how far air may lie above the other margin, and vary against it or slope.
_OFFSET, _VARIATION = 0.15, 0.03


def air_margins(sinograms: NDArray[np.float32]) -> tuple[list[int], str | None]:
    """The outer columns that see air in finite (rows, angles, columns), and a warning if none seem to."""
    columns = sinograms.shape[2]
    width = min(max(columns // 64, 4), max(columns // 4, 1))
    # (sides, rows, angles), at the very edge and one margin further in.
    outer, inner = (
        np.array(
            [
                np.median(side[..., start : start + width], axis=2)
                for side in (sinograms, sinograms[..., ::-1])
            ]
        )
        for start in (0, min(width, columns - width))
    )
    levels = outer.mean(axis=(1, 2))
    contrast = float(np.percentile(sinograms[:, :: max(sinograms.shape[1] // 64, 1)], 99) - levels.min())
    margins = [list(range(width)), list(range(columns - width, columns))]

    # A drifting beam moves both margins together, while the sample enters one at a time.
    apart = (outer[0] - outer[1]).mean(axis=0)
    noise = np.median(np.abs(np.diff(apart))) if apart.size > 1 else 0
    together = np.ptp(np.percentile(apart, (1, 99))) <= 2 * _VARIATION * contrast + 6 * noise
    sides = [0, 1] if together and np.ptp(levels) <= _OFFSET * contrast else [int(np.argmin(levels))]
    flat = [side for side in sides if np.mean(inner[side] - outer[side]) <= _VARIATION / 3 * contrast]
    steady = together or np.ptp(np.percentile(outer[sides[0]].mean(axis=0), (1, 99))) <= _OFFSET * contrast
    warning = None
    if not (flat and steady) or levels.min() > contrast:
        warning = (
            "the sample seems to reach both edges, so `subtract_air` takes out part of it "
            "and the values are too low: " + advise("use `pad` for a sample that is wider than the detector")
        )
    return [column for side in flat or sides for column in margins[side]], warning


def subtract_air(sinogram: NDArray[np.float32], columns: Sequence[int]) -> None:
    """Subtract each projection's median over ``columns`` in place, as a slope if both sides have some."""
    count = sinogram.shape[1]
    air = np.asarray(columns) % count
    left, right = air[air < count / 3], air[air >= 2 * count / 3]
    if left.size and right.size:
        start, stop = (np.median(sinogram[:, side], axis=1, keepdims=True) for side in (left, right))
        across = (np.arange(count) - np.median(left)) / (np.median(right) - np.median(left))
        sinogram -= start
        sinogram -= (stop - start) * across.astype(np.float32)
    else:
        sinogram -= np.median(sinogram[:, air], axis=1, keepdims=True)
