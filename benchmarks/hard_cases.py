"""Seeded kinds of scan that mislead an unwrapper, or the check."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from simulated_stacks import RAYS_A_PIXEL, Projector, Solid, add_random_object, detect, log_uniform

ANGLES, COLUMNS = 64, 160
THETA = np.linspace(0, np.pi, ANGLES, endpoint=False)


def _lines(draw, rows):
    """``draw(projector, row)`` adds the shapes of one row."""
    projectors = [
        Projector(THETA, -COLUMNS / 2, 1 / RAYS_A_PIXEL, COLUMNS * RAYS_A_PIXEL) for _ in range(rows)
    ]
    for row, projector in enumerate(projectors):
        draw(projector, row)
    lines = np.stack([each.sinogram.reshape(ANGLES, COLUMNS, -1).mean(axis=2) for each in projectors], axis=1)
    return lines / lines.max()


def _measured(rng, lines):
    photons = log_uniform(rng, 1e4, 3e5)
    beam = gaussian_filter1d(np.exp(-lines), log_uniform(rng, 0.3, 1.2), mode="nearest")
    return -np.log(np.maximum(rng.poisson(photons * beam), 1) / photons)


def _round(rng, rows, wall):
    radius, offset = rng.uniform(0.35, 0.88) * COLUMNS / 2, rng.choice([0, log_uniform(rng, 0.05, 1.5)]) + 0j
    filling, taper = rng.choice([0, rng.uniform(0, 0.7)]), rng.choice([0, 0.1])

    def draw(projector, row):
        for size, weight in ((radius + taper * row, 1), ((radius + taper * row) * (1 - wall), filling - 1)):
            if size > 0:
                projector.ellipse(offset, size, size, 0, weight)

    return _measured(rng, rng.uniform(0.5, 2) * _lines(draw, rows))


def tube(rng, rows):
    return _round(rng, rows, log_uniform(rng, 0.03, 0.4))


def pin(rng, rows):
    return _round(rng, rows, 1)


def _body(rng, rows, width=(0.6, 0.9)):
    """A pore that is drawn outside its body would be less than air, so such objects are drawn again."""
    radius = rng.uniform(*width) * COLUMNS / 2
    while True:
        add_random_object(solid := Solid(rng, radius, rows), rng, radius)
        lines = np.stack([solid.project(THETA, COLUMNS, row - rows / 2) for row in range(rows)], axis=1)
        if lines.min() > -0.01 * lines.max():
            return rng.uniform(0.5, 2) * lines / lines.max()


def ordinary(rng, rows):
    return detect(rng, _body(rng, rows), log_uniform(rng, 1e3, 1e5))


def topped_up(rng, rows):
    cycle = rng.integers(10, 50)
    decay = (np.arange(ANGLES) + rng.integers(cycle)) % cycle / cycle * log_uniform(rng, 0.05, 0.5)
    return _measured(rng, _body(rng, rows) + decay[:, None, None])


def beam_lost(rng, rows):
    lines, first = _body(rng, rows), rng.integers(ANGLES - 6)
    lost = lines[first : first + rng.integers(1, 7)]
    lost += rng.uniform(0.5, 8, (len(lost), 1, 1))
    return _measured(rng, lines)


def sample_missing(rng, rows):
    lines, first = _body(rng, rows), rng.choice([0, rng.integers(ANGLES - 6)])
    lines[first : first + rng.integers(1, 7)] = 0
    return _measured(rng, lines)


def striped(rng, rows):
    gains = rng.standard_t(rng.choice([3, 30]), (rng.choice([1, rows]), COLUMNS))
    stripes = gaussian_filter1d(gains, rng.uniform(0.2, 1)) * log_uniform(rng, 0.01, 0.1)
    return _measured(rng, _body(rng, rows)) + stripes


def wide(rng, rows):
    return _measured(rng, _body(rng, rows, (1.1, 2)))


KINDS = (tube, pin, topped_up, beam_lost, sample_missing, striped, wide, ordinary)
