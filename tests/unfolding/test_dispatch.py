"""Arrays, values and arguments as users hand them over."""

import tracemalloc
import warnings

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.linspace(0, np.pi, 120, endpoint=False)
THRESHOLD = 0.1
METHODS = ["auto", "robust", "lmu+", "us"]


@pytest.fixture
def truth(random_object):
    return np.stack([random_object(seed, THETA, 160) for seed in range(3)], axis=1)


@pytest.fixture
def folded(truth):
    return mrt.fold(truth, THRESHOLD)


def test_every_order_of_axes_gives_the_same_float32_rows(truth, folded):
    before = folded.copy()
    folded.flags.writeable = False
    for result, expected in (
        (mrt.unfold(folded, THRESHOLD), truth),
        (mrt.unfold(np.asfortranarray(folded), THRESHOLD), truth),
        (mrt.unfold(folded.swapaxes(0, 1), THRESHOLD, sinogram_order=True), truth.swapaxes(0, 1)),
        (mrt.unfold(folded[:, 1], THRESHOLD), truth[:, 1]),
        (mrt.unfold(folded[:, 1, ::-1].tolist(), THRESHOLD), truth[:, 1, ::-1]),
        (mrt.unfold(truth % (2 * THRESHOLD), THRESHOLD), truth),
    ):
        assert result.dtype == np.float32
        np.testing.assert_allclose(result, expected, atol=1e-6)
    np.testing.assert_array_equal(folded, before)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i8", "f2", ">f8", np.longdouble])
def test_any_real_dtype(truth, dtype):
    counts = np.rint(1000 * truth)
    np.testing.assert_array_equal(mrt.unfold((counts % 256).astype(dtype), 128), counts)


@pytest.mark.parametrize("method", [*METHODS, "lmu"])
@pytest.mark.parametrize(
    "shape", [(0, 2, 9), (5, 0, 9), (5, 2, 0), (0, 9), (1, 1, 1), (1, 9), (9, 1), (2, 2)]
)
def test_empty_and_tiny_arrays(shape, method):
    result, report = mrt.unfold(np.full(shape, 0.01), THRESHOLD, method=method, return_report=True)
    np.testing.assert_allclose(result, np.full(shape, 0.01), atol=1e-6)
    assert report.doubtful.shape == shape


@pytest.mark.parametrize("method", METHODS)
def test_one_angle(truth, folded, method):
    np.testing.assert_allclose(mrt.unfold(folded[:1], THRESHOLD, method=method), truth[:1], atol=1e-6)


def test_memory_maps_and_datasets_are_never_loaded_whole(tmp_path, truth):
    truth = np.repeat(truth, 60, axis=1)
    np.save(tmp_path / "in.npy", mrt.fold(truth, THRESHOLD))
    mapped = np.load(tmp_path / "in.npy", mmap_mode="r")
    mapped_out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", np.float32, truth.shape)
    mrt.unfold(mapped[:, :1], THRESHOLD)
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        stored, stored_out = (
            file.create_dataset("in", data=mapped),
            file.create_dataset("out", truth.shape, "f4"),
        )
        for source, out in ((mapped, stored_out), (stored, mapped_out)):
            tracemalloc.start()
            assert mrt.unfold(source, THRESHOLD, out=out, ncore=2) is out
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert peak < truth.nbytes / 2
            np.testing.assert_allclose(out[...], truth, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", ["nan", "inf", "masked", "mask"])
def test_bad_samples_come_back_as_nan_and_disturb_no_other(truth, folded, method, form):
    bad = np.random.default_rng(0).random(truth.shape) < 0.01
    bad[:, :, [0, 70, 71, 100]] = bad[[0, 50]] = bad[:, 2] = True
    spoiled = np.where(bad, {"nan": np.nan, "inf": -np.inf}.get(form, 1e6), folded)
    data = np.ma.array(spoiled, mask=bad) if form == "masked" else spoiled
    result, report = mrt.unfold(
        data, THRESHOLD, method=method, mask=bad if form == "mask" else None, return_report=True
    )
    np.testing.assert_allclose(result, np.where(bad, np.nan, truth), atol=1e-6)
    assert report.trusted.tolist() == [True, True, False]
    assert "row 2: no valid samples" in report.summary()


def test_mask_of_the_detector_holds_at_every_angle(truth, folded):
    dead = np.zeros((3, 160), bool)
    dead[1, 80] = True
    result = mrt.unfold(folded.swapaxes(0, 1), THRESHOLD, sinogram_order=True, mask=dead)
    np.testing.assert_allclose(result.swapaxes(0, 1), np.where(dead, np.nan, truth), atol=1e-6)


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")
@pytest.mark.parametrize("method", ["auto", "lmu+"])
def test_zingers_stay_local(truth, method):
    rng = np.random.default_rng(0)
    hit = rng.random(truth.shape) < 0.002
    result = mrt.unfold(
        mrt.fold(truth - hit * rng.uniform(0, 3, truth.shape), THRESHOLD), THRESHOLD, method=method
    )
    np.testing.assert_allclose(result[~hit], truth[~hit], atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *[({"threshold": value}, "threshold") for value in (0, -1, np.nan, np.inf, None, "auto")],
        ({"theta": np.rad2deg(THETA)}, "degrees"),
        ({"theta": np.deg2rad(THETA)}, "converted twice"),
        ({"theta": np.where(THETA > 1, np.nan, THETA)}, "finite"),
        ({"theta": THETA[1:]}, "119 angles.*120 projections"),
        ({"center": 400}, "off the detector"),
        ({"center": [80, 80]}, "each of 3 rows"),
        ({"method": "best"}, "lmu\\+"),
        ({"ncore": 0}, "ncore"),
        ({"order": 2}, "belongs to method 'us'"),
        ({"bandwidth": 0.2}, "belongs to method 'omp'"),
        ({"method": "omp"}, "bandwidth"),
        ({"method": "lmu", "neighbors": True}, "neighbors"),
        ({"out": np.zeros((120, 3, 160))}, "float32"),
        ({"air": [500]}, "columns 0..159"),
        ({"mask": np.zeros((4, 4), bool)}, "mask"),
        ({"mask": np.zeros((3, 160))}, "boolean"),
        ({"tomo": np.zeros(5)}, "shape"),
        ({"tomo": np.zeros((4, 4), complex)}, "unfold_phase"),
        ({"tomo": np.arange(20_000, 20_400).reshape(20, 20)}, "raw counts"),
        ({"tomo": np.linspace(0, 2, 400).reshape(20, 20)}, "needs no unfolding"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(folded, arguments, message):
    with pytest.raises(ValueError, match=message):
        mrt.unfold(**{"tomo": folded, "threshold": THRESHOLD, **arguments})


def test_input_is_refused_as_out(folded):
    with pytest.raises(ValueError, match="must not be the input"):
        mrt.unfold(folded, THRESHOLD, out=folded)


def test_threshold_that_the_data_contradicts_gives_a_warning(folded):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mrt.unfold(folded, 1.15 * THRESHOLD)
    assert any(issubclass(warning.category, mrt.InputWarning) for warning in caught)


@pytest.mark.parametrize("marker", [1e9, 3e38, -1e30])
def test_huge_numbers_that_mark_bad_pixels_stay_local(marker):
    truth = np.tile(np.hanning(200), (90, 1))
    folded = mrt.fold(truth, 0.1)
    folded[0, 0] = folded[50, 100] = marker
    np.testing.assert_allclose(
        mrt.unfold(folded, 0.1), np.where(np.abs(folded) > 1, np.nan, truth), atol=1e-6
    )
    truth[50, 100] = marker
    assert np.argwhere(mrt.check(truth, 0.1).doubtful).tolist() == [[50, 100]]
    truth[:, 100] = marker
    assert not mrt.check(truth, 0.1).trusted.any()


@pytest.mark.parametrize("threshold", [1e-41, 1e300])
def test_threshold_beyond_float32_is_refused(threshold):
    with pytest.raises(mrt.InputError, match="float32"):
        mrt.unfold(np.zeros((20, 20)), threshold)
