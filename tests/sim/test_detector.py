import numpy as np
import pytest

import tomopy_mrt as mrt

RAMPS = np.linspace(0, 9, 300)[:, None] + np.linspace(0, 1, 400)


def test_without_faults_it_is_fold():
    np.testing.assert_array_equal(
        mrt.simulate_detector(RAMPS, 0.3, noise=0.1, seed=2), mrt.fold(RAMPS, 0.3, 0.1, 2)
    )


def test_photon_noise_has_poissons_variance_and_comes_before_the_folding():
    flat = np.full((300, 300), 2.0)
    assert mrt.simulate_detector(flat, 10, photons=1e4, seed=0).std() == pytest.approx(np.e / 100, rel=0.02)
    at_a_fold = mrt.simulate_detector(flat, 2, photons=1e4, seed=0)
    assert np.abs(at_a_fold).max() <= 2
    assert np.mean(at_a_fold > 0) == pytest.approx(0.5, abs=0.02)
    np.testing.assert_allclose(
        mrt.simulate_detector(flat * 50, 10, photons=100, seed=0), np.log(200), rtol=1e-6
    )


def test_quantisation_has_its_levels_and_its_error():
    recorded = mrt.simulate_detector(RAMPS, 0.5, bits=4)
    np.testing.assert_allclose(np.unique(recorded), (np.arange(16) - 7.5) / 16)
    assert (recorded - mrt.fold(RAMPS, 0.5)).std() == pytest.approx(1 / 16 / 12**0.5, rel=0.02)
    assert np.unique(mrt.simulate_detector(RAMPS, 0.5, bits=4, noise=0.3, seed=0)).size == 16


def test_a_threshold_that_is_off():
    np.testing.assert_allclose(mrt.simulate_detector(RAMPS, 1, threshold_error=0.03), mrt.fold(RAMPS, 1.03))


@pytest.mark.parametrize("sign", [1, -1])
def test_only_pixels_that_just_folded_are_caught_resetting(sign):
    ideal = mrt.fold(sign * RAMPS, 0.4)
    recorded = mrt.simulate_detector(sign * RAMPS, 0.4, mid_reset=0.3, seed=0)
    just_folded = np.abs(np.diff(ideal, axis=0, prepend=ideal[:1])) > 0.4
    caught = recorded != ideal
    assert not (caught & ~just_folded).any()
    assert caught.sum() / just_folded.sum() == pytest.approx(0.3, abs=0.03)
    assert np.abs(recorded).max() <= np.float32(0.4)
    assert abs(recorded[caught].mean()) < 0.03


def test_order_makes_no_difference_and_invalid_samples_stay_so():
    stack = np.stack([RAMPS[:20], RAMPS[20:40]])
    stack[0, 3, 4] = np.inf
    faults = {"photons": 1e3, "bits": 8, "mid_reset": 0.5, "seed": 1}
    recorded = mrt.simulate_detector(stack, 0.3, sinogram_order=True, **faults)
    np.testing.assert_array_equal(
        mrt.simulate_detector(stack.swapaxes(0, 1), 0.3, **faults).swapaxes(0, 1), recorded
    )
    np.testing.assert_array_equal(np.isnan(recorded), np.isinf(stack))


@pytest.mark.parametrize(
    "bad",
    [
        {"photons": 0},
        {"photons": 1e30},
        {"bits": 40},
        {"bits": 1.5},
        {"threshold_error": 5},
        {"mid_reset": 2},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(mrt.InputError, match=next(iter(bad))):
        mrt.simulate_detector(RAMPS, 1, **bad)


def test_counts_have_the_photon_noise_of_their_exposure():
    counts = mrt.simulate_detector(
        np.full((3, 40_000), np.log(2)), period=1e6, photons=800, exposure=[0, 0.25, 4], offset=7, seed=0
    )
    np.testing.assert_allclose(counts.mean(axis=1), [7, 107, 1607], rtol=0.002)
    np.testing.assert_allclose(counts.var(axis=1), [0, 100, 1600], rtol=0.03)


def test_each_pixel_wraps_the_same_photons_at_its_own_period():
    periods, lines = np.array([[100, 256, 77.5], [90, 64, 31]]), np.zeros((50, 2, 3))
    whole, wrapped = (
        mrt.simulate_detector(lines, period=each, photons=900, seed=0) for each in (1e6, periods)
    )
    np.testing.assert_array_equal(wrapped, whole % periods)


def test_hysteresis_delays_a_fold_in_both_directions():
    there_and_back = np.array([0, 1.1, 1.3, 0.9, 0.7, 0])[:, None]
    for record in (mrt.fold, mrt.simulate_detector):
        np.testing.assert_allclose(
            record(there_and_back, 1, hysteresis=0.2)[:, 0], [0, 1.1, -0.7, -1.1, 0.7, 0]
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either"),
        ({"threshold": 1, "period": 2}, "either"),
        ({"period": 256}, "photons"),
        ({"period": [1, 2], "photons": 9}, "period"),
        ({"period": 256, "photons": 9, "exposure": [1, 2]}, "exposure"),
        ({"threshold": 1, "photons": 9, "exposure": 0}, "exposure"),
        ({"threshold": 1, "hysteresis": 1}, "hysteresis"),
    ],
)
def test_a_detector_that_cannot_be_is_refused(options, message):
    with pytest.raises(mrt.InputError, match=message):
        mrt.simulate_detector(RAMPS, **options)
