"""Seeded kinds of scan that mislead an unwrapper, or the check.

Each kind takes a `Setting`, and returns the noise-free line integrals and the measured ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from simulated_stacks import Solid, add_can, add_plates, add_random_object, detect, log_uniform


class Setting(NamedTuple):
    rng: np.random.Generator
    angles: int
    rows: int
    columns: int

    @property
    def theta(self):
        return np.linspace(0, np.pi, self.angles, endpoint=False)

    def lines(self, draw, width=(0.6, 0.9)):
        """``draw(solid, rng, radius)`` adds shapes. An object with a pore outside its body is drawn again."""
        radius = self.rng.uniform(*width) * self.columns / 2
        while True:
            draw(solid := Solid(self.rng, radius, self.rows), self.rng, radius)
            heights = np.arange(self.rows) - self.rows / 2
            lines = np.stack([solid.project(self.theta, self.columns, height) for height in heights], axis=1)
            if lines.min() > -0.01 * lines.max():
                return self.rng.uniform(0.5, 2) * lines / lines.max()

    def measured(self, lines):
        photons = log_uniform(self.rng, 1e4, 3e5)
        beam = gaussian_filter1d(np.exp(-lines), log_uniform(self.rng, 0.3, 1.2), mode="nearest")
        return -np.log(np.maximum(self.rng.poisson(photons * beam), 1) / photons)

    def plainly(self, lines):
        return lines, self.measured(lines)


def _round(setting, wall):
    def draw(solid, rng, radius):
        solid.lean, solid.taper = 0, rng.choice([0, 0.1]) / radius
        offset = rng.choice([0, log_uniform(rng, 0.05, 1.5)]) + 0j
        solid.ellipse(offset, radius, radius, 0, 1)
        if inner := radius * (1 - wall):
            solid.ellipse(offset, inner, inner, 0, rng.choice([0, rng.uniform(0, 0.7)]) - 1)

    return setting.plainly(setting.lines(draw, (0.35, 0.88)))


def tube(setting):
    return _round(setting, log_uniform(setting.rng, 0.03, 0.4))


def pin(setting):
    return _round(setting, 1)


def can(setting):
    return setting.plainly(setting.lines(add_can))


def plates(setting):
    def draw(solid, rng, radius):
        add_plates(solid, rng, radius)
        if rng.random() < 0.5:
            add_random_object(solid, rng, radius)

    return setting.plainly(setting.lines(draw))


def ordinary(setting):
    lines = setting.lines(add_random_object)
    return lines, detect(setting.rng, lines, log_uniform(setting.rng, 500, 1e5))


def topped_up(setting):
    rng, lines = setting.rng, setting.lines(add_random_object)
    cycle = rng.integers(10, 50)
    decay = (np.arange(setting.angles) + rng.integers(cycle)) % cycle / cycle * log_uniform(rng, 0.05, 0.5)
    return lines, setting.measured(lines + decay[:, None, None])


def beam_lost(setting):
    rng, lines = setting.rng, setting.lines(add_random_object)
    spoilt, first = lines.copy(), rng.integers(setting.angles - 6)
    lost = spoilt[first : first + rng.integers(1, 7)]
    lost += rng.uniform(0.5, 8, (len(lost), 1, 1))
    return lines, setting.measured(spoilt)


def sample_missing(setting):
    rng, lines = setting.rng, setting.lines(add_random_object)
    spoilt, first = lines.copy(), rng.choice([0, rng.integers(setting.angles - 6)])
    spoilt[first : first + rng.integers(1, 7)] = 0
    return lines, setting.measured(spoilt)


def striped(setting):
    """Stripes from one column wide to several."""
    rng, lines = setting.rng, setting.lines(add_random_object)
    gains = rng.standard_t(rng.choice([3, 30]), (rng.choice([1, setting.rows]), setting.columns))
    stripes = gaussian_filter1d(gains, rng.uniform(0.2, 1)) * log_uniform(rng, 0.01, 0.1)
    for first in rng.integers(setting.columns, size=rng.choice([0, 1, 3])):
        stripes[:, first : first + rng.integers(2, 7)] += rng.normal() * 0.15
    return lines, setting.measured(lines) + stripes


def wide(setting):
    return setting.plainly(setting.lines(add_random_object, (1.1, 2)))


def pedestal(setting):
    """The last rows are wider than the field: at once, or as a cone. A single row has air."""
    rng, lines = setting.rng, setting.lines(add_random_object)
    below = np.arange(setting.rows) - rng.integers(setting.rows // 2, max(setting.rows - 1, 1))
    radii = np.where(below > 0, rng.choice([rng.uniform(1.1, 2), 1]) + rng.uniform(0, 0.2) * below, 0)
    across = np.linspace(-1, 1, setting.columns) - 0.02 * np.cos(setting.theta)[:, None, None]
    chords = np.sqrt(np.maximum(radii[:, None] ** 2 - across**2, 0))
    return setting.plainly(np.where(below[:, None] > 0, rng.uniform(0.3, 1.2) * chords, lines))


KINDS = (tube, pin, can, plates, topped_up, beam_lost, sample_missing, striped, wide, pedestal, ordinary)
