"""A candidate for a row's folds, and the rounds in which the network and the flow improve it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....core.forking import cached_property
from . import tuning
from .network.features import Estimate
from .network.layers import Network
from .network.pricing import prices_by_network
from .prices import Prices
from .regions import Regions


@dataclass(frozen=True, eq=False)
class Candidate:
    """An estimate with the network's prices, which took ``work`` samples through the network."""

    estimate: Estimate
    prices: Prices
    work: int = 0

    @classmethod
    def of(cls, network: Network, estimate: Estimate, like: Candidate | None = None) -> Candidate:
        """The prices of ``like`` are kept wherever its steps are the same."""
        earlier = None if like is None or like.estimate.is_folded else (like.estimate.values, like.prices)
        return cls(estimate, *prices_by_network(network, estimate, earlier))

    @cached_property
    def score(self) -> float:
        """The share of the steps that are expected to be wrong. Lower is better."""
        if self.estimate.is_folded or self.estimate.has_sloping_air:
            return np.inf
        return float(self.prices.unsure.sum()) / self.estimate.values.size

    @cached_property
    def regions(self) -> Regions | None:
        """Those that may be off by a fold. None if the candidate is hopeless."""
        return Regions.of(self.prices, tuning.DISCOUNTS[0]) if self.score <= tuning.HOPELESS else None


def rounds(
    network: Network,
    estimate: Estimate,
    like: Candidate | None = None,
    restrict: Callable[[NDArray[np.int16], Candidate], object] | None = None,
) -> Iterator[Candidate]:
    """Price the steps and make them agree, in turns, until that changes nothing or gains nothing.

    ``restrict`` may set some of the folds to zero that the flow would add to a candidate.
    """
    scores: list[float] = []
    while True:
        yield (like := Candidate.of(network, estimate, like))
        scores.append(like.score)
        before, recent = scores[: -tuning.PATIENCE], scores[-tuning.PATIENCE :]
        has_stalled = min(recent) > tuning.PROGRESS * min(before, default=np.inf)
        # A lone sample has four steps.
        is_accepted = np.count_nonzero(like.prices.steps.best) <= 4 * tuning.SETTLED * estimate.values.size
        if not estimate.is_folded and (has_stalled or is_accepted or like.score > tuning.HOPELESS):
            return
        folds = like.prices.cheapest_folds()
        if folds is not None and restrict is not None and not estimate.is_folded:
            restrict(folds, like)
        if folds is None or (
            not estimate.is_folded and np.count_nonzero(folds) <= tuning.SETTLED * folds.size
        ):
            return
        estimate = estimate.plus(folds)
