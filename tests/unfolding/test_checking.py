"""The check and its report, against errors that are known."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import fold_at, wrong_share

THETA = np.linspace(0, np.pi, 180, endpoint=False)
PERIOD = 0.12


@pytest.fixture
def truth(random_object):
    sinogram = random_object(1, THETA, 256, smoothness=0)
    return sinogram + np.random.default_rng(0).normal(0, 0.003, sinogram.shape).astype(np.float32)


def test_truth_with_steep_edges_is_trusted(truth):
    assert np.abs(np.diff(truth)).max() > PERIOD / 2
    report = mrt.check(truth, PERIOD / 2, THETA)
    assert report.trusted.tolist() == [True]
    assert not report.doubtful.any()


@pytest.mark.parametrize(
    "region", [np.s_[40:60, 110:130], np.s_[90, 128:], np.s_[:, 120], np.s_[100:], np.s_[:, 200:]]
)
@pytest.mark.parametrize("folds", [-1, 2])
def test_wrong_region_is_distrusted_and_marked(truth, region, folds):
    truth[region] += folds * PERIOD
    report = mrt.check(truth, PERIOD / 2, THETA)
    assert not report.trusted[0]
    assert report.doubtful[region].mean() > 0.9


def test_slope_of_a_whole_fold_a_sample_is_distrusted(truth):
    truth[:, 120] -= 0.45 * PERIOD
    assert not mrt.check(truth + PERIOD * np.maximum(np.arange(256) - 120, 0), PERIOD / 2, THETA).trusted[0]


def test_interior_that_is_a_fold_too_low_is_distrusted(truth):
    assert not mrt.check(np.where(truth > PERIOD / 2, truth - PERIOD, truth), PERIOD / 2, THETA).trusted[0]


@pytest.mark.parametrize("method", ["us", "lmu", "lmu+", "robust"])
@pytest.mark.parametrize("name", ["tooth", "walnut", "pin"])
def test_gross_failures_on_measured_scans_are_distrusted(measured_scan, name, method):
    truth, theta, center = measured_scan(name)
    folded, threshold = fold_at(truth, 24)
    unfolded, report = mrt.unfold(folded, threshold, theta, center, method=method, return_report=True)
    assert wrong_share(unfolded, truth, threshold) > 0.01
    assert not report.trusted[0]


@pytest.mark.parametrize("sinogram_order", [False, True])
def test_report_follows_the_layout_of_the_data(truth, sinogram_order):
    order = np.random.default_rng(0).permutation(180)
    stack = np.repeat(truth[order][None], 3, axis=0)
    stack[1, 7, 128] += PERIOD
    stack[2, 20:50] += PERIOD
    data = stack if sinogram_order else stack.swapaxes(0, 1)
    report = mrt.check(data, PERIOD / 2, THETA[order], sinogram_order=sinogram_order)

    assert report.trusted.tolist() == [True, True, False]
    assert report.doubtful.shape == data.shape
    assert np.argwhere(report.doubtful_in(1)).tolist() == [[7, 128]]
    assert report.doubtful.sum() == report.doubtful_count.sum()
    assert "Doubtful rows: 12." in report.summary(first_row=10)
    assert "Row 2: not trusted" in report.plot(data, 2).get_suptitle()
    with pytest.raises(ValueError, match=r"0\.\.2"):
        report.plot(data, 3)


def test_repair_mends_single_samples_and_leaves_regions(truth):
    spoiled = truth.copy()
    spoiled[[20, 70, 150], [120, 128, 140]] += PERIOD
    spoiled[100:110, 120:130] += PERIOD
    spoiled[5, 5] = np.nan
    report = mrt.check(spoiled, PERIOD / 2, THETA)
    repaired = mrt.repair(spoiled, report)

    changed = (repaired != spoiled) & np.isfinite(spoiled)
    assert np.argwhere(changed).tolist() == [[20, 120], [70, 128], [150, 140]]
    assert np.abs(repaired - truth)[changed].max() < PERIOD / 5
    assert np.isnan(repaired[5, 5])
    with pytest.raises(ValueError, match="shape"):
        mrt.repair(spoiled[1:], report)
