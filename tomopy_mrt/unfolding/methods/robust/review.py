"""One round of the robust method, which is also the core of the check."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....core.forking import cached_property
from ...calibration.edges import read_edges
from ...problem import Problem, Sinogram
from .flow import cheapest_folds
from .network.features import Estimate
from .network.layers import trained_network
from .network.step_costs import Prediction, predict_costs
from .noise.flicker import flicker_in_air
from .temptation import tempting

# The faces that the flow may visit for each sample. Only hopeless data needs more than a few.
EFFORT = 40
# Beyond this share of steps that look wrong, further work does not help.
HOPELESS = 0.06
_TEMPTATION = 3


@dataclass(frozen=True, eq=False)
class Review:
    """The network's prediction for an estimate, and the folds that it would add to each sample."""

    estimate: Estimate
    prediction: Prediction
    folds: NDArray[np.int16]
    is_hopeless: bool

    @cached_property
    def changed(self) -> NDArray[np.bool_]:
        return self.folds != 0

    @property
    def outlines(self) -> NDArray[np.bool_]:
        """The samples whose steps the folds change."""
        marks = np.zeros(self.folds.shape, bool)
        marks[:-1] = self.folds[:-1] != self.folds[1:]
        marks[:, :-1] |= self.folds[:, :-1] != self.folds[:, 1:]
        return marks

    @cached_property
    def tempted_folds(self) -> NDArray[np.int16] | None:
        return self.folds_if_cheaper(_TEMPTATION)

    def folds_if_cheaper(self, nats: int) -> NDArray[np.int16] | None:
        """What the flow would add if every change were cheaper by these log-odds, or None if it gives up."""
        folds, solved = cheapest_folds(tempting(self.prediction.costs, nats), EFFORT)
        return centered(folds) if solved else None

    def revised(self) -> Estimate:
        return self.estimate.plus(self.folds)


def estimate_of(problem: Problem, sinogram: Sinogram, is_folded: bool = False) -> Estimate:
    values = sinogram / np.float32(problem.period)
    edges = read_edges(values, 1.0)
    flicker = flicker_in_air(values, edges)
    if flicker is not None:
        values -= flicker[:, None]
    return Estimate(values, is_folded, edges.alike, problem.valid, flicker)


def review(estimate: Estimate, earlier: tuple[Prediction, NDArray[np.bool_]] | None = None) -> Review:
    prediction = predict_costs(trained_network(), estimate, earlier)
    if not estimate.is_folded and prediction.wrong_steps > HOPELESS * estimate.values.size:
        return Review(estimate, prediction, np.zeros(estimate.values.shape, np.int16), is_hopeless=True)
    folds, solved = cheapest_folds(prediction.costs, EFFORT)
    return Review(estimate, prediction, centered(folds), is_hopeless=not solved)


def centered(folds: NDArray[np.int16]) -> NDArray[np.int16]:
    """Take out, in place, the folds that most samples share."""
    values, counts = np.unique(folds.ravel()[:: 1 + folds.size // 997], return_counts=True)
    if values[counts.argmax()]:
        folds -= values[counts.argmax()]
    return folds
