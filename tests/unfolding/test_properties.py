"""Seeded properties that every method of whole folds must have."""

import numpy as np
import pytest

import tomopy_mrt as mrt

METHODS = ["auto", "robust", "lmu+", "us"]
THETA = np.linspace(0, np.pi, 90, endpoint=False)
pytestmark = pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")


@pytest.fixture
def hard_stack(random_object):
    """Rows with sharp edges and noise, folded beyond what any method gets right."""
    rows = [random_object(5, THETA, 96, smoothness=0) * (1 - 0.02 * row) for row in range(7)]
    truth = np.stack(rows, axis=1) + np.random.default_rng(0).normal(0, 0.012, (90, 7, 96))
    return mrt.fold(truth, 0.04)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_result_is_the_input_plus_whole_folds(method, seed):
    rng = np.random.default_rng(seed)
    threshold = 10 ** rng.uniform(-3, 3)
    folded = rng.uniform(-threshold, threshold, rng.integers(1, 40, 3))
    folds = (mrt.unfold(folded, threshold, method=method) - folded) / (2 * threshold)
    np.testing.assert_allclose(folds, np.rint(folds), atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_smooth_data_comes_back_exactly(random_object, method, seed):
    rng = np.random.default_rng(seed)
    columns = int(rng.integers(150, 300))
    theta = rng.uniform(-4, 4) + np.linspace(0, rng.choice([0.7, 1, 1.5, 2, 4]) * np.pi, 400)
    truth = random_object(seed, theta, columns, columns * rng.uniform(0.42, 0.58))
    np.testing.assert_allclose(
        mrt.unfold(mrt.fold(truth, 0.07), 0.07, theta, method=method), truth, atol=1e-6
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_data_that_never_folded_is_unchanged(random_object, method, seed):
    truth = random_object(seed, THETA, 128, smoothness=0)
    truth += np.random.default_rng(seed).normal(0, 0.01, truth.shape).astype(np.float32)
    np.testing.assert_array_equal(mrt.unfold(truth, 1.1, method=method), truth)


@pytest.mark.parametrize("method", [*METHODS, "lmu"])
def test_order_of_angles_makes_no_difference(hard_stack, method):
    expected = mrt.unfold(hard_stack[:, :2], 0.04, THETA, method=method)
    for order in (np.random.default_rng(0).permutation(90), np.arange(90)[::-1], np.r_[0:90:2, 1:90:2]):
        shuffled = mrt.unfold(hard_stack[order, :2], 0.04, THETA[order], method=method)
        np.testing.assert_array_equal(shuffled, expected[order])


@pytest.mark.parametrize("neighbors", [False, True])
def test_threads_and_blocks_make_no_difference(hard_stack, neighbors):
    stack = np.concatenate([hard_stack, hard_stack[:, ::-1], hard_stack[:, :4]], axis=1)[::2]
    options = {"air": mrt.find_air(stack, 0.04), "neighbors": neighbors}
    whole = mrt.unfold(stack, 0.04, ncore=1, **options)
    np.testing.assert_array_equal(mrt.unfold(stack, 0.04, ncore=3, **options), whole)
    for rows in (slice(0, 8), slice(8, 18)) if neighbors else (slice(0, 1), slice(1, 18)):
        np.testing.assert_array_equal(mrt.unfold(stack[:, rows], 0.04, **options), whole[:, rows])


@pytest.mark.parametrize("neighbors", [False, True])
def test_lazy_result_equals_the_eager_one(hard_stack, neighbors):
    da = pytest.importorskip("dask.array")
    mask = np.zeros(hard_stack.shape[1:], bool)
    mask[3, 40] = True
    lazy = mrt.unfold(da.from_array(hard_stack, (30, 3, 50)), 0.04, mask=mask, neighbors=neighbors)
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(
        lazy.compute(), mrt.unfold(hard_stack, 0.04, mask=mask, neighbors=neighbors)
    )


@pytest.mark.parametrize("kind", ["counts", "phase"])
def test_every_kind_of_data_takes_a_mask_an_out_a_method_and_dask(random_object, kind):
    da = pytest.importorskip("dask.array")
    lines = np.stack([random_object(0, THETA, 200) * scale for scale in (1, 0.98, 0.96, 0.94, 0.92)], axis=1)
    flat = np.full((1, 5, 200), 3000)
    truth = np.rint(flat * np.exp(-lines)) if kind == "counts" else -20 * lines
    wrapped = truth % (1024 if kind == "counts" else 2 * np.pi)
    mask = np.zeros((5, 200), bool)
    mask[2, 100] = True
    wrapped[:, mask] = 1

    def unfold(data, **options):
        if kind == "phase":
            return mrt.unfold_phase(data, mask=mask, **options)
        return mrt.unfold_counts(data, flat, None, 1024, 3000, mask=mask, **options)[0]

    out = np.empty(truth.shape, np.float32)
    assert unfold(wrapped, out=out, neighbors=True) is out
    lazy = unfold(da.from_array(wrapped, (30, 2, 50)), neighbors=True)
    assert isinstance(lazy, da.Array)
    for result in (out, lazy.compute(), unfold(wrapped, method="lmu+")):
        np.testing.assert_allclose(result, np.where(mask, np.nan, truth), atol=1e-3)
