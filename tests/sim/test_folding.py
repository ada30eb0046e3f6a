import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.sim.folding import fold_rows


def test_equals_the_argument_of_a_complex_exponential():
    values = np.random.default_rng(0).normal(0, 5, (20, 3, 30))
    before = values.copy()
    folded = mrt.fold(values, 0.3)
    assert folded.dtype == np.float32
    np.testing.assert_allclose(folded, np.angle(np.exp(1j * np.pi * values / 0.3)) * 0.3 / np.pi, atol=1e-6)
    np.testing.assert_array_equal(values, before)


def test_noise_is_uniform_and_added_after_folding():
    folded = mrt.fold(np.full((200, 200), 1.99), 2, noise=0.05, seed=1)
    assert 1.89 <= folded.min() < 1.891
    assert 2.089 < folded.max() <= 2.09
    assert folded.std() == pytest.approx(0.1 / 3**0.5, rel=0.02)


def test_noise_depends_on_seed_and_row_but_not_on_order_or_blocking():
    rows = np.zeros((5, 7, 9))
    folded = mrt.fold(rows, 1, 0.1, 3, sinogram_order=True)
    np.testing.assert_array_equal(mrt.fold(rows.swapaxes(0, 1), 1, 0.1, 3).swapaxes(0, 1), folded)
    np.testing.assert_array_equal(fold_rows(rows[2:], 1, 0.1, 3, first_row=2), folded[2:])
    assert not np.array_equal(folded[0], folded[1])
    assert not np.array_equal(folded, mrt.fold(rows, 1, 0.1, 4, sinogram_order=True))


def test_large_unsigned_counts_fold_exactly():
    np.testing.assert_array_equal(mrt.fold(np.array([[2**30 + 1, 2**30 + 7]], ">u4"), 4), [[1, -1]])


def test_invalid_samples_become_nan():
    folded = mrt.fold(np.ma.array([np.inf, np.nan, 1.0, 0.25], mask=[0, 0, 1, 0]), 1)
    np.testing.assert_array_equal(folded, [np.nan, np.nan, np.nan, 0.25])


@pytest.mark.parametrize(
    "bad", [{"threshold": 0}, {"threshold": np.nan}, {"noise": -1}, {"seed": -1}, {"tomo": [[1], [1, 2]]}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(mrt.InputError, match=next(iter(bad))):
        mrt.fold(**{"tomo": np.ones((2, 2)), "threshold": 1, **bad})
