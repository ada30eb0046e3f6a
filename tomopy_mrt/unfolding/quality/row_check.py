"""The check of one row. It reads the result and each sample's chance of being wrong, and changes nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..calibration.air import Air
from ..methods.folds import Folds
from ..problem import Problem, Sinogram, sampled_angles, wrap
from .agreement import signs_of_rows, signs_of_the_ends
from .damage import expected_damage, missing_sums
from .gaps import bridged, doubt_gaps
from .lines import signs_of_columns
from .physics import signs_of_the_air, signs_of_the_beam
from .verdict import Sign, Verdict

# Chances from which a sample is marked: always, and in a row that they cost its trust.
_DOUBTFUL, _SUSPECT = 0.25, 0.05
# Of the wrong samples that look like outliers, about this share truly lie within half a period.
_NEARLY_OUTLYING = 0.2
# A column's doubt is the chance that all but this share of its samples reach.
_MOST_ANGLES = 0.25
# A projection's sum shows only a part of its wrong folds, since those of opposite sign cancel.
_WRONG_PER_MISSING_PERIOD = 3
# The physical tests need so many angles and columns.
_FEWEST = 16
# Damage below half of the slice's noise is hidden by it. The estimate of that ratio is about 2.5 times too
# low, since reconstruction smooths noise more than streaks, and fine detail passes for noise.
_HIDDEN = 0.5 / 2.5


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
    count = unfolded.size if problem.valid is None else int(np.count_nonzero(problem.valid))
    doubtful, signs = np.zeros(unfolded.shape, bool), list[Sign]()
    doubtful.ravel()[folds.outliers] = True
    verdict = verdict.with_evidence(
        outliers=folds.outliers.size / count,
        air_offset=abs(air.offset(unfolded)) / problem.period,
        not_the_data=_departure(problem, unfolded),
    )
    (lines, chances), whole = folds.chances(), bridged(problem, unfolded)
    is_large, suspect = min(unfolded.shape) >= _FEWEST, np.zeros(unfolded.shape, bool)
    missing = missing_sums(whole) / problem.period if is_large else np.zeros(len(unfolded), np.float32)
    if lines.size:
        if problem.valid is not None:
            chances *= problem.valid[lines]
        marked = chances >= _DOUBTFUL
        chances[doubtful[lines]] *= _NEARLY_OUTLYING
        doubtful[lines] |= marked
        suspect[lines] = chances >= _SUSPECT
        figures = _figures_of_chances(problem, whole, lines, chances, missing, count)
        signs += [(*each, suspect) for each in figures]
    # A crack or a plate seen edge on can lose whole periods in a few samples without raising any doubt.
    # It does so at several nearby angles, and a zinger at one.
    lasting = missing * (np.convolve(missing > 0, [1, 1, 0, 1, 1])[2:-2] > 0)
    suspect[lasting > 0.5] = True
    signs += [
        ("expected_wrong", (chances.sum() + _WRONG_PER_MISSING_PERIOD * lasting.sum()) / count, suspect)
    ]
    if is_large:
        signs += signs_of_columns(
            problem, *((unfolded, beside) if folds.guide is None else (unfolded - folds.guide, ()))
        )
        signs += signs_of_the_beam(problem, unfolded)
        signs += signs_of_the_air(problem, air, unfolded, is_air_lowest)
        signs += signs_of_the_ends(problem, unfolded)
        signs += signs_of_rows(problem, unfolded, beside)
    return doubt_gaps(verdict.marking(doubtful).with_signs(signs), problem, unfolded)


def _figures_of_chances(
    problem: Problem,
    unfolded: Sinogram,
    lines: NDArray[np.intp],
    chances: Sinogram,
    missing: Sinogram,
    count: int,
) -> Iterator[tuple[str, float]]:
    yield "disputed", np.count_nonzero(chances > 0.5) / count
    # An edge that hardly moves is one measurement, so a faint doubt about it holds for all behind it.
    some = np.zeros(unfolded[sampled_angles(unfolded)].shape, np.float32)
    places, remainders = np.divmod(lines, sampled_angles(unfolded).step)
    some[places[remainders == 0]] = chances[remainders == 0]
    yield "standing_doubt", np.quantile(some, _MOST_ANGLES, axis=0).mean()
    damage, over_noise = expected_damage(problem, unfolded, lines, chances, missing)
    yield "damage", damage
    yield "damage_over_noise", damage * (over_noise > _HIDDEN)


def _departure(problem: Problem, unfolded: Sinogram) -> float:
    """The RMS distance from the data plus whole periods, in periods."""
    some = sampled_angles(unfolded)
    gaps = wrap((unfolded[some] - problem.folded[some]) / np.float32(problem.period))
    return float(np.sqrt(np.mean(gaps**2)))
