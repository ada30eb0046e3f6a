"""The default method as one function of a group of rows."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....core.geometry import Geometry
from ....core.threads import map_threads
from ...edges import edge_width
from ...problem import Problem, Sinogram, median, mode_of, sampled_angles
from ..folds import Folds, encoded
from .first_pass.guess import FEWEST_SAMPLES_PER_SIDE, Guess
from .outliers import find_outliers
from .row_links import are_related
from .sectors import OVERLAP, Sector, run_sectors, sector_ranges

# Two projections have nothing in common if the step between them is this many times the usual one, and
# moves the rim of the field by this many pixels.
_JUMP_STEPS, _JUMP_PIXELS = 8, 10
# In periods: across such a jump, air changes by less.
_SAME_AIR = 0.2
_EVEN_CHANCE = encoded(0.5)


def unfold_group(problems: Sequence[Problem], ncore: int = 1, device: str | None = None) -> list[Folds]:
    """The folds of adjacent rows with the same angles, and each one's chance of being wrong.

    Each row is right up to a number of periods of its own. The result does not depend on ``ncore``. With
    a ``device``, the rounds run in PyTorch.
    """
    theta, columns = problems[0].geometry.theta, problems[0].folded.shape[1]
    steps = np.diff(theta)
    widest = max(_JUMP_STEPS * median(steps[steps > 0]), 2 * _JUMP_PIXELS / columns) if steps.any() else 0
    if not (jumps := (1 + np.flatnonzero(steps > widest)).tolist()):
        return _unfold_run(problems, ncore, device)
    runs = [slice(*ends) for ends in pairwise([0, *jumps, theta.size])]
    found = [_unfold_run([_part(problem, run) for problem in problems], ncore, device) for run in runs]
    return [_joined(problem, runs, parts) for problem, *parts in zip(problems, *found, strict=True)]


def unfold_image(folded: Sinogram) -> Sinogram:
    """Any finite image in periods, up to a whole number of them. Its lines are taken as evenly spaced."""
    problem = Problem(folded, 0.5, Geometry(np.linspace(0, 1, len(folded)), folded.shape[1], None))
    return unfold_group([problem])[0].unfolded(problem)


def _unfold_run(problems: Sequence[Problem], ncore: int, device: str | None) -> list[Folds]:
    lines = [problem.folded[sampled_angles(problem.folded)] / problem.period for problem in problems]
    breaks = [row for row in range(1, len(lines)) if not are_related(lines[row - 1], lines[row])]
    parts = [problems[start:stop] for start, stop in pairwise([0, *breaks, len(problems)])]
    found = map_threads(
        lambda part: _unfold_related(part, max(ncore * len(part) // len(problems), 1), device), parts, ncore
    )
    return [folds for part in found for folds in part]


def _unfold_related(problems: Sequence[Problem], ncore: int, device: str | None) -> list[Folds]:
    def first_pass(row: int) -> Guess:
        rings = [[problems[each] for each in (row - away, row + away) if each in rows] for away in (1, 2)]
        return Guess.of(problems[row], rings)

    rows, shape = range(len(problems)), problems[0].folded.shape
    guesses = map_threads(first_pass, rows, ncore)
    if all(guess.is_sure for guess in guesses) or min(shape) < FEWEST_SAMPLES_PER_SIDE:
        return [_without_rounds(guess) for guess in guesses]
    ranges = sector_ranges(len(rows), *shape)
    if (sectors := run_sectors(guesses, ranges, ncore, device)) is None:
        return [_without_rounds(guess) for guess in guesses]
    found = map_threads(lambda row: _assembled(guesses[row], row, ranges, sectors), rows, ncore)
    with_rows = [row for row in rows if len(rows) > 1 and not guesses[row].is_sure]

    def outliers(row: int) -> tuple[NDArray[np.intp], NDArray[np.int16]]:
        return find_outliers(
            [(problems[each], found[each]) for each in (row, row - 1, row + 1) if each in rows]
        )

    for row, (places, moves) in zip(with_rows, map_threads(outliers, with_rows, ncore), strict=True):
        found[row].counts.ravel()[places] += moves
        found[row] = replace(found[row], outliers=places)
    return found


def _without_rounds(guess: Guess) -> Folds:
    """Smooth data needs none. They cannot help a mere strip or hopeless data, so there any doubt remains."""
    shape = guess.problem.folded.shape
    codes = np.full(shape, _EVEN_CHANCE) if guess.doubts.any() else None
    return Folds(np.zeros(shape, np.int16) if guess.folds is None else guess.folds, codes)


def _assembled(guess: Guess, row: int, ranges: list[range], sectors: list[Sector | None]) -> Folds:
    shape = guess.problem.folded.shape
    counts = np.zeros(shape, np.int16) if guess.folds is None else guess.folds
    if guess.is_sure or not any(sectors):
        return Folds(counts, None, np.flatnonzero(guess.offsets))

    def moves(sector: Sector | None, angles: range) -> NDArray[np.int16]:
        return np.zeros((1, shape[1]), np.int16) if sector is None else sector.at(sector.moves[row], angles)

    codes, level = np.zeros(shape, np.uint8), 0
    for own, sector, previous in zip(ranges, sectors, [None, *sectors], strict=False):
        lines = slice(own.start, own.stop)
        if sector:
            codes[lines] = sector.at(sector.codes[row], own)
        if own.start:
            shared = range(own.start - OVERLAP, min(own.start + OVERLAP, shape[0]))
            gaps = moves(previous, shared) - moves(sector, shared)
            level += (usual := mode_of(gaps))
            # Where two sectors dispute a column, one of them is wrong in it.
            codes[lines, (gaps != usual).mean(axis=0) > 0.5] = _EVEN_CHANCE
        counts[lines] += moves(sector, own) + level
    return Folds(counts, codes, np.flatnonzero(guess.offsets))


def _part(problem: Problem, run: slice) -> Problem:
    return replace(
        problem, folded=problem.folded[run], valid=None if problem.valid is None else problem.valid[run]
    )


def _joined(problem: Problem, runs: list[slice], parts: list[Folds]) -> Folds:
    """Only the edges of the detector can carry the level across a jump."""
    counts, codes = np.vstack([part.counts for part in parts]), np.zeros(problem.folded.shape, np.uint8)
    width = edge_width(counts.shape[1])
    for run, part in zip(runs, parts, strict=True):
        codes[run] = 0 if part.codes is None else part.codes
        if run.start:
            pair = slice(run.start - 1, run.start + 1)
            (rise,) = np.diff(problem.folded[pair] / problem.period + counts[pair], axis=0)
            edges = np.array([median(rise[:width]), median(rise[-width:])])
            counts[run] -= (folds := round(edges.mean()))
            if np.abs(edges - folds).max() > _SAME_AIR:
                codes[run] = _EVEN_CHANCE
    outliers = [part.outliers + run.start * counts.shape[1] for run, part in zip(runs, parts, strict=True)]
    return Folds(
        counts,
        codes,
        np.unique(np.concatenate([part.bad_pixels for part in parts])),
        np.concatenate(outliers),
    )
