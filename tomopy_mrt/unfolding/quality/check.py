"""The check of one row. It reads the result and each sample's chance of being wrong, and changes nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel
from ..calibration.air import Air
from ..methods.folds import Folds
from ..problem import Problem, Sinogram, sampled_angles, wrap
from .agreement import signs_of_rows, signs_of_the_ends
from .damage import expected_damage
from .gaps import doubt_gaps
from .lines import signs_of_columns
from .outliers import outliers_of
from .physics import signs_of_the_air, signs_of_the_beam
from .verdict import Sign, Verdict

# Chances from which a sample is marked: always, and in a row that they cost its trust.
_DOUBTFUL, _SUSPECT = 0.25, 0.05
# Of the wrong samples that look like outliers, about this share truly lie within half a period.
_NEARLY_OUTLYING = 0.2
# So many adjacent columns are a stretch, and no noise.
_STRETCH = 4
# The physical tests need so many angles and columns.
_FEWEST = 16
# Damage below this share of the slice's noise is hidden by it.
_HIDDEN = 0.5


def check_row(
    problem: Problem,
    unfolded: Sinogram,
    folds: Folds,
    beside: Sequence[Sinogram],
    air: Air,
    is_air_lowest: bool,
) -> Verdict:
    """``beside`` has the results of the adjacent rows."""
    verdict = replace(
        Verdict.of(unfolded.shape), level_known=air.known, bad_pixels=tuple(folds.bad_pixels.tolist())
    )
    count = unfolded.size if problem.valid is None else np.count_nonzero(problem.valid)
    doubtful, signs = outliers_of(problem, unfolded, beside), list[Sign]()
    verdict = verdict.with_evidence(
        outliers=np.count_nonzero(doubtful) / count,
        air_offset=abs(air.offset(unfolded)) / problem.period,
        not_the_data=_departure(problem, unfolded),
    )
    lines, chances = folds.chances()
    if lines.size:
        if problem.valid is not None:
            chances *= problem.valid[lines]
        marked = chances >= _DOUBTFUL
        chances[doubtful[lines]] *= _NEARLY_OUTLYING
        doubtful[lines] |= marked
        suspect = np.zeros(unfolded.shape, bool)
        suspect[lines] = chances >= _SUSPECT
        signs += [(*each, suspect) for each in _figures_of_chances(problem, unfolded, lines, chances, count)]
    if min(unfolded.shape) >= _FEWEST:
        signs += signs_of_columns(problem, unfolded if folds.guide is None else unfolded - folds.guide)
        signs += signs_of_the_beam(problem, unfolded)
        signs += signs_of_the_air(problem, air, unfolded, is_air_lowest)
        signs += signs_of_the_ends(problem, unfolded)
        signs += signs_of_rows(problem, unfolded, beside)
    return doubt_gaps(verdict.marking(doubtful).with_signs(signs), problem, unfolded)


def _figures_of_chances(
    problem: Problem, unfolded: Sinogram, lines: NDArray[np.intp], chances: NDArray[np.float32], count: int
) -> Iterator[tuple[str, float]]:
    yield "expected_wrong", chances.sum() / count
    yield "disputed", np.count_nonzero(chances > 0.5) / count
    # The network sees only so far. On a wide detector, it doubts the rim of a wrong region and not all of it.
    yield "unsure_area", _worst_stretches(chances).sum() / len(unfolded)
    damage, over_noise = expected_damage(problem, unfolded, lines, chances)
    yield "damage", damage
    yield "damage_over_noise", damage * (over_noise > _HIDDEN)


@kernel(fastmath=True)
def _worst_stretches(chances: Sinogram) -> NDArray[np.float32]:
    """For each line, the highest chance that a stretch of it shares."""
    worst, lowest = (
        np.zeros(len(chances), np.float32),
        np.empty(max(chances.shape[1] - _STRETCH + 1, 0), np.float32),
    )
    for angle in range(len(chances) if lowest.size else 0):
        lowest[:] = 1
        for shift in range(_STRETCH):
            line = chances[angle, shift:]
            for column in range(lowest.size):
                lowest[column] = min(lowest[column], line[column])
        # Positive numbers are in the order of their bits, and a maximum of integers vectorises.
        highest, bits = np.int32(0), lowest.view(np.int32)
        for column in range(bits.size):
            highest = max(highest, bits[column])
        worst.view(np.int32)[angle] = highest
    return worst


def _departure(problem: Problem, unfolded: Sinogram) -> float:
    """The RMS distance from the data plus whole periods, in periods."""
    some = sampled_angles(unfolded)
    gaps = wrap((unfolded[some] - problem.folded[some]) / np.float32(problem.period))
    return float(np.sqrt(np.mean(gaps**2)))
