"""Unfolding band-limited projections by orthogonal matching pursuit, with no need of the threshold.

The differences of a folded projection are those of the true one plus a spike at each fold. Above the
bandwidth only the spikes contribute to the spectrum, and they can be found from that part alone. After
Beckmann, Bhandari and Iske, arXiv 2307.13114.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...core.jit import kernel

# This bounds the work on a projection that is not band-limited.
_MOST_SPIKES = 384
# Spikes are sought down to this share of the data's range, which is about a period.
_SMALLEST_SPIKE = 0.02


def unfold_omp(
    folded: NDArray[np.float32], bandwidth: float, threshold: float | None = None
) -> NDArray[np.float32]:
    """Unfold each projection of a finite sinogram, taking its first sample as it is.

    ``bandwidth`` is a fraction of the Nyquist frequency. A projection counts as periodic, as one with air at
    both ends is. Long runs of steps beyond the threshold defeat the search.
    With a ``threshold``, the result is the input plus whole folds.
    """
    columns = folded.shape[1]
    above = 2 * fft.rfftfreq(columns) > bandwidth * (1 + 1e-9)
    if not above.any():
        return folded.copy()
    values = folded.astype(np.float64)
    steps = values - np.roll(values, 1, axis=1)
    correlations = fft.irfft(fft.rfft(steps, workers=1) * above, columns, workers=1)
    overlaps = fft.irfft(above.astype(np.float64), columns, workers=1)
    most = min(_MOST_SPIKES, int(1.5 * above.sum()))  # each bin gives two equations
    period = 2 * threshold if threshold else float(np.ptp(values))

    spikes = _pursue(correlations, overlaps, np.abs(steps) > 0.6 * period, most, _SMALLEST_SPIKE * period)
    spikes[:, 0] = 0
    if threshold:
        spikes = period * np.rint(spikes / period)
    return (values - np.cumsum(spikes, axis=1)).astype(np.float32)


@kernel(fastmath=True)
def _pursue(
    correlations: NDArray[np.float64],
    overlaps: NDArray[np.float64],
    evident: NDArray[np.bool_],
    most: int,
    smallest: float,
) -> NDArray[np.float64]:
    """The few spikes in each line whose high-passed sum is that line of ``correlations``.

    ``overlaps[d]`` is the inner product of two high-passed spikes d columns apart. Each chosen spike is made
    orthogonal to those before it, so the least-squares fit is only updated, never solved again. The
    ``evident`` jumps are taken first, since crowded folds mislead a greedy search; a false one ends up as
    zero.
    """
    columns = len(overlaps)
    spikes = np.zeros_like(correlations)
    basis, chosen, weights = np.empty((most, columns)), np.empty(most, np.intp), np.empty(most)
    for line in range(len(correlations)):
        residual = correlations[line].copy()
        unexplained = np.full(columns, overlaps[0])
        count, waiting = 0, evident[line].copy()
        while count < most:
            # A spike counts for what it would add to the fit, which its neighbours may have mostly taken.
            gains = residual**2 / np.maximum(unexplained, 1e-8)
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
                height -= basis[index, chosen[later]] * spikes[line, chosen[later]]
            spikes[line, chosen[index]] = height / basis[index, chosen[index]]
    return spikes
