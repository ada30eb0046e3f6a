"""Bands of dead columns, too wide for the slopes beside them to bridge."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.geometry import Geometry
from tomopy_mrt.unfolding.calibration.air import NO_AIR
from tomopy_mrt.unfolding.methods.folds import Folds
from tomopy_mrt.unfolding.problem import Problem
from tomopy_mrt.unfolding.quality.row_check import check_row

THETA = np.linspace(0, np.pi, 90, endpoint=False)
THRESHOLD = 0.1


@pytest.fixture
def truth():
    """A peak that hides two periods behind columns 70 to 99."""
    column = np.arange(200)
    return np.tile(np.interp(column, [30, 69, 80, 100, 170], [0, 0.2, 0.9, 0.8, 0]), (THETA.size, 1))


def without(values, *bands):
    values = values.copy()
    for band in bands:
        values[:, band] = np.nan
    return values


def test_air_on_both_sides_closes_a_band(truth):
    truth = without(truth, slice(70, 100))
    unfolded, report = mrt.unfold(mrt.fold(truth, THRESHOLD), THRESHOLD, return_report=True)
    np.testing.assert_allclose(unfolded, truth, atol=1e-6)
    assert report.trusted.all()


def test_check_sees_a_fold_lost_in_a_band(truth):
    wrong = without(truth, slice(70, 100))
    wrong[:, 100:] -= 2 * THRESHOLD
    assert not mrt.check(wrong, THRESHOLD).trusted.any()


def test_without_air_the_part_beyond_a_band_is_doubtful(truth):
    folded = mrt.fold(without(truth, slice(70, 100))[:, :140], THRESHOLD)
    with pytest.warns(mrt.UnfoldWarning):
        _, report = mrt.unfold(folded, THRESHOLD, return_report=True)
    assert report.doubtful[:, 100:].all()


def test_band_on_a_straight_slope_needs_no_air(truth):
    truth = without(truth, slice(120, 130))[:, 105:160]
    unfolded, report = mrt.unfold(mrt.fold(truth, THRESHOLD), THRESHOLD, air=0.4, return_report=True)
    assert np.nanmax(unfolded - truth) - np.nanmin(unfolded - truth) < 1e-5
    assert report.trusted.all()


@pytest.mark.parametrize("seed", range(3))
def test_a_band_in_a_noisy_scan_raises_no_doubt_beside_it(seed):
    theta = np.linspace(0, np.pi, 120, endpoint=False)
    truth = mrt.growing_foam(theta, 0.5, 3, 200, seed=seed)
    truth = 3 * truth / truth.max() + np.random.default_rng(seed).normal(0, 0.1, truth.shape)
    truth[..., 120:126] = np.nan
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, theta, return_report=True)
    assert np.mean(np.abs(unfolded - truth) > 0.5) < 2e-4
    assert report.trusted.all()


def growing_step(angles, side):
    """The step across a band passes half a period, with so many columns beyond it."""
    truth = np.random.default_rng(0).normal(0, 0.005, (angles, 52 + side))
    truth[:, 52:] += np.linspace(0, 0.8, angles)[:, None]
    truth = without(truth, slice(40, 52))
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, method="robust", return_report=True)
    return np.ptp((unfolded - truth)[:, 52:]) > 0.5, report


def test_a_step_across_a_band_does_not_cut_the_side_beyond_it():
    is_cut, _ = growing_step(120, 8)
    assert not is_cut


@pytest.mark.parametrize("side", [3, 5, 8])
def test_a_narrow_side_that_is_cut_is_doubted(side):
    is_cut, report = growing_step(1500, side)
    assert not (is_cut and report.trusted[0])


def test_stripes_do_not_tilt_the_slopes_beside_two_bands():
    truth = np.tile(2 * np.hanning(400), (THETA.size, 1)) + 0.06 * (-1) ** np.arange(400)
    truth = without(truth, slice(150, 162), slice(240, 252))
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, return_report=True)
    np.testing.assert_allclose(unfolded, truth, atol=1e-5)
    assert report.trusted.all()


def test_the_folds_inside_a_band_play_no_part_in_the_check(truth):
    valid = np.isfinite(without(truth, slice(120, 132)))
    unfolded = (truth / (2 * THRESHOLD)).astype(np.float32)
    problem = Problem(mrt.fold(unfolded, 0.5), 0.5, Geometry(THETA, 200, None), valid)
    unfolded[40:42, 120:132] += 1
    verdict = check_row(problem, unfolded, Folds(np.zeros(truth.shape, np.int16), None), [], NO_AIR, True)
    assert verdict.evidence["expected_wrong"] < 1e-4
