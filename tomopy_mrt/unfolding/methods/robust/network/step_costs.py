"""The network's opinion of an estimate, as costs for the flow solver and as figures for the check."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....problem import Sinogram
from ..flow import ALONG_DETECTOR, StepCosts
from .features import Estimate
from .layers import CLASSES, LARGEST_CORRECTION, Network, predict

COST_OF_A_NAT = 8
# A step in a smooth region is all but certain.
_SMOOTH = 14 * COST_OF_A_NAT
# Two edges that see the same air should meet, unless the steps between them are sure that they do not.
_AIR_TIE = 2 * COST_OF_A_NAT


@dataclass(frozen=True, eq=False)
class Opinion:
    """``wrong_steps`` is the expected number of wrong steps between valid samples."""

    costs: StepCosts
    wrong_steps: float


def consult(network: Network, estimate: Estimate) -> Opinion:
    values = estimate.values
    shape = (2, *values.shape)
    best = _smallest_steps(values) if estimate.is_folded else np.zeros(shape, np.int16)
    up, down = np.full(shape, _SMOOTH, np.uint8), np.full(shape, _SMOOTH, np.uint8)
    valid = np.ones(values.shape, bool) if estimate.valid is None else estimate.valid
    wrong_steps = 0.0
    for angles, columns, outputs in predict(network, estimate):
        wrong_steps += _read_outputs(angles, columns, outputs, valid, best, up, down)
    seam = (ALONG_DETECTOR, slice(None), -1)
    best[seam] = np.clip(np.rint(values[:, -1] - values[:, 0]), -1000, 1000)
    up[seam] = down[seam] = _AIR_TIE if estimate.in_air else 0
    return Opinion(StepCosts(best, up, down), wrong_steps)


@kernel(fastmath=True)
def _smallest_steps(values: Sinogram) -> NDArray[np.int16]:
    angles, columns = values.shape
    folds = np.zeros((2, angles, columns), np.int16)
    for angle in range(angles):
        line, below = values[angle], values[min(angle + 1, angles - 1)]
        for column in range(columns - 1):
            folds[0, angle, column] = np.int32(np.rint(line[column] - line[column + 1]))
        for column in range(columns):
            folds[1, angle, column] = np.int32(np.rint(line[column] - below[column]))
    return folds


@kernel(fastmath=True)
def _read_outputs(
    angles: NDArray[np.int64],
    columns: NDArray[np.int64],
    outputs: NDArray[np.float32],
    valid: NDArray[np.bool_],
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
) -> float:
    """Enter the costs of the listed samples' steps, and return how many of them are expected to be wrong."""
    wrong = 0.0
    for sample in range(angles.size):
        angle, column = angles[sample], columns[sample]
        for direction in range(2):
            if (angle + 1 == best.shape[1]) if direction else (column + 1 == best.shape[2]):
                continue
            first = direction * CLASSES
            mode = first
            for index in range(first + 1, first + CLASSES):
                if outputs[sample, index] > outputs[sample, mode]:
                    mode = index
            peak = outputs[sample, mode]
            # One cost serves every further fold, so it is the lowest on the way to any class.
            rise = fall = np.float32(_SMOOTH / COST_OF_A_NAT)
            total = np.float32(0)
            for index in range(first, first + CLASSES):
                odds = peak - outputs[sample, index]
                if index > mode:
                    rise = min(rise, odds)
                elif index < mode:
                    fall = min(fall, odds)
                if odds < 10:
                    total += np.exp(-odds) if odds else 1
            best[direction, angle, column] += mode - first - LARGEST_CORRECTION
            up[direction, angle, column] = 1 + int(rise * COST_OF_A_NAT)
            down[direction, angle, column] = 1 + int(fall * COST_OF_A_NAT)
            staying = outputs[sample, first + LARGEST_CORRECTION] - peak
            if valid[angle, column] and valid[angle + direction, column + 1 - direction]:
                wrong += float(1 - (np.exp(staying) if staying else 1) / total)
    return wrong
