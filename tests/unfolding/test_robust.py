"""The robust method and "auto", on closed forms and measured scans."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import tomopy_mrt as mrt
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram
from tomopy_mrt.studies.reach import WRONG_LIMIT, fold_at, wrong_share
from tomopy_mrt.unfolding.methods.learned.first_pass.running_sum import folds_if_smooth

THETA = np.linspace(0, np.pi, 180, endpoint=False)
# The reach of the best general phase unwrapper, in quarter octaves of compression.
BEST_PEER = {
    "tooth": 9,
    "walnut": 9,
    "disc": 13,
    "rods": 14,
    "pin": 4,
    "wood": 12,
    "dendrite": 9,
    "shepp_logan": 6,
}


@pytest.mark.parametrize("seed", range(4))
def test_edges_that_step_by_more_than_the_threshold(random_object, seed):
    truth = random_object(seed, THETA, 256, smoothness=0)
    threshold = np.abs(np.diff(truth)).max() / 2
    folded = mrt.fold(truth, threshold, 0.05, seed)
    assert np.abs(mrt.unfold(folded, threshold, method="robust") - truth).max() < 0.06 * threshold
    assert wrong_share(mrt.unfold(folded, threshold, method="us"), truth, threshold) > 0.01


def test_cylinder_whose_steep_edge_leaves_no_inconsistency():
    truth = ellipse_sinogram([Ellipse(0.004, 0, 0.7, 0.7, 0, 1)], THETA, 300)
    threshold = np.abs(np.diff(truth)).max() / 1.6
    np.testing.assert_allclose(mrt.unfold(mrt.fold(truth, threshold), threshold), truth, atol=1e-5)


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("compression", [30, 45, 70])
def test_smooth_slopes_beyond_half_a_period_a_sample(compression, noise):
    truth = mrt.phantom_sinogram("smooth", np.linspace(0, np.pi, 360, endpoint=False), 400)
    folded, threshold = fold_at(truth, compression, noise)
    unfolded, report = mrt.unfold(folded, threshold, return_report=True)
    assert np.abs(np.diff(truth)).max() > threshold
    assert np.abs(unfolded - truth).max() < 0.06 * threshold
    assert report.trusted.all()


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")
@pytest.mark.parametrize("depth", [0.3, 0.35, 0.4, 0.45])
def test_one_deep_stripe_does_not_tilt_the_rest(random_object, depth):
    truth = random_object(0, THETA[::2], 160) + np.random.default_rng(0).normal(0, 0.015, (90, 160))
    truth[:, 62:65] += depth * np.array([0.4, 1.3, 0.2])
    assert wrong_share(mrt.unfold(mrt.fold(truth, 0.5), 0.5), truth, 0.5) < 0.02


def test_auto_equals_lmu_plus_on_smooth_data():
    folded = mrt.fold(mrt.phantom_sinogram("smooth", THETA, 400), 0.08, 0.05, seed=0)
    np.testing.assert_array_equal(mrt.unfold(folded, 0.08), mrt.unfold(folded, 0.08, method="lmu+"))


def test_auto_names_the_rows_that_it_gives_up_on(random_object):
    stack = np.repeat(mrt.fold(random_object(0, THETA, 128), 0.1)[:, None], 5, axis=1)
    stack[:, 2:4] = np.random.default_rng(0).uniform(-0.1, 0.1, (180, 2, 128))
    with pytest.warns(mrt.UnfoldWarning, match=r"rows 2-3 \(2 of 5\)"):
        _, report = mrt.unfold(stack, 0.1, return_report=True)
    assert report.trusted.tolist() == [True, True, False, False, True]


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")
def test_neighbors_halve_the_wrong_samples_of_a_measured_stack(data_folder):
    with mrt.read_scan(data_folder / "files/savu_image_test", angle_entries=(10, 101)) as scan:
        proj, flat, dark = (frames[:, 60:90].astype(float) for frames in (scan.proj, scan.flat, scan.dark))
    truth = -np.log((proj - dark) / (flat - dark))
    folded, threshold = fold_at(truth, 7)
    alone, together = (
        wrong_share(mrt.unfold(folded, threshold, neighbors=flag), truth, threshold) for flag in (False, True)
    )
    assert together < alone / 2


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")
@pytest.mark.parametrize("name", BEST_PEER)
def test_measured_scans_hold_at_the_best_peers_reach(measured_scan, name):
    truth, theta, _ = measured_scan(name)
    folded, threshold = fold_at(truth, 2 ** (BEST_PEER[name] / 4))
    unfolded = mrt.unfold(folded, threshold, theta, air=0.4 if name == "pin" else None)
    assert wrong_share(unfolded, truth, threshold) <= WRONG_LIMIT
    if name != "dendrite":  # which has no air
        assert abs(np.median(unfolded - truth)) < 0.05 * threshold


def test_fine_texture_that_turns_slowly_is_followed_along_the_angles():
    rng = np.random.default_rng(0)
    texture = gaussian_filter1d(rng.normal(size=(2000, 40)), 10, axis=0)
    truth = 0.35 * texture / texture.std() + rng.normal(0, 0.015, texture.shape)
    assert (np.abs(np.diff(truth)) > 0.5).mean() > 0.25
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, return_report=True)
    assert np.ptp(unfolded - truth) < 1e-4
    assert report.trusted[0]


@pytest.mark.parametrize("seed", range(20))
def test_the_running_sum_is_taken_only_where_all_steps_and_bends_are_small(seed):
    rng = np.random.default_rng(seed)
    truth = 0.1 * np.arange(12) + rng.normal(0, 0.04, (9, 12))
    is_smooth = all(
        np.abs(np.diff(truth, order, axis)).max() <= most
        for order, most in ((1, 0.25), (2, 0.3))
        for axis in (0, 1)
    )
    folds = folds_if_smooth(folded := mrt.fold(truth, 0.5).astype(np.float32), 1.0)
    assert (folds is not None) == is_smooth
    assert not is_smooth or np.ptp(folded + folds - truth) < 1e-5
