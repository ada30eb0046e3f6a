"""The part of a sinogram that can tell the axis: without unlit columns and spoilt projections."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...core.invalid import fill_sinogram
from ..coverage import TURN, Coverage

_PROBED_ANGLES = 64
# The logarithm of an unlit pixel's noise is about five times as rough as this, whatever the detector.
_UNLIT_ROUGHNESS = 0.3
# From one good projection to the next, contrast and roughness change by less than these factors.
_LIKENESS = np.log([2.5, 4])
_JUMP = 5
_END_SHARE = 0.05


class Part(NamedTuple):
    """``sinogram`` is finite, ascends in ``theta``, and starts at ``first_column``.

    ``contrast`` is zero where the row holds nothing but noise.
    """

    sinogram: NDArray[np.float32]
    theta: NDArray[np.float64]
    first_column: int
    contrast: float


def usable_part(sinogram: NDArray[np.float32], theta: NDArray[np.float64]) -> Part | None:
    """None if nothing in the row varies along the detector."""
    valid = np.isfinite(sinogram)
    measured = valid.sum(axis=1)
    order = np.argsort(Coverage.of(theta, TURN).members, kind="stable")
    order = order[measured[order] > 0.7 * np.quantile(measured, 0.9)]
    if len(order) < 2:
        return None
    probe = np.ma.masked_invalid(sinogram[order[:: 1 + len(order) // _PROBED_ANGLES]].astype(float))
    columns = _lit_columns(probe)
    steps = (
        np.ma.filled(np.mean(np.ma.diff(probe[:, columns]) ** 2), 0)
        if columns.stop > columns.start + 1
        else 0
    )
    if not steps:
        return None
    # White noise has half the variance of its steps, and a sample much more.
    variance = probe[:, columns].var(axis=1).mean()
    contrast = np.sqrt(variance - steps / 2) if variance > 0.7 * steps else 0.0
    part = sinogram[order, columns]
    fill_sinogram(part)
    kept = _alike(part) if contrast else slice(None)
    return Part(part[kept], theta[order][kept], columns.start, float(contrast))


def _lit_columns(probe: np.ma.MaskedArray) -> slice:
    """Behind slits at the sides, samples are invalid, or as rough as noise divided by noise."""
    width = probe.shape[1]
    bad = probe.count(axis=0) < 0.75 * len(probe)
    if min(probe.shape) > 2:
        roughness = np.abs(np.ma.diff(np.ma.diff(probe), axis=0)).mean(axis=0).filled(np.inf)
        rough = roughness > max(_UNLIT_ROUGHNESS, 4 * np.sort(roughness)[width // 10])
        bad |= np.r_[rough, False] | np.r_[False, rough]
    good = np.flatnonzero(~ndimage.maximum_filter1d(bad, 5))
    return slice(int(good[0]), int(good[-1]) + 1) if good.size else slice(0, width)


def _alike(sinogram: NDArray[np.float32]) -> NDArray[np.intp]:
    """The projections that resemble their neighbours, unlike those without beam or without the sample."""
    traits = np.stack([sinogram.std(axis=1), np.abs(np.diff(sinogram)).mean(axis=1)], axis=1)
    traits = np.log(traits + 0.01 * traits.mean(axis=0) + np.finfo(np.float32).tiny)
    # Outwards from a typical projection, each is held against the last good one.
    start = int(np.argmin(np.abs(traits - np.median(traits, axis=0)).sum(axis=1)))
    good = [start]
    for walk in (range(start - 1, -1, -1), range(start + 1, len(traits))):
        good.reverse()
        for index in walk:
            if np.all(np.abs(traits[index] - traits[good[-1]]) < _LIKENESS):
                good.append(index)
    kept = np.array(good)
    if len(kept) < len(sinogram) / 2:
        return np.arange(len(sinogram))
    # At the ends of a scan, the sample may also be on its way into or out of the beam.
    reach = max(round(_END_SHARE * len(kept)), 2)
    for _ in range(2 if len(kept) > 8 * reach else 0):
        end = kept[: 3 * reach]
        steps = np.diff(sinogram[end], axis=0).std(axis=1) / np.abs(np.diff(end))
        jumps = np.flatnonzero(steps[:reach] > _JUMP * np.median(steps) + 0.01 * sinogram[end].std())
        kept = kept[jumps.max(initial=-1) + 1 :][::-1]
    return kept
