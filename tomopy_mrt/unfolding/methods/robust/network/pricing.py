"""Pricing the rough steps of an estimate, by their size or by the network."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....problem import Sinogram
from .. import tuning
from ..flow import StepCosts
from ..masks import dilated
from ..prices import CERTAIN, COST_OF_A_NAT, Prices
from .features import Estimate
from .layers import CLASSES, LARGEST_CORRECTION, Network, predict

# A changed step alters the costs this near to it, and they depend on the samples this near to it.
_AFFECTED, _CONTEXT = (4, 6), (8, 11)


def prices_by_size(estimate: Estimate) -> Prices:
    """Without the network: a rough step is the cheaper to change, the nearer it is to half a period."""
    values, row, places = estimate.values, estimate.row, estimate.rough_places
    steps = StepCosts(np.zeros((2, places.size), np.int16), *np.empty((2, 2, places.size), np.uint8))
    _price_by_size(values, places, steps.up, steps.down)
    witnesses = max(row.repeats, 1) ** -tuning.REPEATS_POWER
    along_detector = max(witnesses, tuning.LEAST_WEIGHT)
    return Prices(
        values.shape,
        places,
        steps,
        np.array([along_detector, 1], np.float32),
        np.zeros(places.size, np.float32),
        np.zeros(places.size, bool),
        np.clip(np.rint(values[:, -1] - values[:, 0]), -1000, 1000).astype(np.int16),
        round(tuning.AIR_LINK * COST_OF_A_NAT * along_detector) * row.in_air,
        values if estimate.is_folded else None,
        min(round((along_detector / witnesses) ** 2), tuning.WIDEST_SPACING),
    )


def prices_by_network(
    network: Network, estimate: Estimate, earlier: tuple[Sinogram, Prices] | None = None
) -> tuple[Prices, int]:
    """The prices, and the number of samples that went through the network.

    ``earlier`` values of the same row lend their prices wherever their steps are the same.
    """
    values, row, prices = estimate.values, estimate.row, prices_by_size(estimate)
    stale = shown = estimate.chosen
    prices.is_judged[:] = shown.ravel()[prices.places]
    if earlier is not None:
        old, changed = earlier[1], np.empty(values.shape, bool)
        _mark_changed_steps(earlier[0], values, changed)
        _copy_known(*_arrays_of(old), *_arrays_of(prices), changed.ravel())
        stale, shown = dilated(changed, *_AFFECTED), shown & dilated(changed, *_CONTEXT)
    valid = np.ones(values.shape, bool) if row.valid is None else row.valid
    dense_cost = np.float32(tuning.DENSE_COST * max(np.log(row.repeats / tuning.DENSE_FROM), 0))
    for angles, columns, outputs in predict(network, estimate, shown):
        if dense_cost:
            _favor_small_steps(values, np.float32(estimate.is_folded), angles, columns, dense_cost, outputs)
        first = int(np.searchsorted(prices.places, angles[0] * values.shape[1])) if angles.size else 0
        _read_outputs(
            angles,
            columns,
            outputs,
            stale,
            valid,
            prices.weights,
            prices.places,
            first,
            *vars(prices.steps).values(),
            prices.unsure,
        )
    return prices, int(np.count_nonzero(shown))


def _arrays_of(prices: Prices) -> tuple[NDArray[np.generic], ...]:
    return prices.places, prices.is_judged, prices.unsure, *vars(prices.steps).values()


@kernel
def _copy_known(
    old_places: NDArray[np.intp],
    was_judged: NDArray[np.bool_],
    old_unsure: NDArray[np.float32],
    old_best: NDArray[np.int16],
    old_up: NDArray[np.uint8],
    old_down: NDArray[np.uint8],
    places: NDArray[np.intp],
    is_judged: NDArray[np.bool_],
    unsure: NDArray[np.float32],
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
    missing: NDArray[np.bool_],
) -> None:
    """From old prices to new ones, with ``missing`` marking the places that the old lack.

    They come one by one, since numba may abort when two threads work out the type of a tuple at once.
    """
    old = 0
    for index in range(places.size):
        while old < old_places.size and old_places[old] < places[index]:
            old += 1
        if not is_judged[index]:
            continue
        if old < old_places.size and old_places[old] == places[index] and was_judged[old]:
            unsure[index] = old_unsure[old]
            for direction in range(2):
                best[direction, index] = old_best[direction, old]
                up[direction, index], down[direction, index] = (
                    old_up[direction, old],
                    old_down[direction, old],
                )
        else:
            missing[places[index]] = True


@kernel(fastmath=True)
def _mark_changed_steps(before: Sinogram, after: Sinogram, marks: NDArray[np.bool_]) -> None:
    half, last = np.float32(0.5), len(marks) - 1
    for angle in range(len(marks)):
        old, new, line = before[angle], after[angle], marks[angle]
        old_below, new_below = before[min(angle + 1, last)], after[min(angle + 1, last)]
        for column in range(line.size):
            line[column] = abs(new[column] - old[column] - new_below[column] + old_below[column]) > half
        old_right, new_right = old[1:], new[1:]
        for column in range(line.size - 1):
            line[column] |= abs(new[column] - old[column] - new_right[column] + old_right[column]) > half


@kernel(fastmath=True)
def _price_by_size(
    values: Sinogram, places: NDArray[np.intp], up: NDArray[np.uint8], down: NDArray[np.uint8]
) -> None:
    flat, columns, most = values.ravel(), values.shape[1], np.float32(CERTAIN * COST_OF_A_NAT)
    for direction in range(2):
        for index in range(places.size):
            step = (
                flat[min(places[index] + (columns if direction else 1), flat.size - 1)] - flat[places[index]]
            )
            step -= np.rint(step)
            up[direction, index] = 1 + int(most * min(1 + 2 * step, 1))
            down[direction, index] = 1 + int(most * min(1 - 2 * step, 1))


@kernel(fastmath=True)
def _favor_small_steps(
    values: Sinogram,
    wrapped: np.float32,
    angles: NDArray[np.int64],
    columns: NDArray[np.int64],
    cost: np.float32,
    outputs: NDArray[np.float32],
) -> None:
    """The network sees too few angles to know how little a densely sampled scan changes along them."""
    for sample in range(angles.size):
        angle, column = angles[sample], columns[sample]
        step = values[min(angle + 1, len(values) - 1), column] - values[angle, column]
        step -= wrapped * np.rint(step)
        for index in range(CLASSES):
            outputs[sample, CLASSES + index] -= cost * abs(step + index - LARGEST_CORRECTION)


@kernel(fastmath=True)
def _read_outputs(
    angles: NDArray[np.int64],
    columns: NDArray[np.int64],
    outputs: NDArray[np.float32],
    wanted: NDArray[np.bool_],
    valid: NDArray[np.bool_],
    weights: NDArray[np.float32],
    places: NDArray[np.intp],
    entry: int,
    best: NDArray[np.int16],
    up: NDArray[np.uint8],
    down: NDArray[np.uint8],
    unsure: NDArray[np.float32],
) -> None:
    """Enter the costs of the wanted samples' steps, and their doubts, from ``entry`` of ``places`` on."""
    height, width = valid.shape
    for sample in range(angles.size):
        angle, column = angles[sample], columns[sample]
        if not wanted[angle, column]:
            continue
        while places[entry] < angle * width + column:
            entry += 1
        unsure[entry] = 0
        for direction in range(2):
            if (angle + 1 == height) if direction else (column + 1 == width):
                continue
            first, mode, against = direction * CLASSES, 0, np.float32(0)
            for index in range(CLASSES):
                lead = outputs[sample, first + index] - outputs[sample, first + LARGEST_CORRECTION]
                if index != LARGEST_CORRECTION and lead > -10:
                    against += np.exp(min(lead, np.float32(30)))
                if outputs[sample, first + index] > outputs[sample, first + mode]:
                    mode = index
            if valid[angle, column] and valid[angle + direction, column + 1 - direction]:
                unsure[entry] += weights[direction] * against / (1 + against)
            # One cost serves every further fold, so it is the lowest on the way to any class.
            rise = fall = np.float32(CERTAIN * (1 + direction * (1 - weights[0])))
            for index in range(CLASSES):
                lead = outputs[sample, first + mode] - outputs[sample, first + index]
                rise = min(rise, lead) if index > mode else rise
                fall = min(fall, lead) if index < mode else fall
            best[direction, entry] = mode - LARGEST_CORRECTION
            up[direction, entry] = 1 + int(rise * COST_OF_A_NAT * weights[direction])
            down[direction, entry] = 1 + int(fall * COST_OF_A_NAT * weights[direction])
