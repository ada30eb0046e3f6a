"""Unfolding band-limited projections by orthogonal matching pursuit, with no need of the threshold.

The differences of a folded projection are those of the true one plus a spike at each fold. Above the
bandwidth only the spikes contribute to the spectrum, and they can be found from that part alone. After
Beckmann, Bhandari and Iske, arXiv 2307.13114.
"""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...core.errors import UnfoldWarning
from ...core.jit import kernel

# No greedy search is best on every projection. Each is (whether it is the textbook's, the smallest spike that
# it seeks, in periods). The first is quick, as it leaves noise alone.
_SEARCHES = ((False, 0.15), (True, 0.02), (False, 0.02))
# A projection is explained if what is left above the bandwidth stays below this share of one fold's trace.
_EXPLAINED = 0.25
# Beyond twice the evident jumps. This bounds the work on a projection that is not band-limited.
_SPARE_SPIKES = 384


def unfold_omp(
    folded: NDArray[np.float32], bandwidth: float, threshold: float | None = None
) -> NDArray[np.float32]:
    """Unfold each projection of a finite sinogram, taking its first sample as it is.

    ``bandwidth`` is a fraction of the Nyquist frequency. A projection counts as periodic, as one with air at
    both ends is. Long runs of steps beyond the threshold defeat the search, which then warns.
    With a ``threshold``, the result is the input plus whole folds.
    """
    columns = folded.shape[1]
    above = 2 * fft.rfftfreq(columns) > bandwidth * (1 + 1e-9)
    if not above.any():
        return folded.copy()

    def high_pass(lines: NDArray[np.float64]) -> NDArray[np.float64]:
        return fft.irfft(fft.rfft(lines, workers=1) * above, columns, workers=1)

    values = folded.astype(np.float64)
    period = 2 * threshold if threshold else float(np.ptp(values))
    steps = values - np.roll(values, 1, axis=1)
    correlations, overlaps = high_pass(steps), high_pass(np.eye(1, columns)[0])
    jumps = np.abs(steps) > 0.6 * period
    most = np.minimum(2 * jumps.sum(axis=1) + _SPARE_SPIKES, 2 * above.sum())  # each bin gives two equations

    spikes, misfits = np.zeros_like(steps), np.full(len(steps), np.inf)
    lines = np.arange(len(steps))
    for textbook, smallest in _SEARCHES:
        evident, least = jumps & (not textbook), smallest * period
        found = np.array(
            [_pursue(correlations[n], overlaps, evident[n], textbook, most[n], least) for n in lines]
        )
        folds = _whole_folds(found, period if threshold else _usual_height(found, period))
        left = high_pass(steps[lines] - folds)
        misfit = np.square(left).sum(axis=1)
        better = misfit < misfits[lines]
        misfits[lines[better]] = misfit[better]
        spikes[lines[better]] = (folds if threshold else found)[better]
        lines = lines[np.abs(left).max(axis=1) > _EXPLAINED * period * overlaps[0]]
        if not lines.size:
            break
    else:
        warnings.warn(
            "OMP found no folds that leave every projection within its bandwidth, so some may be wrong: "
            "the projections are too sharp or too noisy, or their folds too crowded",
            UnfoldWarning,
            stacklevel=2,
        )
    spikes[:, 0] = 0
    return (values - np.cumsum(spikes, axis=1)).astype(np.float32)


def _usual_height(spikes: NDArray[np.float64], span: float) -> float:
    """The period, which the ``span`` of the folded values gives only roughly."""
    heights = np.abs(spikes[:, 1:])
    single = heights[(heights > 0.7 * span) & (heights < 1.4 * span)]
    return float(np.median(single)) if single.size else span or 1.0


def _whole_folds(spikes: NDArray[np.float64], period: float) -> NDArray[np.float64]:
    """The first spike joins the two ends of a projection, and may have any height."""
    return np.hstack([spikes[:, :1], period * np.rint(spikes[:, 1:] / period)])


@kernel(fastmath=True)
def _pursue(
    correlations: NDArray[np.float64],
    overlaps: NDArray[np.float64],
    evident: NDArray[np.bool_],
    textbook: bool,
    most: int,
    smallest: float,
) -> NDArray[np.float64]:
    """The few spikes whose high-passed sum is ``correlations``.

    ``overlaps[d]`` is the inner product of two high-passed spikes d columns apart. Each chosen spike is made
    orthogonal to those before it, so the least-squares fit is only updated, never solved again. The
    ``evident`` jumps are taken first; a false one ends up as zero. After them, the ``textbook`` takes the
    spike that is most like the residual, and otherwise it is the one that would add most to the fit.
    """
    columns = len(overlaps)
    spikes = np.zeros_like(correlations)
    basis, chosen, weights = np.empty((most, columns)), np.empty(most, np.intp), np.empty(most)
    residual = correlations.copy()
    unexplained = np.full(columns, overlaps[0])
    count, waiting = 0, evident.copy()
    while count < most:
        gains = residual**2 / np.maximum(unexplained, overlaps[0] if textbook else 1e-8)
        waiting &= unexplained > 1e-6
        best = np.argmax(waiting) if waiting.any() else np.argmax(gains)
        if not waiting[best] and (gains[best] <= smallest**2 * overlaps[0] or unexplained[best] < 1e-8):
            break
        vector = basis[count]
        vector[:] = np.roll(overlaps, best)
        for earlier in range(count):
            factor = basis[earlier, best]
            for column in range(columns):
                vector[column] -= factor * basis[earlier, column]
        vector /= np.sqrt(unexplained[best])
        chosen[count], weights[count] = best, residual[best] / vector[best]
        residual -= weights[count] * vector
        unexplained -= vector**2
        count += 1
    for index in range(count - 1, -1, -1):
        height = weights[index]
        for later in range(index + 1, count):
            height -= basis[index, chosen[later]] * spikes[chosen[later]]
        spikes[chosen[index]] = height / basis[index, chosen[index]]
    return spikes
