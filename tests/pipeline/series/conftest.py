"""A small series with a closed form: a blob that moves outwards from one half turn to the next."""

from types import SimpleNamespace

import numpy as np
import pytest

import tomopy_mrt as mrt

PER_STEP, STEPS, COLUMNS, CENTER, THRESHOLD = 40, 3, 64, 30.5, 0.25


def blobs(theta, moved):
    t = np.arange(COLUMNS) - CENTER
    radius = (8 + moved * np.ones(len(theta)))[:, None]
    sinogram = 0.9 * np.exp(-(((t - 2 * np.cos(theta[:, None])) / 10) ** 2))
    sinogram += 0.4 * np.exp(-(((t - radius * np.sin(theta[:, None])) / 5) ** 2))
    return (sinogram[:, None] * np.array([0.8, 1.0])[:, None]).astype(np.float32)


@pytest.fixture
def series(command, save):
    """``s.h5`` holds it folded, and ``still.h5`` the same without the movement."""
    theta = np.arange(STEPS * PER_STEP) * np.pi / PER_STEP
    noise = np.random.default_rng(0).normal(0, 0.004, (len(theta), 2, COLUMNS))
    truth, still = (blobs(theta, speed * (np.arange(len(theta)) // PER_STEP)) + noise for speed in (2, 0))
    save("s.h5", mrt.fold(truth, THRESHOLD), theta=theta)
    save("still.h5", mrt.fold(still, THRESHOLD), theta=theta)
    steps, angles = truth.reshape(STEPS, PER_STEP, 2, COLUMNS), theta.reshape(STEPS, PER_STEP)
    slices = [mrt.reconstruct(*step, CENTER, backend="native") for step in zip(steps, angles, strict=True)]
    return SimpleNamespace(
        theta=angles,
        truth=steps,
        folded=mrt.fold(truth, THRESHOLD).reshape(steps.shape),
        slices=np.array(slices),
        flags=f"--threshold {THRESHOLD} --center {CENTER} --backend native",
    )
