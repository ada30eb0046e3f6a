"""The few fixed rows from which decisions about a whole scan are made."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...core.errors import InputError
from ...core.stack import sample_rows
from ..problem import Sinogram
from .unlit_rows import lit_only

_SAMPLED_VALUES = 100_000
# Noise after folding widens the data a little; this many periods is no noise.
_WIDEST = 2.0


def read_samples(read_row: Callable[[int], Sinogram], row_count: int) -> dict[int, Sinogram]:
    """The sample rows that get beam, or else the first of some more that does, or else any measured."""

    def measured(rows: Iterable[int]) -> Iterator[dict[int, Sinogram]]:
        return ({row: sinogram} for row in rows if np.isfinite(sinogram := read_row(row)).any())

    samples = {row: sinogram for one in measured(sample_rows(row_count)) for row, sinogram in one.items()}
    more = measured(dict.fromkeys(sample_rows(row_count, 15) + sample_rows(row_count, 45)))
    lit = lit_only(samples) or next(filter(None, (lit_only(samples | one) for one in more)), {})
    return lit or samples or next(measured(range(row_count)), {})


def refuse_unfolded(samples: list[Sinogram], threshold: float) -> None:
    """Refuse data that no detector with this threshold can have recorded."""
    if not samples:
        return
    thinned = [sample[:: 1 + sample.size * len(samples) // _SAMPLED_VALUES] for sample in samples]
    values = np.concatenate([part[np.isfinite(part)] for part in thinned])
    if not values.size:
        return
    low, high = np.quantile(values, [0.005, 0.995])
    period = 2 * threshold
    if high - low <= _WIDEST * period and low >= -1.5 * period and high <= 2 * period:
        return
    if high > 50 and low >= 0:
        hint = "These look like raw counts: normalise them, or if they wrapped, use unfold_counts or `bits=`"
    elif abs(low + np.pi) < 0.3 and abs(high - np.pi) < 0.3:
        hint = "This looks like a wrapped phase, whose threshold is pi: see unfold_phase or `phase=True`"
    else:
        hint = f"If it is folded, its threshold is near {(high - low) / 2:.3g}; if not, it needs no unfolding"
    raise InputError(
        f"the data runs from {low:.4g} to {high:.4g}, far outside the one period that a threshold of "
        f"{threshold:g} allows. {hint}"
    )
