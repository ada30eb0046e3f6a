"""Continuing the projections of a sample that is wider than the detector."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray


def pad_width(columns: int) -> int:
    return (columns + 1) // 2


def fading_weights(columns: int) -> NDArray[np.float32]:
    """They rise from 0 to 1 over `pad_width` columns."""
    width = pad_width(columns)
    return np.sin(np.arange(1, width + 1, dtype=np.float32) * np.float32(np.pi / 2 / (width + 1))) ** 2


def edge_columns(columns: int) -> int:
    """Those that give an edge's value. One alone would add its noise as streaks."""
    return max(columns // 256, 1)


def padded(lines: NDArray[np.float32]) -> NDArray[np.float32]:
    """Let each edge's value fall smoothly to zero over `pad_width` more columns."""
    rise, edge = fading_weights(lines.shape[1]), edge_columns(lines.shape[1])
    width = len(rise)
    left, right = (part.mean(axis=1, keepdims=True) for part in (lines[:, :edge], lines[:, -edge:]))
    result = np.empty((len(lines), lines.shape[1] + 2 * width), np.float32)
    result[:, width:-width] = lines
    np.einsum("ai,j->aj", left, rise, out=result[:, :width])
    np.einsum("ai,j->aj", right, rise[::-1].copy(), out=result[:, -width:])
    return result
