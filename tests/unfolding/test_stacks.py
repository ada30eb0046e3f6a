"""The default method on stacks: noise, outliers, bad pixels, and rows that are no neighbours."""

import numpy as np
import pytest
from scipy.ndimage import label, maximum_filter, median_filter
from skimage.restoration import unwrap_phase

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import WRONG_LIMIT, wrong_share
from tomopy_mrt.unfolding.masks import dilated, regions_of
from tomopy_mrt.unfolding.methods.learned.first_pass.noise import Tiles
from tomopy_mrt.unfolding.methods.learned.first_pass.smoothing import smooth

THETA = np.linspace(0, np.pi, 120, endpoint=False)
pytestmark = pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")


@pytest.fixture
def solid(random_object):
    """A smooth object, in periods, that changes slowly over six rows."""
    return 3 * random_object(1, THETA, 200)[:, None] * np.linspace(1, 0.95, 6)[:, None]


def without_outliers(truth):
    return np.where(np.abs(truth - median_filter(truth, 3)) <= 0.5, truth, np.nan)


def test_noise_that_defeats_single_rows_and_scikit_image(solid):
    truth = solid + np.random.default_rng(0).normal(0, 0.16, solid.shape)
    folded, counted = mrt.fold(truth, 0.5), without_outliers(truth)
    assert wrong_share(mrt.unfold(folded, 0.5), counted, 0.5) < WRONG_LIMIT
    assert wrong_share(mrt.unfold(folded, 0.5, neighbors=False), counted, 0.5) > WRONG_LIMIT
    assert wrong_share(unwrap_phase(2 * np.pi * folded, rng=0) / (2 * np.pi), counted, 0.5) > WRONG_LIMIT


def test_bright_spots_are_counted_apart_and_cost_no_trust(solid):
    rng = np.random.default_rng(0)
    spots = rng.random(solid.shape) < 0.004
    truth = solid + rng.normal(0, 0.04, solid.shape) - spots * (rng.integers(0, 3, solid.shape) + 0.57)
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, return_report=True)
    assert wrong_share(unfolded, np.where(spots, np.nan, truth), 0.5) == 0
    assert report.trusted.all()
    assert 0.002 < report.evidence["outliers"].mean() <= spots.mean()
    errors = [np.abs(each - solid)[spots].mean() for each in (unfolded, mrt.repair(unfolded, report))]
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_stacks_of_few_rows(solid, rows):
    truth = solid[:, :rows] + np.random.default_rng(0).normal(0, 0.07, solid[:, :rows].shape)
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, return_report=True)
    np.testing.assert_allclose(unfolded, truth, atol=1e-5)
    assert report.trusted.all()


@pytest.mark.parametrize("compression", [3, 6])
def test_unrelated_rows_come_out_no_worse_than_alone(random_object, compression):
    truth = np.stack(
        [compression * random_object(seed, THETA, 200, smoothness=0) for seed in range(6)], axis=1
    )
    truth += np.random.default_rng(0).normal(0, 0.05, truth.shape)
    found = [
        mrt.unfold(mrt.fold(truth, 0.5), 0.5, neighbors=flag, return_report=True) for flag in (True, False)
    ]
    together, alone = (wrong_share(unfolded, truth, 0.5) for unfolded, _ in found)
    assert together <= alone + WRONG_LIMIT / 10
    assert found[0][1].trusted.sum() >= found[1][1].trusted.sum()


def test_rows_without_air_share_one_offset_however_far_the_edge_rises(solid):
    truth = solid[:, :1, 70:130] + 0.13 * np.arange(20)[:, None]
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, return_report=True)
    assert np.ptp(unfolded - truth) < 1e-4
    assert report.trusted.all()
    assert not report.level_known


def test_means_are_those_of_the_phasors_and_edges_are_kept():
    rng = np.random.default_rng(0)
    rows = (0.01 * np.arange(90) + 0.45 * (np.arange(90) >= 60) + rng.normal(0, 0.04, (3, 40, 90))).astype(
        "f4"
    )
    means = smooth(rows[1], rows[::2], Tiles.of(rows[1], rows[::2]))
    windows = np.lib.stride_tricks.sliding_window_view(np.exp(2j * np.pi * rows).sum(axis=0), (3, 3))
    gap = np.angle(windows.sum(axis=(2, 3)) * np.exp(-2j * np.pi * means[1:-1, 1:-1])) / (2 * np.pi)
    assert np.abs(gap[:, :50]).max() < 0.003
    np.testing.assert_array_equal(means[:, 57:63], rows[1, :, 57:63])


def test_margins_and_regions_equal_scipy():
    marks = np.random.default_rng(0).random((40, 37)) < 0.45
    np.testing.assert_array_equal(
        dilated(few := marks & (np.arange(37) % 9 == 0), 1, 2), maximum_filter(few, (3, 5))
    )
    places = np.flatnonzero(marks)
    ours = np.unique(regions_of(places, 37), return_inverse=True)[1]
    np.testing.assert_array_equal(ours + 1, label(marks)[0].ravel()[places])


def test_large_rows_find_a_steep_edge_that_stands_still():
    radius = np.linspace(-1, 1, 1100)
    truth = np.tile(16 * np.sqrt(np.maximum(0.64 - radius**2, 0)), (1000, 1))
    assert np.abs(np.diff(truth)).max() > 0.6
    np.testing.assert_allclose(mrt.unfold(mrt.fold(truth, 0.5), 0.5), truth, atol=1e-4)


def test_doubtful_rows_outvote_one_that_bad_pixels_cut_in_two(solid):
    truth = solid + np.random.default_rng(0).normal(0, 0.17, solid.shape)
    truth[:, 2, 60:63] += [0.25, 0.5, 0.75]
    counted = without_outliers(truth)
    counted[:, 2, 60:63] = np.nan
    assert wrong_share(mrt.unfold(mrt.fold(truth, 0.5), 0.5), counted, 0.5) < 2 * WRONG_LIMIT


def test_clusters_of_bad_pixels_are_listed_and_cost_no_row_its_trust(solid):
    truth = solid + np.random.default_rng(0).normal(0, 0.06, solid.shape)
    is_bad = np.zeros(truth.shape[1:], bool)
    for rows, column, offsets in ((slice(2, 4), 20, (0.3, 0.65)), (slice(1, 3), 120, (0.7, 0.3))):
        truth[:, rows, column : column + 2] += offsets
        is_bad[rows, column : column + 2] = True
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, return_report=True)
    np.testing.assert_allclose(unfolded[:, ~is_bad], truth[:, ~is_bad], atol=1e-5)
    np.testing.assert_array_equal(report.bad_pixels, np.argwhere(is_bad))
    assert report.trusted.all()


def test_lines_whose_own_offsets_come_near_half_a_period_are_not_trusted(solid):
    rng = np.random.default_rng(1)
    for scatter, is_sure in ((0.08, True), (0.22, False)):
        truth = solid + rng.normal(0, 0.01, solid.shape) + rng.normal(0, scatter, (120, 6, 1))
        unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, return_report=True)
        assert (np.abs(unfolded - truth).max() < 0.5) == is_sure
        assert report.trusted.tolist() == [is_sure] * 6
