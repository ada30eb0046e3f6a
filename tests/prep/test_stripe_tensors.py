import numpy as np
import pytest

from tomopy_mrt.prep import stripes

pytestmark = pytest.mark.pytorch


@pytest.mark.parametrize("width", [3, 4, 21, 50])
def test_tensors_give_what_the_library_gives(width):
    found, expected = np.tile(np.random.default_rng(0).random((31, 50), np.float32), (2, 1, 1))
    stripes.remove_stripes(expected, stripes.stripe_library(), width)
    stripes.remove_stripes(found, "none", width, stripes.stripe_device("cpu-tensors"))
    np.testing.assert_array_equal(found, expected)
