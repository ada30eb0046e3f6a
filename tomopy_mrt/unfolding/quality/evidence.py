"""The check of a row's steps. It looks at a finished solution once, and changes nothing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..methods.robust import tuning
from ..methods.robust.masks import LARGEST_CLUSTER, dilated, isolated
from ..methods.robust.noise.outliers import AMBIGUOUS, OUTLIER
from ..methods.robust.solution import Solution
from ..problem import Problem
from .damage import expected_damage, weighted_crossings
from .findings import Finding, with_findings
from .lines import doubts_of_columns
from .verdict import Verdict

_INVALID = AMBIGUOUS + 1
# The network has little say where the median has settled a sample, and none about an outlier.
_WEIGHT_BY_SAMPLE_STATE = np.array([1, 0.25, 0, 0, 0], np.float32)
# Chances from which a sample is marked: always, and for the steps of a row that is not trusted.
_DOUBTFUL_SAMPLE, _DOUBTFUL_STEP = 0.25, 0.05
# A neighbour is heard if its score is below this many times the row's.
_AS_SURE = 1.5


def verdict_of(problem: Problem, solution: Solution, neighbors: Sequence[Solution] = ()) -> Verdict:
    shape, prices, regions = problem.folded.shape, solution.prices, solution.regions
    count = problem.folded.size if problem.valid is None else int(np.count_nonzero(problem.valid))
    verdict = Verdict.of(shape, invalid=1 - count / problem.folded.size)
    if solution.is_smooth:
        return with_findings(verdict, doubts_of_columns(problem, solution, np.zeros(shape[1])))
    if prices is None or regions is None:
        return verdict.with_evidence(expected_wrong=1, damage=1).marking(np.ones(shape, bool))

    states = np.zeros(shape, np.uint8) if solution.states is None else solution.states
    states = states if problem.valid is None else np.where(problem.valid, states, np.uint8(_INVALID))
    outliers = np.flatnonzero(states >= OUTLIER)
    outliers = outliers[states.ravel()[outliers] != _INVALID]
    in_doubt = np.flatnonzero(prices.unsure)
    steps = prices.places[in_doubt]
    unsure = prices.unsure[in_doubt] * _WEIGHT_BY_SAMPLE_STATE[_state_of_steps(states, steps)]
    is_open = states.ravel()[regions.places] == 0
    places, chances = regions.places[is_open], regions.chances[regions.members[is_open]]
    doubtful = np.zeros(shape, bool)
    doubtful.ravel()[np.r_[outliers, places[chances >= _DOUBTFUL_SAMPLE]]] = True
    # `repair` takes out clusters, and a region of outliers would be as wrong in perfectly unfolded data.
    sizes = np.bincount(regions.members, is_open, regions.odds.size)
    is_left = sizes > np.maximum(LARGEST_CLUSTER, regions.sizes / 2)
    crossings = (regions.chances * weighted_crossings(regions.crossings, sizes))[is_left].sum()
    verdict = verdict.with_evidence(
        outliers=outliers.size / count,
        ambiguous=np.count_nonzero(states.ravel()[outliers] == AMBIGUOUS) / count,
        disputed=np.count_nonzero(chances > 0.5) / count,
        unsure_steps=unsure.sum() / count / prices.spacing,
        expected_wrong=chances.sum() / count,
        damage=expected_damage(solution.guide, np.ptp(problem.geometry.theta), steps, unsure, crossings),
    )
    findings = [
        *doubts_of_columns(problem, solution, np.bincount(steps % shape[1], unsure, shape[1])),
        *_doubts_of_links(problem, solution, neighbors),
    ]
    verdict = with_findings(verdict.marking(doubtful), findings)
    if verdict.trusted:
        return verdict
    # A large region can cost a row its trust at a small chance. The place to look is its outline.
    near = np.zeros(shape, bool)
    near.ravel()[places] = True
    near = dilated(near & ~isolated(near), 1, 1).ravel()[steps]
    doubtful = verdict.doubtful
    doubtful.ravel()[steps[(unsure >= _DOUBTFUL_STEP) & near]] = True
    return verdict.marking(doubtful)


def _state_of_steps(states: NDArray[np.uint8], places: NDArray[np.intp]) -> NDArray[np.uint8]:
    """The highest among each sample and the two that its steps lead to."""
    ends = (states.ravel().take(places + step, mode="clip") for step in (0, 1, states.shape[1]))
    return np.maximum.reduce(list(ends))


def _doubts_of_links(problem: Problem, solution: Solution, neighbors: Sequence[Solution]) -> list[Finding]:
    """What the search could not make agree."""
    findings: list[Finding] = []
    if solution.closure is not None:
        columns = solution.closure.first[solution.closure.disputes(solution.guide) != 0]
        findings.append(("ends_differ", columns.size / problem.folded.shape[1], np.s_[0, columns]))
    links = [
        solution.link_to(other, problem.period)
        for other in neighbors
        if other.score < _AS_SURE * solution.score + tuning.GOOD_ENOUGH
    ]
    disputes = [link.disputed for link in links if link.disputed is not None and link.is_related]
    # Where an object ends between two rows, they may truly lie a period apart, but then a third agrees.
    if disputes and len(disputes) == len(neighbors):
        least = min(disputes, key=np.count_nonzero)
        findings.append(("neighbors_differ", np.count_nonzero(least) / least.size, least))
    return findings
