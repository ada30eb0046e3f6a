"""The costs of a row's rough steps, kept small, and the flow that makes them agree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....core.jit import kernel
from ...problem import Sinogram
from . import tuning
from .flow import ALONG_DETECTOR, StepCosts, cheapest_folds, subtract_mode

COST_OF_A_NAT = 8
# In nats: a step in a smooth region is all but certain.
CERTAIN = 14


@dataclass(frozen=True, eq=False)
class Prices:
    """The costs of the steps that leave the flat ``places``, as (direction, places). All others are certain.

    ``weights`` says what the evidence of each direction counts for. ``unsure`` is the weighted number of
    each place's steps that are expected to be wrong, and is known where ``is_judged`` by the network.
    ``seam`` has the folds that would make the two edges meet, and ``folded`` the values if they are folded.
    The flow hears the steps along the detector in one of every ``spacing`` projections.
    """

    shape: tuple[int, ...]
    places: NDArray[np.intp]
    steps: StepCosts
    weights: NDArray[np.float32]
    unsure: NDArray[np.float32]
    is_judged: NDArray[np.bool_]
    seam: NDArray[np.int16]
    seam_cost: int
    folded: Sinogram | None = None
    spacing: int = 1

    def costs(self, discount: int = 0) -> StepCosts:
        """Those of all steps. Every change of a rough one is cheaper by ``discount`` nats."""
        shape = (2, *self.shape)
        up, down = np.full((2, *shape), CERTAIN * COST_OF_A_NAT, np.uint8)
        best = np.zeros(shape, np.int16)
        if self.folded is not None:
            _fill_smallest_steps(self.folded, best)
        for direction, weight in enumerate(self.weights):
            rough = (each[direction] for each in vars(self.steps).values())
            whole = (each[direction].ravel() for each in (best, up, down))
            _enter(self.places, *rough, round(discount * COST_OF_A_NAT * weight), *whole)
        seam = np.s_[ALONG_DETECTOR, :, -1]
        best[seam], up[seam], down[seam] = self.seam, self.seam_cost, self.seam_cost
        for skipped in range(1, self.spacing):
            up[ALONG_DETECTOR, skipped :: self.spacing] = down[ALONG_DETECTOR, skipped :: self.spacing] = 0
        return StepCosts(best, up, down)

    def cheapest_folds(self, discount: int = 0) -> NDArray[np.int16] | None:
        """The folds to add, 0 for most samples; None if the steps contradict each other hopelessly."""
        folds, solved = cheapest_folds(self.costs(discount), tuning.FLOW_EFFORT)
        return subtract_mode(folds) if solved else None

    def unsure_map(self) -> Sinogram:
        unsure = np.zeros(self.shape, np.float32)
        unsure.ravel()[self.places] = self.unsure
        return unsure


@kernel
def _enter(
    places: NDArray[np.intp],
    modes: NDArray[np.int16],
    rises: NDArray[np.uint8],
    falls: NDArray[np.uint8],
    discount: int,
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
) -> None:
    for index in range(places.size):
        mode, rise, fall = (
            int(np.int64(modes[index])),
            int(np.int64(rises[index])),
            int(np.int64(falls[index])),
        )
        if mode:
            rise, fall = rise + discount * (mode < 0), fall + discount * (mode > 0)
        elif min(rise, fall) > discount:
            rise, fall = rise - discount, fall - discount
        elif rise <= fall:
            mode, rise, fall = 1, max(fall, discount), 1 + discount - rise
        else:
            mode, rise, fall = -1, 1 + discount - fall, max(rise, discount)
        best[places[index]] += mode
        up[places[index]], down[places[index]] = min(rise, 255), min(fall, 255)


@kernel(fastmath=True)
def _fill_smallest_steps(values: Sinogram, folds: NDArray[np.int16]) -> None:
    angles, columns = values.shape
    for angle in range(angles):
        line, below = values[angle], values[min(angle + 1, angles - 1)]
        for column in range(columns - 1):
            folds[0, angle, column] = np.int32(np.rint(line[column] - line[column + 1]))
        for column in range(columns):
            folds[1, angle, column] = np.int32(np.rint(line[column] - below[column]))
