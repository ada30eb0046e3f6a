"""The network's prediction for an estimate, as costs for the flow solver and as figures for the check."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .....core.forking import cached_property
from .....core.jit import kernel
from ....problem import Sinogram
from ..flow import ALONG_DETECTOR, StepCosts
from ..masks import dilated
from .features import Estimate
from .layers import CLASSES, LARGEST_CORRECTION, Network, predict

COST_OF_A_NAT = 8
# A step in a smooth region is all but certain.
_SMOOTH = 14 * COST_OF_A_NAT
# Two edges that see the same air should meet, unless the steps between them are sure that they do not.
_AIR_TIE = 2 * COST_OF_A_NAT
# A change alters the costs this near to it, and they depend on the samples this near to them.
_AFFECTED, _CONTEXT = (4, 6), (10, 14)
_MOST_CHANGES = 0.01


@dataclass(frozen=True, eq=False)
class Prediction:
    """``unsure`` is the expected number of wrong steps from each sample to its next valid ones."""

    costs: StepCosts
    unsure: NDArray[np.float32]

    @cached_property
    def wrong_steps(self) -> float:
        return float(self.unsure.sum())


def predict_costs(
    network: Network, estimate: Estimate, earlier: tuple[Prediction, NDArray[np.bool_]] | None = None
) -> Prediction:
    """``earlier`` is the prediction for an estimate that differs only at the marked samples."""
    values = estimate.values
    costs = costs_by_size(estimate)
    best, up, down = costs.best, costs.up, costs.down
    unsure, chosen = np.zeros(values.shape, np.float32), estimate.urgent
    stale = chosen
    if earlier is not None and np.count_nonzero(earlier[1]) < _MOST_CHANGES * values.size:
        last, changed = earlier
        stale, chosen = dilated(changed, *_AFFECTED), chosen & dilated(changed, *_CONTEXT)
        kept = np.flatnonzero(estimate.urgent & ~stale)
        stale &= chosen
        for new, old in zip(vars(costs).values(), vars(last.costs).values(), strict=True):
            new.reshape(2, -1)[:, kept] = old.reshape(2, -1)[:, kept]
        unsure.ravel()[kept] = last.unsure.ravel()[kept]
    valid = np.ones(values.shape, bool) if estimate.valid is None else estimate.valid
    for angles, columns, outputs in predict(network, estimate, chosen):
        _read_outputs(
            angles, columns, outputs, stale, valid, np.float32(estimate.inertia), best, up, down, unsure
        )
    return Prediction(costs, unsure)


def costs_by_size(estimate: Estimate) -> StepCosts:
    """Without the network: a rough step is the cheaper to change, the nearer it is to half a period."""
    values = estimate.values
    shape = (2, *values.shape)
    costs = StepCosts(
        np.zeros(shape, np.int16), np.full(shape, _SMOOTH, np.uint8), np.full(shape, _SMOOTH, np.uint8)
    )
    if estimate.is_folded:
        _fill_smallest_steps(values, costs.best)
    _price_by_size(values, np.flatnonzero(estimate.rough), costs.up, costs.down)
    seam = (ALONG_DETECTOR, slice(None), -1)
    costs.best[seam] = np.clip(np.rint(values[:, -1] - values[:, 0]), -1000, 1000)
    costs.up[seam] = costs.down[seam] = _AIR_TIE if estimate.in_air else 0
    return costs


@kernel(fastmath=True)
def _price_by_size(
    values: Sinogram, places: NDArray[np.intp], up: NDArray[np.uint8], down: NDArray[np.uint8]
) -> None:
    for place in places:
        angle, column = divmod(place, values.shape[1])
        if angle + 1 < values.shape[0] and column + 1 < values.shape[1]:
            for direction in range(2):
                step = values[angle + direction, column + 1 - direction] - values[angle, column]
                step -= np.rint(step)
                up[direction, angle, column] = 1 + int(_SMOOTH * min(1 + 2 * step, 1))
                down[direction, angle, column] = 1 + int(_SMOOTH * min(1 - 2 * step, 1))


@kernel(fastmath=True)
def _fill_smallest_steps(values: Sinogram, folds: NDArray[np.int16]) -> None:
    angles, columns = values.shape
    for angle in range(angles):
        line, below = values[angle], values[min(angle + 1, angles - 1)]
        for column in range(columns - 1):
            folds[0, angle, column] = np.int32(np.rint(line[column] - line[column + 1]))
        for column in range(columns):
            folds[1, angle, column] = np.int32(np.rint(line[column] - below[column]))


@kernel(fastmath=True)
def _read_outputs(
    angles: NDArray[np.int64],
    columns: NDArray[np.int64],
    outputs: NDArray[np.float32],
    wanted: NDArray[np.bool_],
    valid: NDArray[np.bool_],
    inertia: np.float32,
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
    unsure: NDArray[np.float32],
) -> None:
    """Enter the costs of the wanted samples' steps, and how many of them are expected to be wrong."""
    for sample in range(angles.size):
        angle, column = angles[sample], columns[sample]
        if not wanted[angle, column]:
            continue
        for direction in range(2):
            if (angle + 1 == best.shape[1]) if direction else (column + 1 == best.shape[2]):
                continue
            odds = outputs[sample, direction * CLASSES : (direction + 1) * CLASSES]
            if valid[angle, column] and valid[angle + direction, column + 1 - direction]:
                against = np.float32(0)
                for index in range(CLASSES):
                    lead = odds[index] - odds[LARGEST_CORRECTION]
                    if index != LARGEST_CORRECTION and lead > -10:
                        against += np.exp(min(lead, np.float32(30)))
                unsure[angle, column] += against / (1 + against)
            odds[LARGEST_CORRECTION] += inertia
            mode = 0
            for index in range(1, CLASSES):
                if odds[index] > odds[mode]:
                    mode = index
            # One cost serves every further fold, so it is the lowest on the way to any class.
            rise = fall = np.float32(_SMOOTH / COST_OF_A_NAT)
            for index in range(CLASSES):
                if index > mode:
                    rise = min(rise, odds[mode] - odds[index])
                elif index < mode:
                    fall = min(fall, odds[mode] - odds[index])
            best[direction, angle, column] += mode - LARGEST_CORRECTION
            up[direction, angle, column] = 1 + int(rise * COST_OF_A_NAT)
            down[direction, angle, column] = 1 + int(fall * COST_OF_A_NAT)
