import numpy as np
import pytest

from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram


@pytest.fixture
def random_object():
    """A function that gives the exact sinogram of random ellipses, scaled to a peak of 1."""

    def make(seed, theta, columns, center=None, smoothness=2.0):
        rng = np.random.default_rng(seed)
        ellipses = [
            Ellipse(
                *rng.uniform(-0.2, 0.2, 2),
                *rng.uniform(0.25, 0.45, 2),
                rng.uniform(0, 180),
                weight,
                smoothness,
            )
            for weight in rng.uniform(0.3, 1, 3)
        ]
        sinogram = ellipse_sinogram(ellipses, theta, columns, center)
        return (sinogram / sinogram.max()).astype(np.float32)

    return make
