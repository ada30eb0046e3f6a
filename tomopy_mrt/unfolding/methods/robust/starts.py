"""The first guesses that a row's search goes through, in order. Each is tried where it can help."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from . import tuning
from .candidate import rounds
from .network.features import Estimate
from .network.layers import trained_network
from .network.pricing import prices_by_size
from .regions import Regions
from .search import Search
from .slopes import folds_from_slopes

_STRIP_ANGLES = 32
_REVERSED = np.s_[::-1, ::-1]


def from_the_smallest_steps(search: Search) -> None:
    """Where little is rough, they need so few changes that they save the network a round."""
    folded = search.row_as_folded
    is_little = np.count_nonzero(folded.chosen) < tuning.LITTLE_ROUGH * folded.values.size
    if is_little and (folds := prices_by_size(folded).cheapest_folds()) is not None:
        search.offer(folded.plus(folds))


def from_the_network(search: Search) -> None:
    """The network prices the folded steps."""
    if not search.is_sure:
        _offer_unless_hopeless(search, search.row_as_folded)


def from_the_slopes(search: Search) -> None:
    """The network sees too few samples to judge a long, even slope."""
    is_due = not search.is_sure and search.spend(tuning.SLOPES_WORK * search.row.values.size)
    if is_due and (folds := folds_from_slopes(search.row.values)) is not None:
        _offer_unless_hopeless(search, search.row_as_folded.plus(folds))


def from_unsure_regions(search: Search) -> None:
    """The rounds confirm what they have, and so cannot move a large region by themselves."""
    for nats in tuning.DISCOUNTS:
        best = search.best
        if best is None or best.regions is None or search.is_sure or not search.has_budget:
            return
        regions = best.regions if nats == tuning.DISCOUNTS[0] else Regions.of(best.prices, nats)
        if regions and (folds := regions.folds_of_large(best.prices.shape, tuning.LARGE_REGION)) is not None:
            search.offer(best.estimate.plus(folds))


def from_the_mirror_image(search: Search) -> None:
    """The rounds get stuck at other places in it. A row with neighbours has their results for that."""
    if not search.row.adjacent and tuning.GOOD_ENOUGH < search.score < tuning.HOPELESS:
        row = search.row.part(_REVERSED)
        search.offer(Estimate(row, row.values, is_folded=True), _REVERSED)


def _offer_unless_hopeless(search: Search, start: Estimate) -> None:
    """A start that is beyond a round's budget is first tried on two strips of projections."""
    if np.count_nonzero(start.chosen) > tuning.Budget.of(start.values.size).per_round:
        angles = len(start.values)
        strips = (np.s_[first : first + _STRIP_ANGLES] for first in (angles // 5, 3 * angles // 4))
        estimates = (Estimate(start.row.part(each), start.values[each], start.is_folded) for each in strips)
        candidates = (each for strip in estimates for each in islice(rounds(trained_network(), strip), 2))
        if not any(candidate.score < tuning.HOPELESS for candidate in candidates):
            return
    search.offer(start)


STARTS: list[Callable[[Search], None]] = [
    from_the_smallest_steps,
    from_the_network,
    from_the_slopes,
    from_unsure_regions,
    from_the_mirror_image,
]
