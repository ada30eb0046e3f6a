"""Telling rows without beam from the others in folded data, which has no flats to show them."""

import numpy as np

from ...core.stack import sample_rows
from ..edges import phasors
from ..problem import Sinogram

_PROBED_ANGLES, _BLOCK_COLUMNS = 32, 8
# Of the steps between neighbours, as phases: 1 where the data is smooth, and 0 for noise that fills a period.
_LEAST_COHERENCE = 0.5


def lit_only(sinograms: dict[int, Sinogram]) -> dict[int, Sinogram]:
    """Those that are smooth somewhere. Without beam, noise is divided by noise, and fills the period."""
    probes = [sinogram[sample_rows(len(sinogram), _PROBED_ANGLES)] for sinogram in sinograms.values()]
    values = np.concatenate([np.empty(0), *(probe[np.isfinite(probe)] for probe in probes)])
    period = np.ptp(np.quantile(values, [0.005, 0.995])) if values.size else 0

    def is_lit(probe: Sinogram) -> bool:
        valid = np.isfinite(probe)
        if not period or probe.shape[1] <= _BLOCK_COLUMNS:
            return bool(valid.any())
        pairs, starts = valid[:, 1:] & valid[:, :-1], np.arange(0, probe.shape[1] - 1, _BLOCK_COLUMNS)
        steps = phasors(np.diff(np.where(valid, probe, 0).astype(np.float64)), period) * pairs
        sums, counts = (np.add.reduceat(each.sum(axis=0), starts) for each in (steps, pairs))
        # Random phases add up to the root of their number.
        return bool(np.any(np.abs(sums) > np.maximum(_LEAST_COHERENCE * counts, 4 * np.sqrt(counts))))

    return {row: sinograms[row] for row, probe in zip(sinograms, probes, strict=True) if is_lit(probe)}
