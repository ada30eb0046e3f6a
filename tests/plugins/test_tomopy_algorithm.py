import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.plugins.tomopy_algorithm import card_in_turn

THETA = np.linspace(0, np.pi, 30, endpoint=False)


@pytest.mark.parametrize("backend", ["astra", "fourier", "native"])
def test_it_fills_a_grid_of_any_shape_and_changes_nothing_else(backend):
    tomo, options = np.random.default_rng(0).random((3, 30, 21), np.float32), {"backend": backend}
    before, slices = tomo.copy(), np.ones((3, 15, 21), np.float32)
    mrt.fbp(
        tomo, [9, 10, 11], slices, THETA, num_gridx=15, num_gridy=21, options=options, filter_name="ramlak"
    )
    expected = mrt.reconstruct(
        tomo, THETA, [9, 10, 11], backend=backend, filter_name="ram-lak", sinogram_order=True
    )
    np.testing.assert_allclose(slices, expected[:, 3:-3], atol=2e-3 if backend == "fourier" else 1e-5)
    np.testing.assert_array_equal(tomo, before)
    assert options == {"backend": backend}


def test_unknown_options_and_unfit_slices_are_refused():
    with pytest.raises(mrt.InputError, match="no option 'filter'"):
        mrt.fbp(np.ones((30, 9)), 4, np.ones((9, 9), np.float32), THETA, options={"filter": "hann"})
    with pytest.raises(mrt.InputError, match="recon must"):
        mrt.fbp(np.ones((2, 30, 9)), 4, np.ones((3, 9, 9), np.float32), THETA)


def test_the_cards_of_gpu_list_take_turns():
    assert [card_in_turn([3, 1], turn) for turn in range(3)] == ["cuda:3", "cuda:1", "cuda:3"]
    arguments = np.ones((30, 9)), 4, np.ones((9, 9), np.float32), THETA
    with pytest.raises(mrt.BackendError, match=r"no CUDA device|cuda:999"):
        mrt.fbp(*arguments, options={"gpu_list": [999]})
    with pytest.raises(mrt.InputError, match="gpu_list must"):
        mrt.fbp(*arguments, options={"gpu_list": []})
