"""The sparse network against dense convolutions by SciPy."""

import numpy as np
import pytest
from scipy.ndimage import correlate

from tomopy_mrt.unfolding.methods.robust.network import layers as network
from tomopy_mrt.unfolding.methods.robust.network.features import FEATURES, Estimate


def dense_outputs(layers, estimate):
    angles, columns = np.nonzero(estimate.rough)
    described = np.empty((angles.size, FEATURES), np.float32)
    estimate.describe(angles, columns, described)
    maps = np.zeros((FEATURES, *estimate.rough.shape))
    maps[:, angles, columns] = described.T
    for layer in layers:
        down, across = layer.dilation
        mixed = np.einsum("tio,iyx->toyx", layer.weights, maps)
        maps = layer.bias[:, None, None].astype(float)
        for tap in range(9):
            stencil = np.zeros((1, 2 * down + 1, 2 * across + 1))
            stencil[0, tap // 3 * down, tap % 3 * across] = 1
            maps = maps + correlate(mixed[tap], stencil, mode="constant")
        if layer is not layers[-1]:
            maps = np.maximum(maps, 0) * estimate.rough
    return maps[:, angles, columns].T


@pytest.mark.parametrize("is_folded", [True, False])
def test_strips_of_scattered_samples_equal_a_dense_convolution(monkeypatch, is_folded):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((130, 41)) < 0.01, rng.uniform(0.3, 0.5, (130, 41)), 0).astype(np.float32)
    estimate, layers = Estimate(values, is_folded, in_air=True), network.trained_network()
    monkeypatch.setattr(network, "_SAMPLES_AT_ONCE", 100)
    strips = [outputs.copy() for _, _, outputs in network.predict(layers, estimate, estimate.rough)]
    assert len(strips) > 1
    assert 0.1 < estimate.rough.mean() < 0.9
    np.testing.assert_allclose(np.concatenate(strips), dense_outputs(layers, estimate), atol=2e-3)
