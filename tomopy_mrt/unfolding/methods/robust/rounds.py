"""The robust method: a network prices each step, a flow makes the steps agree, and the two take turns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...problem import Problem, Sinogram, round_to_folds
from .flow import cheapest_folds
from .masks import isolated
from .network.features import LARGE, Estimate
from .network.step_costs import costs_by_size
from .noise.flicker import faint_flicker
from .noise.outliers import settle_outliers
from .noise.smoothing import Smoothed, smooth
from .review import EFFORT, Review, centered, estimate_of, review
from .running_sum import sum_if_smooth, sum_smallest_steps
from .slopes import start_from_slopes
from .slow_texture import abrupt_samples, unfold_slow_texture
from .terraces import Terraces

# The log-odds that a vote, of rows or of mirror images, gives to each step of a start.
INERTIA = 3.0
_MOST_ROUNDS, _MOST_ROUNDS_IF_LARGE = 16, 4
_PATIENCE, _PROGRESS = 2, 0.98
# A few samples on a knife's edge can flip for ever.
_SETTLED, _SETTLED_IF_LARGE = 2e-5, 1e-4
# The share of steps that look wrong at which a second start is worth its time.
_UNEASY = 3e-4
# Long slopes make at least this share of the samples rough.
_WIDELY_ROUGH = 0.05
# The share of the rough samples that may look wrong in a start made without the network.
_QUICK, _QUICK_IN_A_COLUMN = 0.12, 0.05
# Where this share of the samples is rough, a strip of the projections is tried first.
_MOSTLY_ROUGH, _STRIP_SHARE, _SHORTEST_STRIP = 0.35, 1 / 32, 16
_HOPELESS_STRIP = 0.05
_TIDIED = 5e-4


@dataclass(frozen=True, eq=False)
class Solution:
    """``guide`` is what the samples are rounded to, and ``states`` what `settle_outliers` made of them.

    ``last`` is the last review, or None if the data was too smooth to need one, or too wild to deserve one.
    Slow texture has none either, and ``abrupt`` marks its doubtful samples. In a large sinogram, any
    ``terraces`` of the last review have been levelled in the guide.
    """

    guide: Sinogram
    last: Review | None = None
    states: NDArray[np.uint8] | None = None
    is_hopeless: bool = False
    is_rounded: bool = False
    smoothed: Smoothed | None = None
    terraces: Terraces | None = None
    abrupt: NDArray[np.bool_] | None = None

    @property
    def wrong_steps(self) -> float:
        """How many the network expects; infinite if it has not judged them."""
        return np.inf if self.last is None or self.is_hopeless else self.last.prediction.wrong_steps

    def unfolded(self, problem: Problem) -> Sinogram:
        return self.guide if self.is_rounded else round_to_folds(self.guide, problem.folded, problem.period)


def unfold_robust(problem: Problem) -> Sinogram:
    return solve(problem).unfolded(problem)


def solve(problem: Problem, adjacent: Sequence[Problem] = ()) -> Solution:
    """``adjacent`` are the rows before and after, as far as they exist."""
    if (unfolded := sum_if_smooth(problem)) is not None:
        return Solution(unfolded, is_rounded=True)
    folded = estimate_of(problem, problem.folded, is_folded=True)
    if folded.is_gentle and (other := start_from_slopes(folded)) and other.is_gentle:
        return Solution(_scaled(problem, other, other.values))
    if other := unfold_slow_texture(folded):
        unfolded = round_to_folds(_scaled(problem, other, other.values), problem.folded, problem.period)
        return Solution(unfolded, is_rounded=True, abrupt=abrupt_samples(other.values))
    folded, smoothed = denoised(problem, folded, adjacent)
    if _is_hopeless(folded):
        other = start_from_slopes(folded)
        if other is None or other.has_sloping_air or _is_hopeless(other):
            return Solution(sum_smallest_steps(problem), is_hopeless=True)
        return solution_of(problem, refine(other), smoothed)
    if (last := _quick_review(folded)) is not None:
        return solution_of(problem, refine(last.estimate, last), smoothed)
    first = review(folded)
    start, is_hopeless = first.revised(), first.is_hopeless
    del first
    last = None if is_hopeless else refine(start)
    wrong_steps, size = np.inf if last is None else last.prediction.wrong_steps, start.values.size
    has_long_slopes = np.count_nonzero(folded.rough) > _WIDELY_ROUGH * size
    other = start_from_slopes(folded) if wrong_steps > _UNEASY * size and has_long_slopes else None
    if other and not other.has_sloping_air:
        rival = review(other)
        # A wrong slope is smooth, and so invisible to the network: the second start must win clearly.
        last = refine(other, rival) if rival.prediction.wrong_steps < wrong_steps / 2 else last
    if last is None:
        return Solution(_scaled(problem, start, start.values), is_hopeless=True)
    return solution_of(problem, last, smoothed)


def solve_from(problem: Problem, adjacent: Sequence[Problem], guide: Sinogram, inertia: float) -> Solution:
    """Start from the folds that bring the data nearest to ``guide``."""
    folded, smoothed = denoised(problem, estimate_of(problem, problem.folded, is_folded=True), adjacent)
    folds = np.rint((guide - _scaled(problem, folded, folded.values)) / np.float32(problem.period))
    last = refine(replace(folded.plus(folds), inertia=inertia))
    # The check must hear the network alone: rows that agree may all be wrong.
    return solution_of(problem, review(replace(last.estimate, inertia=0.0)) if inertia else last, smoothed)


def denoised(
    problem: Problem, estimate: Estimate, adjacent: Sequence[Problem]
) -> tuple[Estimate, Smoothed | None]:
    if adjacent and estimate.flicker is None and (flicker := faint_flicker(estimate.values)) is not None:
        estimate = replace(estimate, values=estimate.values - flicker[:, None], flicker=flicker)
    others = [other.folded / np.float32(problem.period) for other in adjacent]
    if estimate.flicker is not None:
        others = [other - estimate.flicker[:, None] for other in others]
    smoothed = smooth(estimate.values, others)
    return (estimate if smoothed is None else replace(estimate, values=smoothed.means)), smoothed


def refine(estimate: Estimate, last: Review | None = None) -> Review:
    """Improve an estimate until the network accepts it or stops making progress; ``last`` is its review."""
    last = last or review(estimate)
    wrong_steps = [last.prediction.wrong_steps]
    while not (last.is_hopeless or _is_settled(last) or _has_stalled(wrong_steps, last.folds.size)):
        estimate, earlier = (
            last.revised(),
            (last.prediction, last.outlines if last.folds.size > LARGE else last.changed),
        )
        del last
        last = review(estimate, earlier)
        wrong_steps.append(last.prediction.wrong_steps)
    return last


def solution_of(problem: Problem, last: Review, smoothed: Smoothed | None) -> Solution:
    # A small sinogram has been refined until nothing is left to gain.
    is_revised = last.folds.size > LARGE and _is_settled(last)
    values = last.revised().values if is_revised else last.estimate.values
    terraces = None if last.is_hopeless else Terraces.of(values, last.prediction.unsure)
    if terraces is not None and values.size > LARGE:
        values = _levelled(replace(last.estimate, values=values), terraces)
    states = None
    if smoothed is not None and smoothed.tiles.alike.any():
        values, states = settle_outliers(values, smoothed)
    guide = _scaled(problem, last.estimate, values)
    return Solution(guide, last, states, last.is_hopeless, smoothed=smoothed, terraces=terraces)


def _levelled(estimate: Estimate, terraces: Terraces) -> Sinogram:
    """The network then tidies the lines, but may not raise the terraces again."""
    last = review(estimate.plus(terraces.levelling_folds(estimate.values)))
    return last.estimate.plus(last.folds * isolated(last.changed, _TIDIED * last.folds.size)).values


def _scaled(problem: Problem, estimate: Estimate, values: Sinogram) -> Sinogram:
    unsteady = values if estimate.flicker is None else values + estimate.flicker[:, None]
    return unsteady * np.float32(problem.period)


def _quick_review(folded: Estimate, is_strip: bool = False) -> Review | None:
    """Where little is rough, the smallest steps often need so few changes that they do as a start."""
    urgent, size = int(np.count_nonzero(folded.urgent)), folded.values.size
    is_worth_trying = is_strip or urgent <= _WIDELY_ROUGH * size
    if not (is_worth_trying or (size > LARGE and _quick_review(_strips(folded)[0], is_strip=True))):
        return None
    folds, solved = cheapest_folds(costs_by_size(folded), EFFORT)
    last = review(folded.plus(centered(folds))) if solved else None
    if last is None or last.prediction.wrong_steps > _QUICK * urgent:
        return None
    if size <= LARGE and np.count_nonzero(last.changed) > _QUICK * urgent:
        return None
    # The rounds would not get a standing edge out of a wrong fold.
    return last if last.prediction.unsure[::_SHORTEST_STRIP].mean(axis=0).max() < _QUICK_IN_A_COLUMN else None


def _is_hopeless(estimate: Estimate) -> bool:
    """Whether a strip from the first quarter of the angles and one from the last both defeat the network."""
    if (
        len(estimate.values) < 4 * _SHORTEST_STRIP
        or np.count_nonzero(estimate.urgent) < _MOSTLY_ROUGH * estimate.values.size
    ):
        return False
    for strip in _strips(estimate):
        last = review(strip)
        if strip.is_folded and not last.is_hopeless:
            last = review(last.revised())
        if not last.is_hopeless and last.prediction.wrong_steps < _HOPELESS_STRIP * strip.values.size:
            return False
    return True


def _strips(estimate: Estimate) -> list[Estimate]:
    angles = len(estimate.values)
    length = max(int(_STRIP_SHARE * angles), _SHORTEST_STRIP)
    return [
        estimate.strip(slice(start, start + length)) for start in (angles // 5, angles - angles // 5 - length)
    ]


def _is_settled(last: Review) -> bool:
    size = last.folds.size
    return bool(np.count_nonzero(last.changed) <= size * (_SETTLED_IF_LARGE if size > LARGE else _SETTLED))


def _has_stalled(wrong_steps: list[float], size: int) -> bool:
    earlier, recent = wrong_steps[:-_PATIENCE], wrong_steps[-_PATIENCE:]
    most = _MOST_ROUNDS_IF_LARGE if size > LARGE else _MOST_ROUNDS
    return len(wrong_steps) == most or min(recent) > _PROGRESS * min(earlier, default=np.inf)
