"""One slice as the scan has it and as each detector would, and the noise in each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.invalid import fill_sinogram
from ...recon.slices import reconstruct
from .detectors import Detector, Recovery
from .slabs import Lines, TriedRows

# The smallest 90% of Gaussian values have this share of the variance of all.
_KEPT, _KEPT_VARIANCE = 0.9, 0.623
_ORDER, _ORDER_VARIANCE = 4, 70


class NoisySlice(NamedTuple):
    """``noise`` is an RMS in the image's units: the scan's own, and all that the detector adds."""

    image: Lines
    noise: float


def compare_slices(
    selection: TriedRows,
    detector: Detector,
    found: tuple[float, Recovery] | None,
    center: float,
    ncore: int | None,
) -> dict[str, NoisySlice]:
    """Those of the "scan", "ordinary" and "folded" slices that exist. ``found`` is a depth and its result."""
    slab, row = selection.whole, selection.shown
    truth, counted = slab.lines[row], found[1].counted[row] if found else np.True_
    exposures = detector.exposures(found[0] if found else 1.0)
    readings = {
        "scan": (truth, 1.0),
        "ordinary": (detector.ordinary(slab, row), exposures[0]),
        "folded": (found and found[1].repaired(row), exposures[1]),
    }

    def slice_of(lines: Lines) -> Lines:
        # Outliers are left out of all alike, as `remove_zingers` would.
        fill_sinogram(lines := np.where(counted & np.isfinite(truth), lines, np.float32(np.nan)))
        theta, side = slab.theta % (2 * np.pi), truth.shape[1]
        return reconstruct(lines, theta, center, backend="fourier", grid_size=side, ncore=ncore)

    squares = np.linspace(-1, 1, 2 * truth.shape[1] + 1)[1::2] ** 2
    inside = squares[:, None] + squares <= 1
    grain = slice_of(sample_noise(truth) * np.random.default_rng(0).standard_normal(truth.shape, np.float32))
    images = {name: slice_of(lines) for name, (lines, _) in readings.items() if lines is not None}
    slices = {}
    for name, image in images.items():
        exposure = readings[name][1]
        variance = np.mean((grain**2 / exposure + (image - images["scan"]) ** 2)[inside], dtype=float)
        # A picture can be given the noise of a shorter exposure, but cannot lose that of the scan.
        slices[name] = NoisySlice(image + max(1 / exposure - 1, 0) ** 0.5 * grain, float(variance**0.5))
    return slices


def sample_noise(sinogram: Lines) -> float:
    """From high differences along the angles, in which stripes cancel and a scintillator's blur does not."""
    squares = np.square(np.diff(sinogram, _ORDER, axis=0), dtype=float)
    if not (squares := squares[np.isfinite(squares)]).size:
        return 0.0
    # The largest are the sample's edges, and outliers.
    kept = squares[squares <= np.quantile(squares, _KEPT)]
    return float(np.sqrt(kept.mean() / _KEPT_VARIANCE / _ORDER_VARIANCE))
