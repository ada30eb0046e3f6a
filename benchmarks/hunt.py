"""Folding simulated scans ever further, and noting of each row how wrong it is and what the check said."""

from typing import NamedTuple

import numpy as np
from hard_cases import KINDS, Setting, ordinary
from stacks import Case

import tomopy_mrt as mrt
from tomopy_mrt.unfolding.quality.reasons import DAMAGE_LIMIT, WRONG_LIMIT

# Taken in turn, by the seed.
SHAPES = [(64, 1, 160), (64, 3, 160), (120, 1, 200), (90, 1, 128), (90, 3, 128), (64, 1, 160), (64, 10, 128)]
LARGE_SHAPE = 900, 3, 1200


class Record(NamedTuple):
    kind: str
    seed: int
    rung: float
    wrong: float
    damage: float
    damage_over_noise: float
    verdict: object

    @property
    def is_good(self):
        return self.wrong <= WRONG_LIMIT and (self.damage <= DAMAGE_LIMIT or self.damage_over_noise <= 0.5)


def damages(case, lines, repaired, threshold):
    """What wrong folds add to each slice's error: over the noise-free slice's RMS, and over its noise."""
    period = 2 * threshold
    folds = np.rint((repaired - case.truth) / period)
    perfect = case.truth + (repaired - case.truth - period * folds).clip(-0.05 * threshold, 0.05 * threshold)
    ours = repaired - period * np.median(folds)
    middle = (lines.shape[2] - 1) / 2
    inside = np.hypot(*np.ogrid[-middle : middle + 1, -middle : middle + 1]) < middle
    energies = [
        (mrt.reconstruct(each, case.theta, middle, backend="fourier", ncore=1)[:, inside] ** 2).sum(axis=1)
        for each in (ours - lines, perfect - lines, lines)
    ]
    added = np.maximum(energies[0] - energies[1], 0)
    return [np.sqrt(added / (energy + 1e-12)) for energy in (energies[2], energies[1])]


def trials(kind, seed, shape, name, step=3):
    """Every few rungs, until most rows have been wrong twice."""
    setting = Setting(np.random.default_rng([KINDS.index(kind), seed]), *shape)
    lines, measured = kind(setting)
    case, failures = Case.of(measured, setting.theta), 0
    for rung in np.arange(setting.rng.uniform(0, step) + 4 * (shape == LARGE_SHAPE), 24, step):
        threshold = case.threshold(rung)
        unfolded, report = case.ours(case.fold(threshold), threshold, return_report=True)
        wrong = case.wrong(unfolded, threshold)
        harm = damages(case, lines, mrt.repair(unfolded, report), threshold)
        yield from (
            Record(name, seed, rung, *row) for row in zip(wrong, *harm, report._verdicts, strict=True)
        )
        failures += np.median(wrong) > WRONG_LIMIT
        if failures == 2:
            return


def records(seeds):
    """Ordinary scans come three times, and for every sixteenth seed also at over a million samples a row."""
    for seed in seeds:
        for kind in KINDS:
            yield from trials(kind, seed, SHAPES[seed % len(SHAPES)], kind.__name__.replace("_", " "))
        yield from trials(ordinary, seed + 10**6, SHAPES[(seed + 3) % len(SHAPES)], "ordinary")
        yield from trials(ordinary, seed + 2 * 10**6, (120, 4, 220), "ordinary", step=1.5)
        if seed % 16 == 15:
            yield from trials(ordinary, seed, LARGE_SHAPE, "large")
