import numpy as np
import pytest

import tomopy_mrt as mrt
from tests.unfolding.textbook_omp import textbook_omp

gives_up = pytest.mark.filterwarnings("ignore:OMP found no folds")


def low_pass(rows, bandwidth):
    columns = rows.shape[1]
    return np.fft.irfft(np.fft.rfft(rows) * (2 * np.fft.rfftfreq(columns) <= bandwidth), columns)


def band_limited(columns, bandwidth, seed=0):
    """Rows that start at zero and span 2."""
    rng = np.random.default_rng(seed)
    spectrum = rng.normal(size=(12, columns // 2 + 1, 2)) @ [1, 1j]
    rows = np.fft.irfft(spectrum * (2 * np.fft.rfftfreq(columns) <= bandwidth), columns)
    return (rows - rows[:, :1]) * 2 / np.ptp(rows, axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("columns", "bandwidth", "threshold"), [(512, 0.03, 0.06), (511, 0.1, 0.25), (200, 0.3, 0.7)]
)
def test_exact_on_band_limited_rows_without_the_threshold(columns, bandwidth, threshold):
    truth = band_limited(columns, bandwidth)
    unfolded = mrt.unfold(mrt.fold(truth, threshold), None, method="omp", bandwidth=bandwidth)
    np.testing.assert_allclose(unfolded, truth, atol=1e-5)


def test_exact_where_steps_exceed_the_threshold():
    truth = band_limited(511, 0.1)
    assert np.count_nonzero(np.abs(np.diff(truth)) > 0.18) > 40
    unfolded = mrt.unfold(mrt.fold(truth, 0.18), None, method="omp", bandwidth=0.1)
    np.testing.assert_allclose(unfolded, truth, atol=1e-4)


def test_with_the_threshold_noise_changes_no_fold():
    truth = band_limited(512, 0.05)
    unfolded = mrt.unfold(mrt.fold(truth, 0.15, 0.05, seed=0), 0.15, method="omp", bandwidth=0.05)
    assert np.abs(unfolded - truth).max() < 0.051 * 0.15


def test_a_projection_may_hold_many_hundreds_of_folds():
    truth = low_pass(np.pad(np.hanning(1648), 200)[None], 0.04)
    folded = mrt.fold(truth, 1 / 400)
    assert np.count_nonzero(np.abs(np.diff(folded)) > 1 / 400) == 400
    np.testing.assert_allclose(mrt.unfold(folded, 1 / 400, method="omp", bandwidth=0.05), truth, atol=1e-5)


@pytest.mark.parametrize("told", [True, False])
def test_folds_too_crowded_to_find_bring_a_warning(told):
    truth = band_limited(300, 0.05)[:2]
    with pytest.warns(mrt.UnfoldWarning, match="too crowded"):
        unfolded = mrt.unfold(mrt.fold(truth, 0.03), 0.03 if told else None, method="omp", bandwidth=0.05)
    assert np.abs(unfolded - truth).max() > 0.03


def shepp_logan(bandwidth):
    rows = mrt.phantom_sinogram("shepp-logan", np.linspace(0, np.pi, 45, endpoint=False), 1397)
    rows = low_pass(rows, bandwidth)
    return 0.55 * rows / rows.max()


@gives_up
@pytest.mark.parametrize(
    ("make", "bandwidth", "threshold"),
    [
        (shepp_logan, 180 / (698 * np.pi), 0.025),
        (lambda bandwidth: band_limited(300, bandwidth), 0.05, 0.07),
        (lambda bandwidth: band_limited(300, bandwidth), 0.3, 0.5),
    ],
)
def test_right_wherever_the_textbook_algorithm_is(make, bandwidth, threshold):
    truth = make(bandwidth)
    folded = mrt.fold(truth, threshold)
    ours = mrt.unfold(folded, threshold, method="omp", bandwidth=bandwidth)
    ours, textbook = (
        np.abs(unfolded - truth).max(axis=1) < threshold
        for unfolded in (ours, textbook_omp(folded, bandwidth, threshold))
    )
    assert 0 < textbook.sum() < len(truth)
    assert ours[textbook].all()


@gives_up
@pytest.mark.parametrize("shape", [(6, 300), (3, 1), (3, 2), (1, 5)])
def test_noise_comes_back_plus_whole_folds(shape):
    folded = np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32)
    folds = (mrt.unfold(folded, 1, method="omp", bandwidth=0.5) - folded) / 2
    np.testing.assert_allclose(folds, np.rint(folds), atol=1e-3, equal_nan=False)
