"""How far a sinogram can be folded before an unfolder goes wrong.

*Compression* is the range of the true data over one period. A sample is *wrong* if its fold count differs
from the truth, once one common offset is removed. *Reach* is the last of the compressions 2^(k/4) before
more than 0.1% of the samples are wrong.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..sim.folding import fold, threshold_for
from ..unfolding.quality.verdict import WRONG_LIMIT

Unfolder = Callable[[NDArray[np.float32], float], NDArray[Any]]

COMPRESSIONS = tuple(2 ** (step / 4) for step in range(33))
NOISE = 0.05


def fold_at(
    truth: NDArray[Any], compression: float, noise: float = NOISE, seed: int = 0
) -> tuple[NDArray[np.float32], float]:
    """The folded, noisy data and its threshold."""
    threshold = threshold_for(truth, compression)
    return fold(truth, threshold, noise, seed), threshold


def wrong_samples(unfolded: NDArray[Any], truth: NDArray[Any], threshold: float) -> NDArray[np.bool_]:
    """A map of the wrong samples. A valid sample that came back as NaN is wrong."""
    with np.errstate(invalid="ignore"):
        folds = np.rint((np.asarray(unfolded, np.float64) - truth) / (2 * threshold))
    offsets, counts = np.unique(folds[np.isfinite(folds)], return_counts=True)
    common = offsets[counts.argmax()] if offsets.size else 0
    return np.isfinite(truth) & (folds != common)


def wrong_share(unfolded: NDArray[Any], truth: NDArray[Any], threshold: float) -> float:
    """The fraction of the valid samples that are wrong."""
    return float(wrong_samples(unfolded, truth, threshold).sum() / max(1, np.isfinite(truth).sum()))


def sweep(
    unfolder: Unfolder,
    truth: NDArray[Any],
    compressions: Iterable[float] = COMPRESSIONS,
    noise: float = NOISE,
    seed: int = 0,
) -> Iterator[tuple[float, float]]:
    """Yield (compression, share of wrong samples), computing each only when it is asked for."""
    for compression in compressions:
        folded, threshold = fold_at(truth, compression, noise, seed)
        yield compression, wrong_share(unfolder(folded, threshold), truth, threshold)


def reach(curve: Iterable[tuple[float, float]], limit: float = WRONG_LIMIT) -> float | None:
    """The last compression of ``curve`` before its share exceeds ``limit``, or None if the first does.

    ``reach(sweep(unfolder, truth))`` stops unfolding at the first failure.
    """
    last = None
    for compression, share in curve:
        if share > limit:
            break
        last = compression
    return last
