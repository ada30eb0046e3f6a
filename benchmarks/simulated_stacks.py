"""Seeded stacks of random solid objects, with the faults of real scans."""

import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

sys.path.append(str(Path(__file__).parents[1] / "training"))
from objects import Solid, add_can, add_plates, add_random_object, log_uniform  # noqa: F401


def random_stack(seed, rows=10):
    """Line integrals (angles, rows, columns), and their angles."""
    rng = np.random.default_rng([2027, seed])
    columns, angles = int(rng.uniform(160, 320)), int(rng.uniform(100, 200))
    theta = np.linspace(0, np.pi, angles, endpoint=False)
    radius = columns / 2 * (rng.uniform(1, 1.6) if rng.random() < 0.2 else rng.uniform(0.65, 0.9))
    add_random_object(solid := Solid(rng, radius, rows), rng, radius)
    lines = np.stack([solid.project(theta, columns, row - rows / 2) for row in range(rows)], axis=1)
    return detect(rng, lines * log_uniform(rng, 0.5, 3) / lines.max(), log_uniform(rng, 300, 1e5)), theta


def rock_core(rows=5, angles=1800, columns=2048, grains=1500):
    """A noisy cylinder full of grains and pores, at a beamline's size."""
    rng, theta = np.random.default_rng(0), np.linspace(0, np.pi, angles, endpoint=False)
    solid = Solid(rng, radius := 0.44 * columns, rows)
    solid.lean, solid.taper = 0.01, 0
    solid.ellipse(0.02 * radius + 0j, radius, radius, 0, 1)
    for _ in range(grains):
        size, place = log_uniform(rng, 4, 40), 0.93 * radius * rng.random() ** 0.5 * 1j ** rng.uniform(0, 4)
        solid.ellipse(
            place, size, size * rng.uniform(0.5, 1), rng.uniform(0, np.pi), rng.choice([-1, 0.5, 1, 2])
        )
    lines = np.stack([solid.project(theta, columns, row - rows / 2) for row in range(rows)], axis=1)
    counts = rng.poisson(
        2e4 * gaussian_filter(np.exp(-2 * lines / lines.max()), (0, 0.6, 0.6), mode="nearest")
    )
    return (rng.normal(0, 0.004, (rows, columns)) - np.log(counts / 2e4)).astype(np.float32), theta


def detect(rng, lines, photons):
    """Blur, photon noise, and at random: correlated noise, stripes, bad pixels, flicker and bright spots."""
    blur = log_uniform(rng, 0.3, 1.3)
    beam = gaussian_filter(np.exp(-lines), (0, blur, blur), mode="nearest")
    noise = gaussian_filter(rng.normal(size=lines.shape), np.array([0, 1, 1]) * rng.choice([0, 0.5, 0.8]))
    beam += noise / noise.std() * np.sqrt(beam / photons)
    scale = photons**-0.5
    if rng.random() < 0.7:
        beam *= 1 + scale * log_uniform(rng, 0.2, 1.2) * rng.standard_t(rng.choice([3, 30]), lines.shape[1:])
    if rng.random() < 0.3:
        beam *= np.exp(rng.normal(0, 0.4, lines.shape[1:]) * (rng.random(lines.shape[1:]) < 0.002))
    if rng.random() < 0.4:
        flicker = gaussian_filter1d(rng.normal(size=len(lines)), log_uniform(rng, 0.2, 10))
        beam *= np.exp(scale * log_uniform(rng, 0.2, 2) * flicker / flicker.std())[:, None, None]
    if rng.random() < 0.4:
        hits = (rng.random(lines.shape) < log_uniform(rng, 1e-4, 2e-3)) * rng.exponential(size=lines.shape)
        beam += log_uniform(rng, 0.3, 3) * gaussian_filter(hits, np.array([0, 1, 1]) * rng.uniform(0.2, 0.8))
    return -np.log(np.maximum(beam, 1 / photons)).astype(np.float32)
