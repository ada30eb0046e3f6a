import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.prep import air_level, stripes, voxels, zingers
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram

THETA = np.linspace(0, np.pi, 360, endpoint=False)


def noisy(sinogram, deviation=0.01):
    return (sinogram + np.random.default_rng(0).normal(0, deviation, sinogram.shape)).astype(np.float32)


def sample(name="shepp-logan"):
    return np.pad(mrt.phantom_sinogram(name, THETA, 256), ((0, 0), (22, 22)))


@pytest.mark.parametrize("size", [None, 0.15])
@pytest.mark.parametrize("width", [1, 3])
def test_zingers_go_and_the_rest_stays(size, width):
    clean, rng = noisy(sample("smooth")), np.random.default_rng(1)
    hit = np.zeros(clean.shape, bool)
    for angle in [0, *range(5, 355, 5), 359]:
        hit[angle, rng.integers(298 - width) :][:width] = True
    sinogram = clean + hit * rng.choice(np.float32([-1, -0.4, 0.5]), (360, 1))
    count = zingers.remove_zingers(sinogram, size)
    assert np.abs(sinogram - clean).max() < 0.07
    assert count - hit.sum() == np.count_nonzero((sinogram != clean) & ~hit) < 5


def test_wires_edges_and_a_dim_frame_are_no_zingers():
    offsets = np.arange(300) - 149.5 - 120 * np.cos(THETA)[:, None]
    sinogram = sample() + np.exp(-(offsets**2) / 0.8).astype(np.float32)
    sinogram[100] += 0.5
    assert zingers.remove_zingers(sinogram) == 0


def test_a_stated_size_spares_smaller_spots():
    sinogram = np.zeros((9, 9), np.float32)
    sinogram[2, 2], sinogram[6, 6] = -0.2, -0.6
    assert zingers.remove_zingers(sinogram, 0.3) == 1
    assert sinogram.sum() == sinogram[2, 2] < 0


def test_stripes_go():
    clean = noisy(sample("smooth"), 0.002)
    sinogram = clean.copy()
    sinogram[:, [60, 100, 101, 170]] += np.float32([0.3, -0.3, -0.3, 0.1])
    before = np.abs((sinogram - clean).mean(axis=0)).max()
    stripes.remove_stripes(sinogram, stripes.stripe_library())
    assert np.abs((sinogram - clean).mean(axis=0)).max() < before / 5


def test_without_a_library_the_refusal_says_what_to_install():
    script = (
        "import sys; sys.modules['tomopy'] = sys.modules['algotom'] = None;"
        "from tomopy_mrt.prep.stripes import stripe_library; stripe_library()"
    )
    refusal = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert refusal.strip().endswith("pip install algotom")


def test_a_drifting_and_sloping_air_level_is_taken_out():
    truth = sample()
    drift = 0.3 + 0.1 * np.sin(5 * THETA)[:, None] + np.linspace(0, 0.03, 300)
    sinogram = noisy(truth + drift, 0.001)
    columns, warning = air_level.air_margins(sinogram[None])
    assert (columns[0], columns[-1], warning) == (0, 299, None)
    air_level.subtract_air(sinogram, columns)
    np.testing.assert_allclose(sinogram, truth, atol=0.007)


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("kept", [150, 250])
def test_a_side_that_the_sample_enters_is_left_out(flip, kept):
    truth = sample()[:, :kept][:, ::flip]
    sinogram = noisy(truth + 0.3, 0.001)
    columns, warning = air_level.air_margins(sinogram[None])
    air_level.subtract_air(sinogram, columns)
    np.testing.assert_allclose(sinogram, truth, atol=0.007)
    assert warning is None


@pytest.mark.parametrize("ellipse", [Ellipse(0, 0, 1.1, 1.1, 0, 1), Ellipse(0, 0, 1.3, 0.7, 0, 1)])
def test_a_sample_that_reaches_both_edges_gets_a_warning(ellipse):
    assert "both edges" in air_level.air_margins(noisy(ellipse_sinogram([ellipse], THETA, 300))[None])[1]


@pytest.mark.parametrize(
    ("module", "clean"),
    [
        (zingers, zingers.remove_zingers),
        (stripes, lambda sinogram: stripes.remove_stripes(sinogram, stripes.stripe_library())),
        (air_level, lambda sinogram: air_level.subtract_air(sinogram, [0, 1, -2, -1])),
    ],
)
def test_each_keeps_to_its_workspace_and_takes_tiny_sinograms(module, clean):
    for shape in [(1, 1), (2, 3), (3, 1), (4, 4)]:
        clean(tiny := np.ones(shape, np.float32))
        assert np.isfinite(tiny).all()
    sinogram = noisy(np.zeros((600, 600)))
    tracemalloc.start()
    try:
        clean(sinogram)
        assert tracemalloc.get_traced_memory()[1] < module.WORKSPACE * sinogram.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("turns", "center", "voxel_size"), [(1, 29.5, 1), (1, 22.2, 0.7), (2, 8.4, 2)])
def test_the_view_holds_what_is_seen_from_every_direction(turns, center, voxel_size):
    theta = np.linspace(0, turns * np.pi, 360, endpoint=False)
    outside = voxels.outside_view((71, 80), voxel_size, theta, 60, center)
    y, x = (np.indices(outside.shape) - np.array([35, 39.5])[:, None, None]) * voxel_size
    columns = center + x[..., None] * np.cos(theta) - y[..., None] * np.sin(theta)
    seen = (np.abs(columns - 29.5) <= 30).reshape(71, 80, turns, -1).any(axis=2).all(axis=2)
    assert seen[~outside].all()
    assert not seen[outside & (np.hypot(x, y) < np.hypot(x, y)[outside].min() + voxel_size)].all()


def test_sixteen_bits_keep_values_and_zero_and_count_what_is_clipped():
    image = noisy(mrt.phantom("shepp-logan", 64)) * np.float32(1e-4)
    image[0] = 0
    low, high = voxels.uint16_range(image[None])
    stored, clipped = voxels.to_uint16(image, low, high)
    restored = low + stored * (high - low) / 65535
    assert (stored.dtype, clipped) == (np.uint16, 0)
    np.testing.assert_allclose(restored, image, atol=np.ptp(image) / 65000)
    np.testing.assert_allclose(restored[0], 0, atol=1e-15)
    stored, clipped = voxels.to_uint16(np.float32([-1, 0, 0.5, 1, 1.1, 9]), 0, 1)
    assert (stored.tolist(), clipped) == ([0, 0, 32768, 65535, 65535, 65535], 3)
