"""The absolute level, with edges that are and are not air at zero."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import tomopy_mrt as mrt

THETA = np.linspace(0, 2 * np.pi, 300, endpoint=False)
THRESHOLD = 0.09
METHODS = ["auto", "lmu+", "us"]


@pytest.fixture
def truth(random_object):
    return np.stack([random_object(2, THETA, 240) * (1 - 0.08 * row) for row in range(6)], axis=1)


def unfold(truth, method, **options):
    return mrt.unfold(
        mrt.fold(truth, THRESHOLD), THRESHOLD, THETA, method=method, return_report=True, **options
    )


@pytest.mark.parametrize("method", METHODS)
def test_stated_level_of_the_air_is_reached(truth, method):
    result, report = unfold(truth + 0.4, method, air=0.35)
    np.testing.assert_allclose(result, truth + 0.4, atol=1e-6)
    assert report.level_known


@pytest.mark.parametrize("method", METHODS)
def test_air_may_drift_by_several_periods(truth, method):
    drifting = truth + 0.4 * np.sin(3 * THETA)[:, None, None]
    np.testing.assert_allclose(unfold(drifting, method)[0], drifting, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_beam_may_flicker_between_projections(truth, seed):
    flickering = truth + np.random.default_rng(seed).uniform(-0.55, 0.55, (300, 1, 1)) * THRESHOLD
    result, report = unfold(flickering, "auto")
    np.testing.assert_allclose(result, flickering, atol=1e-6)
    assert report.trusted.all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("half", [slice(None, 135), slice(105, None)])
def test_air_on_one_side_is_enough(truth, method, half):
    result, report = unfold(truth[..., half], method)
    np.testing.assert_allclose(result, truth[..., half], atol=1e-6)
    assert report.level_known
    assert report.trusted.all()


def test_named_columns_set_the_level(truth):
    split = np.roll(truth, 120, axis=2)
    np.testing.assert_allclose(unfold(split, "auto", air=slice(115, 125))[0], split, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_rows_share_one_offset_where_no_air_is_seen(truth, method):
    wide = truth[:, :1, 95:145] + 0.01 * np.arange(6)[:, None]
    result, report = unfold(wide, method)
    assert np.ptp(result - wide) < 1e-5
    assert not report.level_known
    assert "level is unknown" in report.summary()


@pytest.mark.parametrize("method", METHODS)
def test_air_at_the_brink_of_folding_does_not_split_the_rows(truth, method):
    raised = truth + THRESHOLD + 0.004 * np.arange(-3, 3)[:, None]
    result, report = unfold(raised, method)
    assert np.ptp(result - raised) < 1e-5
    assert not report.level_known


def test_row_whose_edges_are_covered_is_doubtful(truth):
    truth[:, 5] += 1.1 * THRESHOLD
    with pytest.warns(mrt.UnfoldWarning, match="rows 5 "):
        _, report = unfold(truth, "auto")
    assert report.evidence["air_offset"][5] == pytest.approx(0.45, abs=0.03)  # the row moves the mean too


def test_check_sees_rows_and_scans_at_another_level(truth):
    assert mrt.check(truth, THRESHOLD, THETA).level_known
    raised = mrt.check(truth + 2 * THRESHOLD, THRESHOLD, THETA)
    assert raised.trusted.all()
    assert not raised.level_known
    truth[:, 1] += 2 * THRESHOLD
    assert np.flatnonzero(~mrt.check(truth, THRESHOLD, THETA).trusted).tolist() == [1]


def test_level_lies_amid_an_edge_that_changes_too_fast_to_follow(measured_scan):
    sinogram, theta, _ = measured_scan("dendrite")
    threshold = float(np.ptp(sinogram)) / 16
    air = mrt.find_air(mrt.fold(sinogram, threshold), threshold, theta)
    periods = (np.median(sinogram[:, list(air.columns)]) - air.level) / (2 * threshold)
    assert abs(periods - round(periods)) < 0.1


def discs(radii, heights, noise, seed):
    """A row for each radius, as a share of the half width, with its height in periods."""
    across = np.linspace(-1, 1, 128) - 0.02 * np.cos(THETA[::5])[:, None, None]
    chords = np.sqrt(np.maximum(np.square(radii)[:, None] - across**2, 0) / np.square(radii)[:, None])
    return np.array(heights)[:, None] * chords + np.random.default_rng(seed).normal(0, noise, chords.shape)


def report_on(truth):
    return mrt.unfold(mrt.fold(truth, 0.5), 0.5, THETA[::5], return_report=True)[1]


def test_a_narrow_margin_of_air_sets_the_level_and_tells_the_rows_without_it():
    truth = discs([0.9] * 3 + [1.5] * 2, [1.2] * 3 + [2 / np.sqrt(1 - 1 / 1.5**2)] * 2, 0.01, 0)
    with pytest.warns(mrt.UnfoldWarning, match="rows 3-4 .*matter covers its edges"):
        assert report_on(truth).level_known


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")
def test_noise_makes_no_margin_in_a_faint_row_whose_edges_lie_a_period_above_the_air():
    for seed in range(8):
        truth = discs([0.6] * 3 + [2.2], [0.6] * 3 + [1 / np.sqrt(1 - 1 / 2.2**2)], 0.03, seed)
        assert report_on(truth).evidence["no_air"].tolist() == [0, 0, 0, 1]


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")
def test_stripes_do_not_hide_the_air():
    for seed in range(12):
        stripes = np.random.default_rng([1, seed]).normal(0, 0.12, 128)
        assert report_on(discs([0.6] * 3, [1.5] * 3, 0.01, seed) + stripes).level_known


def test_edges_inside_the_sample_may_rise_together():
    across, angles = np.linspace(-1, 1, 128), THETA[::5, None]
    report = report_on(3.3 + 0.6 * np.cos(2 * angles) * (1 + 0.5 * np.sin(9 * across**2)) - 0.6 * across**2)
    assert not report.level_known
    assert report.evidence["air_climb"] == 0


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")
def test_rows_that_are_all_alike_do_not_lack_the_air_of_the_others():
    texture = gaussian_filter(np.random.default_rng(0).normal(size=(60, 12, 128)), (3, 0, 2))
    known = []
    for contrast in np.arange(0.02, 0.1, 0.005):
        report = report_on(0.15 + contrast * texture / texture.std())
        assert not report.evidence["no_air"].any()
        known.append(report.level_known)
    assert known[0]
    assert not known[-1]
