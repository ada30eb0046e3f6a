import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.linspace(0, np.pi, 45, endpoint=False)


@pytest.mark.parametrize(("name", "tolerance"), [("smooth", 1e-3), ("shepp-logan", 0.03)])
@pytest.mark.parametrize(("columns", "center"), [(257, None), (256, 120.3)])
def test_closed_form_equals_astras_projection_of_the_image(name, tolerance, columns, center):
    exact = mrt.phantom_sinogram(name, THETA, columns, center)
    projected = mrt.modulo_radon(mrt.phantom(name, columns) * 2 / (columns - 1), 10, THETA, center)
    assert np.linalg.norm(projected - exact) < tolerance * np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("name", "threshold", "compression"), [("smooth", 0.015, 50.7), ("shepp-logan", 0.06, 4.6)]
)
def test_the_papers_thresholds_give_its_compressions(name, threshold, compression):
    sinogram = mrt.phantom_sinogram(name, THETA, 1001)
    assert np.ptp(sinogram) / (2 * threshold) == pytest.approx(compression, rel=0.02)


def test_shepp_logan_is_upright_like_scikit_images():
    from skimage.data import shepp_logan_phantom

    assert np.mean(np.abs(mrt.phantom("shepp-logan", 400) - shepp_logan_phantom()) > 0.01) < 0.005


def test_a_volume_is_projected_in_either_order_and_folded():
    volume = np.random.default_rng(0).random((3, 10, 16))
    folded = mrt.modulo_radon(volume, 0.7, [0.0])
    np.testing.assert_allclose(folded[0], mrt.fold(volume.sum(axis=1), 0.7), atol=1e-5)
    np.testing.assert_array_equal(mrt.modulo_radon(volume, 0.7, [0.0], sinogram_order=True)[:, 0], folded[0])


def test_bad_arguments_are_named():
    with pytest.raises(mrt.InputError, match="shepp-logan"):
        mrt.phantom("shepp", 8)
    with pytest.raises(mrt.InputError, match="degrees"):
        mrt.phantom_sinogram("smooth", np.arange(180), 8)
    with pytest.raises(mrt.InputError, match="NaN"):
        mrt.modulo_radon(np.full((4, 4), np.nan), 1, THETA)
