"""The numbers that steer the search. ``benchmarks/ablate.py`` shows what each part gains."""

from __future__ import annotations

from typing import NamedTuple


class Budget(NamedTuple):
    """The work that a row may take, counted in samples that go through the network.

    Nothing else in the method looks at a row's size.
    """

    per_round: float
    in_all: float

    @classmethod
    def of(cls, size: int) -> Budget:
        return cls(400_000, 3_000_000 + 0.3 * size)


# The rest of a round takes as long as the network would for this share of the row.
ROUND_OVERHEAD = 0.1
# The same for the start from the slopes.
SLOPES_WORK = 0.4
# The faces that the flow may visit for each sample. Only hopeless data needs more than a few.
FLOW_EFFORT = 40

# Shares of a row: so few rough samples allow a start without the network, and so large a region matters.
LITTLE_ROUGH, LARGE_REGION = 0.12, 1e-3
# Scores: below the first no mirror image is tried, and above the second no further round helps.
GOOD_ENOUGH, HOPELESS = 3e-4, 0.06
# The rounds end once they change less than this share of the samples,
SETTLED = 1e-4
# or when so many in a row have not lowered the score to this share of the best.
PATIENCE, PROGRESS = 2, 0.95

# Where steps along the detector are r times those along the angles, they count for r to the minus first,
# but for no less than the second.
REPEATS_POWER, LEAST_WEIGHT = 1.5, 1 / 8
# Costs are too coarse to fall further, so then only some projections count, at most this far apart.
WIDEST_SPACING = 8
# From the first r on, each period of a step along the angles costs the second times log(r / first), in nats.
DENSE_FROM, DENSE_COST = 2.0, 25.0
# In nats: two edges that see the same air should meet, unless the steps between are sure that they do not.
AIR_LINK = 3
# In wrong steps: what it costs that a sample lies a period from the adjacent rows, or from the same ray at
# the other end of the turn.
ROW_LINK, CLOSURE_LINK = 0.1, 0.5
# Each sweep over the rows reaches one row further.
SWEEPS = 2
# In nats: how much cheaper every change of a step is made, to move the regions that are least sure.
DISCOUNTS = 3, 6
