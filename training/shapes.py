"""Ideal slabs of objects that are made of shapes. Worker processes draw them, since that takes a CPU."""

import math
import mmap
import multiprocessing

import numpy as np
from objects import RAYS_PER_PIXEL, Solid, add_can, add_plates, add_random_object, add_round_body, log_uniform
from scipy.ndimage import gaussian_filter, gaussian_filter1d

ROWS, ANGLES, COLUMNS = SHAPE = 8, 96, 192


def random_angles(rng, columns):
    """Steps in which the rim of the field moves by a twentieth of a pixel, or by up to fourteen pixels."""
    pixels = log_uniform(rng, 0.05, 0.8) if rng.random() < 0.3 else log_uniform(rng, 0.6, 14)
    steps, kind = np.ones(ANGLES), rng.random()
    if kind < 0.06:  # golden angles, sorted
        steps = rng.choice([0.62, 1, 1.62], ANGLES)
    elif kind < 0.15:  # frames that were dropped or repeated
        steps[rng.integers(ANGLES, size=3)] = rng.choice([0, 2, 2, 3, 5, 8], 3)
    return rng.uniform(0, np.pi) + steps.cumsum() * min(2 * pixels / columns, np.pi / 50)


def shapes_slab(rng):
    """Often a part of a wider detector."""
    if rng.random() < 0.03:  # fine texture that turns slowly
        across = log_uniform(rng, 0.3, 3)
        return gaussian_filter(rng.normal(size=SHAPE), (across, log_uniform(rng, 1, 16), across))
    while True:
        columns = COLUMNS if rng.random() < 0.6 else int(log_uniform(rng, 200, 1000))
        scan = _projections(rng, random_angles(rng, columns), columns)
        first = int(rng.random() * min(columns - COLUMNS, columns * (0.1 if rng.random() < 0.6 else 1)))
        if np.ptp(slab := scan[..., first : first + COLUMNS]) > 0.02 * abs(scan).max():
            return slab


def _projections(rng, theta, columns):
    radius = columns / 2 * (rng.uniform(1, 2) if rng.random() < 0.15 else rng.uniform(0.65, 0.96))
    solid, kind = Solid(rng, radius, ROWS), rng.random()
    if rng.random() < (0.7 if kind < 0.2 else 0.1):  # all rows alike, but for grains
        solid.lean, solid.taper = 0, rng.choice([0, 0.1]) / radius
    if kind < 0.12:
        add_round_body(solid, rng, radius)
    elif kind < 0.2:
        add_can(solid, rng, radius)
    elif kind < 0.29:  # turned so that a plate is seen edge on within these angles
        theta = theta - rng.choice(theta) + add_plates(solid, rng, radius) + np.pi / 2
        theta += rng.choice([0, 1]) * rng.random() * (theta[1] - theta[0])
    if kind > 0.25:
        add_random_object(solid, rng, radius)
    shift = rng.uniform(-1, 1) * abs(columns / 2 - radius) * 0.7
    spacing = rng.choice([1, 1, 1, log_uniform(rng, 1, 6)])
    rays = np.array([solid.rays(theta, columns, spacing * (row - 1), shift) for row in range(ROWS)])
    return rays[..., 1::RAYS_PER_PIXEL] if rng.random() < 0.1 else _binned(rng, rays)


def _binned(rng, rays):
    if rng.random() < 0.25:  # the axis wobbles
        wobble = rng.normal(size=(ANGLES, 1)) * log_uniform(rng, 0.02, 0.4) * RAYS_PER_PIXEL
        rays = rays + np.clip(wobble, -1.5, 1.5) * np.gradient(gaussian_filter1d(rays, 1.0), axis=2)
    if rng.random() < 0.8:
        rays = gaussian_filter1d(rays, RAYS_PER_PIXEL * log_uniform(rng, 0.3, 2.2), mode="nearest")
    scan = rays.reshape(ROWS, ANGLES, -1, RAYS_PER_PIXEL).mean(axis=3)
    if rng.random() < 0.25:  # the scintillator's halo
        halo = gaussian_filter1d(scan, log_uniform(rng, 2, 12), mode="nearest")
        scan += rng.uniform(0.03, 0.3) * (halo - scan)
    if rng.random() < 0.2:  # turning during the exposure
        scan = gaussian_filter1d(scan, rng.uniform(0.35, 0.7), axis=1, mode="nearest")
    return scan


class ShapePool:
    """Each worker keeps overwriting its own ring of slabs in shared memory."""

    def __init__(self, workers, slabs_each, seed):
        memory = mmap.mmap(-1, 4 * workers * slabs_each * math.prod(SHAPE))
        self.slabs = np.frombuffer(memory, np.float32).reshape(workers, slabs_each, *SHAPE)
        self.made = np.frombuffer(mmap.mmap(-1, 8 * workers), np.int64)
        # The first one also compiles the projectors, before the workers are forked.
        self.slabs[0, 0], self.made[0] = shapes_slab(np.random.default_rng(seed)), 1
        for worker in range(workers):
            multiprocessing.get_context("fork").Process(
                None, self._fill, args=(worker, seed), daemon=True
            ).start()

    def _fill(self, worker, seed):
        rng = np.random.default_rng([seed, worker])
        while True:
            self.slabs[worker, self.made[worker] % self.slabs.shape[1]] = shapes_slab(rng)
            self.made[worker] += 1

    def draw(self, rng, count):
        workers = rng.choice(np.flatnonzero(self.made), count)
        return self.slabs[workers, rng.integers(np.minimum(self.made[workers], self.slabs.shape[1]))]
