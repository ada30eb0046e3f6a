import numpy as np

import tomopy_mrt as mrt


def test_gaps_in_a_plane_are_filled_exactly():
    plane = np.add.outer(0.3 * np.arange(20), 0.1 * np.arange(30)).astype(np.float32)
    holed = plane.copy()
    holed[:, 7:9] = holed[11] = np.nan
    holed[3, 20] = np.inf
    np.testing.assert_allclose(mrt.fill_invalid(holed), plane, atol=1e-5)
    assert np.isnan(holed[11]).all()


def test_masked_samples_are_filled_and_an_empty_row_becomes_zeros():
    stack = np.ma.array(np.full((4, 2, 5), 3.0))
    stack[:, 1] = stack[0, 0, 0] = np.ma.masked
    filled = mrt.fill_invalid(stack)
    assert (filled[:, 0] == 3).all()
    assert (filled[:, 1] == 0).all()
