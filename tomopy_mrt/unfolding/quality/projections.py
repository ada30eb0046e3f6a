"""A verdict for each projection, from those on the rows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .verdict import Verdict

# A projection stands out in a row with this many doubtful samples: at least, as a share of the columns,
# and over those of the row's usual projection.
_FEWEST, _LEAST_SHARE, _OVER_USUAL = 8, 0.05, 4
_SHARE_OF_ROWS = 0.25


def doubtful_projections(verdicts: Sequence[Verdict]) -> NDArray[np.intp]:
    """The projections that stand out in many rows."""
    votes = np.zeros(verdicts[0].shape[0] if verdicts else 0, int)
    for verdict in verdicts:
        if verdict.doubtful_count:
            counts = verdict.doubtful.sum(axis=1)
            votes += counts >= max(_FEWEST, _LEAST_SHARE * verdict.shape[1], _OVER_USUAL * np.median(counts))
    measured = sum(verdict.evidence["invalid"] < 1 for verdict in verdicts)
    return np.flatnonzero(votes > _SHARE_OF_ROWS * measured)
