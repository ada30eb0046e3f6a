import warnings

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram
from tomopy_mrt.studies.reach import threshold_for
from tomopy_mrt.unfolding.calibration.threshold import _has_hard_edges, find_mismatch

SCANS = ["tooth", "walnut", "disc", "rods", "pin", "wood", "dendrite", "shepp_logan"]


def random_scan(seed):
    rng = np.random.default_rng(seed)
    sample = [
        Ellipse(
            *rng.uniform(-0.3, 0.3, 2), *rng.uniform(0.05, 0.6, 2), rng.uniform(0, 180), rng.uniform(0.2, 1)
        )
        for _ in range(8)
    ]
    sinogram = ellipse_sinogram(sample, np.linspace(0, np.pi, 240), 400)
    return sinogram + rng.normal(0, 0.005, sinogram.shape) + rng.normal(0, 0.003, 400)


def folded_scan(truth, compression, uniform=0.0, gaussian=0.0):
    threshold = threshold_for(truth, compression)
    noise = np.random.default_rng(1).normal(0, gaussian * threshold, truth.shape).astype(np.float32)
    return mrt.fold(truth, threshold, uniform, seed=0) + noise, threshold


def quiet_estimate(folded):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mrt.InputWarning)
        return mrt.estimate_threshold(folded)


@pytest.mark.parametrize(("seed", "compression"), [(0, 2), (1, 5), (2, 20)])
@pytest.mark.parametrize(("uniform", "gaussian"), [(0, 0), (0.05, 0), (0.1, 0), (0, 0.05)])
def test_within_a_hundredth_on_random_samples(seed, compression, uniform, gaussian):
    folded, threshold = folded_scan(random_scan(seed), compression, uniform, gaussian)
    assert quiet_estimate(folded) == pytest.approx(threshold, rel=0.01 if uniform + gaussian else 0.001)
    assert find_mismatch([folded], threshold) is None


@pytest.mark.parametrize("name", SCANS)
@pytest.mark.parametrize(("compression", "uniform", "gaussian"), [(2, 0, 0), (2, 0.05, 0), (4, 0, 0.02)])
def test_within_a_hundredth_on_measured_scans(measured_scan, name, compression, uniform, gaussian):
    folded, threshold = folded_scan(measured_scan(name)[0], compression, uniform, gaussian)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        error = abs(mrt.estimate_threshold(folded) / threshold - 1)
    # The pin has only some hundred samples near a fold, too few for 1% once there is noise. It must say so.
    assert error <= 0.01 or (name == "pin" and any("uncertain" in str(each.message) for each in caught))
    assert find_mismatch([folded], threshold) is None


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_stack_from_zero_up_with_invalid_samples_and_zingers(noise):
    truth = np.stack([random_scan(seed) for seed in range(3)], axis=1)
    folded = mrt.fold(truth - 0.2, 0.2, noise, seed=0) + 0.2
    folded[:, 0] = np.nan
    folded[:, :, 50] = np.inf
    folded[::40, 1, 200] = 9
    assert quiet_estimate(folded) == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize("bits", [5, 8, 12])
def test_a_counter_gives_half_its_period(bits):
    counts = (random_scan(0) * 2**bits * 2).astype(np.int64) % 2**bits
    assert quiet_estimate(counts.astype(np.uint16)) == pytest.approx(2 ** (bits - 1), rel=0.002)


def test_the_foot_of_a_noisy_edge_is_not_taken_for_a_hard_one():
    rng = np.random.default_rng(0)
    for size in np.geomspace(500, 50_000, 400).astype(int):
        assert not _has_hard_edges(np.sort(rng.uniform(-1, 1, size) + rng.uniform(-0.2, 0.2, size)))


@pytest.mark.parametrize("columns", [40, 64, 101, 200])
@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
def test_a_cylinder_with_few_distinct_values_raises_no_alarm(columns, noise):
    for threshold in (0.1, 0.17, 0.3):
        folded = mrt.fold(np.tile(np.hanning(columns), (90, 1)), threshold, noise, seed=0)
        assert find_mismatch([folded], threshold) is None


@pytest.mark.parametrize("photon_noise", [0, 0.002])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_air_that_lies_at_the_fold(photon_noise, noise):
    truth = mrt.phantom_sinogram("smooth", np.linspace(0, np.pi, 180), 400)
    truth = truth + np.random.default_rng(0).normal(0, photon_noise, truth.shape)
    folded = mrt.fold(truth - 0.15, 0.15, noise, seed=0) + np.float32(0.15)
    assert quiet_estimate(folded) == pytest.approx(0.15, rel=0.01)
    assert find_mismatch([folded], 0.15) is None


def never_folded():
    spoilt = random_scan(0)
    spoilt[:, 200] = 0
    spoilt[::7, 30] = spoilt.max()
    plate = np.zeros((50, 100))
    plate[:, 30:70] = 1
    noise = np.random.default_rng(0).normal(size=(200, 300))
    return [random_scan(1), spoilt, plate, plate + noise[:50, :100] / 50, noise, np.ones((9, 9)), np.eye(1)]


@pytest.mark.parametrize("data", [*never_folded(), np.full((4, 4), np.nan), np.ones((0, 5))])
def test_data_that_never_folded_is_told_apart(data):
    with pytest.raises(mrt.InputError, match="does not look folded"):
        mrt.estimate_threshold(data)
    assert find_mismatch([data.astype(np.float32)], 10.0) is None


@pytest.mark.parametrize("name", SCANS)
def test_measured_scans_do_not_look_folded(measured_scan, name):
    with pytest.raises(mrt.InputError, match="does not look folded"):
        mrt.estimate_threshold(measured_scan(name)[0])


def test_a_small_noisy_scan_gives_a_warning():
    folded, _ = folded_scan(random_scan(0)[::30], 3, gaussian=0.1)
    with pytest.warns(mrt.InputWarning, match="uncertain"):
        mrt.estimate_threshold(folded)


@pytest.mark.parametrize(("noise", "factor"), [(0, 0.97), (0, 1.03), (0.05, 0.9), (0.05, 1.1), (0.05, 2)])
def test_unfold_warns_of_a_wrong_threshold(noise, factor):
    folded = mrt.fold(random_scan(0), 0.3, noise, seed=0)
    with pytest.warns(mrt.InputWarning, match=r"threshold of 0\.(29|3)"):
        mrt.unfold(folded, 0.3 * factor, method="us")


@pytest.mark.parametrize("hysteresis", [0.05, 0.1, 0.3])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_hysteresis_changes_neither_the_estimate_nor_the_verdict(hysteresis, noise):
    folded = mrt.fold(random_scan(3), 0.15, noise, seed=0, hysteresis=hysteresis)
    assert quiet_estimate(folded) == pytest.approx(0.15, rel=0.02)
    assert find_mismatch([folded], 0.15) is None
    assert find_mismatch([folded], 0.15 * (1 + hysteresis)).ratio == pytest.approx(1 / (1 + hysteresis), 0.02)


@pytest.mark.parametrize("height", [1.0, 1.3])
def test_rare_folds_do_not_contradict_the_threshold(height):
    truth = random_scan(2)
    truth *= 0.5 / truth.max()
    truth[100:130] += height * np.exp(-(((np.arange(400) - np.arange(150, 180)[:, None]) / 2) ** 2))
    folded = mrt.fold(truth, 0.9)
    assert 0 < np.mean(folded < truth - 1) < 1e-3
    assert find_mismatch([folded], 0.9) is None


@pytest.mark.parametrize("rung", range(9))
def test_the_edges_of_a_sample_do_not_contradict_the_threshold(rung):
    truth = mrt.phantom_sinogram("shepp-logan", np.linspace(0, np.pi, 180, endpoint=False), 257)
    threshold = np.ptp(truth) / 2 / 2 ** (rung / 4)
    assert find_mismatch([mrt.fold(truth, threshold, 0.05, seed=0)], threshold) is None


def unfolded_with(folded, threshold):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        unfolded, report = mrt.unfold(folded, threshold, return_report=True)
    return (
        unfolded,
        report,
        " ".join(str(each.message) for each in caught if each.category is mrt.InputWarning),
    )


def slice_error(unfolded, truth):
    ours, true = (
        mrt.reconstruct(each, np.linspace(0, np.pi, len(truth), endpoint=False)) for each in (unfolded, truth)
    )
    return np.linalg.norm(ours - true) / np.linalg.norm(true)


@pytest.mark.parametrize("factor", [0.9, 1.07, 1.2])
def test_a_wrong_threshold_under_noise_costs_the_trust_by_the_slice_s_error(factor):
    truth = random_scan(4)
    folded, threshold = folded_scan(truth, 4, gaussian=0.08)
    unfolded, report, said = unfolded_with(folded, factor * threshold)
    assert "looks folded with a threshold" in said
    assert not report.trusted.any()
    error = slice_error(unfolded, truth + folded - mrt.fold(truth, threshold))
    assert report.evidence["period_mismatch"][0] == pytest.approx(error, rel=0.4)


def test_a_threshold_so_large_that_nothing_is_unfolded_costs_the_trust():
    _, report, said = unfolded_with(mrt.fold(random_scan(4), 0.15), 1.5)
    assert "threshold of 0.15" in said
    assert not report.trusted.any()


def test_noise_and_bright_spots_contradict_no_true_period(data_folder):
    with mrt.read_scan(data_folder / "files/psi_ct5s.h5") as scan:
        counts, flat, dark = scan.proj[:], scan.flat[:].mean(axis=0), scan.dark[:].mean(axis=0)
    lines = np.log((flat - dark) / np.maximum(counts - dark, 1))
    for threshold in (0.14, 0.16, 0.2):
        rows = mrt.fold(lines, threshold, 0.05, seed=0)[:, [1, 4, 8, 11, 14]].swapaxes(0, 1)
        assert find_mismatch(list(rows), threshold) is None
    for period in (2**12, 2**13):
        assert find_mismatch(list(np.float32(counts[:, ::3] % period).swapaxes(0, 1)), period / 2) is None


def test_a_row_that_never_folds_keeps_its_trust_under_a_wrong_threshold():
    truth = mrt.phantom_sinogram("smooth", np.linspace(0, np.pi, 180), 256)[:, None] * [[1], [1], [0.05]]
    report = unfolded_with(mrt.fold(truth, 0.1), 0.11)[1]
    assert report.trusted.tolist() == [False, False, True]


@pytest.mark.parametrize(("name", "compression"), [("tooth", 3), ("tooth", 5), ("rods", 8), ("wood", 4)])
def test_pixels_that_differ_are_noticed_and_a_map_mends_them(measured_scan, name, compression):
    truth = measured_scan(name)[0]
    usual = threshold_for(truth, compression)
    thresholds = usual * np.random.default_rng(0).normal(1, 0.03, truth.shape[1])
    folded = mrt.fold(truth, thresholds)
    _, report, said = unfolded_with(folded, usual)
    assert "calibrate_detector" in said
    assert report.evidence["period_mismatch"][0] > 0.02
    unfolded, report, said = unfolded_with(folded, thresholds)
    assert np.mean(np.abs(unfolded - truth) > 1e-3 * usual) < 1e-3
    assert (said, report.evidence["period_mismatch"][0]) == ("", 0)
    # A few dozen wrong samples are within the limit, but may still streak the slice.
    assert all("put its slice off" in reason for reason in report.reasons(0))


def test_a_map_serves_many_folds_any_order_of_angles_and_bad_pixels():
    rng = np.random.default_rng(0)
    theta = rng.permutation(np.linspace(0, np.pi, 360, endpoint=False))
    truth = mrt.phantom_sinogram("smooth", theta, 512)[:, None] * [[1], [0.9]]
    thresholds = threshold_for(truth, 15) * rng.normal(1, 0.03, (2, 512))
    folded = mrt.fold(truth, thresholds)
    thresholds[1, 200] = truth[:, 1, 200] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("error", mrt.InputWarning)
        np.testing.assert_allclose(mrt.unfold(folded, thresholds, theta), truth, atol=1e-6)


def test_a_map_without_air_is_not_trusted():
    truth = mrt.phantom_sinogram("smooth", np.linspace(0, np.pi, 180), 512)[:, 200:320]
    thresholds = np.random.default_rng(0).normal(0.1, 0.002, 120)
    assert not unfolded_with(mrt.fold(truth, thresholds), thresholds)[1].trusted.any()


@pytest.mark.parametrize(
    ("threshold", "message"),
    [
        (np.ones(7), "20 columns"),
        (-np.ones(20), "positive"),
        (np.full(20, np.nan), "positive"),
        (["a"], "number"),
    ],
)
def test_a_bad_map_is_refused(threshold, message):
    with pytest.raises(mrt.InputError, match=message):
        mrt.unfold(np.zeros((10, 20)), threshold)


def test_jumps_that_fit_the_stated_period_overrule_a_misleading_histogram(measured_scan):
    truth = measured_scan("shepp_logan")[0]
    threshold = threshold_for(truth, 2**0.5)
    assert find_mismatch([mrt.fold(truth, threshold, 0.05, 0)], threshold) is None
