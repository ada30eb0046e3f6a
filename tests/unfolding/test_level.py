"""The level of wrapped counts from their photon noise, against counts that are known."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.geometry import Geometry
from tomopy_mrt.core.stack import Stack
from tomopy_mrt.unfolding.calibration.counter.noise import NoiseCurve
from tomopy_mrt.unfolding.driver import Unfolder
from tomopy_mrt.unfolding.methods.table import Method
from tomopy_mrt.unfolding.signals.counts import Counts

pytestmark = pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")

THETA = np.linspace(0, np.pi, 96, endpoint=False)
ACROSS = np.linspace(-1, 1, 128)
LINES = np.exp(-(((ACROSS - 0.25 * np.cos(THETA)[:, None, None]) / 0.3) ** 2)) * np.ones((4, 1))


def scan(level, lines=LINES, gain=1.0, flats=24, darks=0):
    """True (proj, flat, dark). Only a camera with ``darks`` has an offset and read noise."""
    rng = np.random.default_rng(0)
    beam = level / gain * rng.normal(1, 0.005, lines.shape[1:])
    lights = np.exp(-lines), np.ones((flats, *beam.shape)), np.zeros((darks, *beam.shape))
    proj, flat, dark = (
        np.rint(gain * rng.poisson(beam * light) + bool(darks) * rng.normal(100, 5, light.shape))
        for light in lights
    )
    return proj, flat, dark if darks else None


def unfold(frames, period, level=None, theta=THETA, **options):
    """Which rows are right, in the projections and the flats, and the report."""
    proj, flat, dark = frames
    *found, _, report = mrt.unfold_counts(
        proj % period, flat % period, dark, period, level, theta, return_report=True, **options
    )
    wrong = [np.mean(ours != true, axis=(0, 2)) for ours, true in zip(found, (proj, flat), strict=True)]
    return np.maximum(*wrong) < 1e-3, report


def is_right_and_trusted(*arguments, **options):
    right, report = unfold(*arguments, **options)
    return right.all() and report.trusted.all() and report.level_known


def test_the_noise_curve_is_blind_to_patterns_flicker_and_zingers():
    rng = np.random.default_rng(0)
    counts = np.repeat([1.0, 2.0, 4.0], 8)[:, None] * rng.normal(1, 0.01, (24, 256))
    frames = rng.normal(counts, np.sqrt(1e-4 * counts), (16, 24, 256)) + rng.normal(0, 0.03, (16, 1, 1))
    frames[rng.random(frames.shape) < 1e-4] += 1
    curve = NoiseCurve.of(frames)
    assert curve.share @ curve.counts == pytest.approx(7 / 3, rel=0.02)
    np.testing.assert_array_less(np.abs(np.log(curve.variance / curve.counts / 1e-4)), 3.5 * curve.error)
    assert curve.error.max() < 0.03


@pytest.mark.parametrize("share", [0.5, 0.744, 1, 1.256])
def test_a_photon_counter_needs_no_level_whatever_the_beam_does(share):
    assert is_right_and_trusted(scan(1000, LINES - np.log(share)), 256)


@pytest.mark.parametrize(("share", "gain"), [(2 / 3, 2.5), (4 / 3, 0.4)])
def test_a_camera_s_beam_that_changed_by_exactly_one_period(share, gain):
    assert is_right_and_trusted(scan(3 * 4096, LINES - np.log(share), gain, darks=8), 4096, 3 * 4096)


def test_darks_and_a_deep_smooth_shadow_give_a_camera_s_gain_and_with_it_the_level():
    assert is_right_and_trusted(scan(3 * 4096, 2.5 * LINES, 2.5, darks=8), 4096)


@pytest.mark.parametrize("gain", [3 / 4, 5 / 4])
def test_a_camera_whose_flats_are_as_noisy_as_a_counter_s_is_not_taken_for_one(gain):
    with pytest.raises(mrt.InputError, match="`flat_level=`"):
        unfold(scan(4 * 4096 - 30, gain=gain), 4096)


def test_one_flat_shows_no_level():
    with pytest.raises(mrt.InputError, match="may have wrapped too"):
        unfold(scan(1000, flats=1), 256)


def test_a_flat_level_that_the_noise_refutes_is_replaced():
    with pytest.warns(mrt.InputWarning, match="`flat_level=(699|700|701)` is used"):
        assert is_right_and_trusted(scan(700), 256, 1468)


@pytest.mark.parametrize("lines", [LINES, 0 * LINES], ids=["sample", "air"])
def test_one_that_is_only_a_period_off_is_named_and_not_believed(lines):
    with pytest.warns(mrt.InputWarning, match="`flat_level=(699|700|701)`"):
        right, report = unfold(scan(700, lines), 256, 956)
    assert right[report.trusted].all()


def test_the_noise_of_a_short_flat_shows_its_true_exposure():
    short = scan(0.125 * 16_000, gain=2.0, flats=60, darks=1)[1]
    with pytest.warns(mrt.InputWarning, match=r"`short_exposure=0\.12[456]`"):
        right, report = unfold(scan(16_000, gain=2.0, darks=8), 4096, short_flat=short, short_exposure=0.1)
    assert right[report.trusted].all()


@pytest.mark.parametrize("air", [0, 0.7])
def test_air_that_is_a_period_off_is_named_and_not_believed(air):
    with pytest.warns(mrt.InputWarning, match=r"`air=0\.29`"):
        right, report = unfold(scan(4 * 4096, LINES + np.log(4 / 3)), 4096, 4 * 4096, air=air)
    assert right[report.trusted].all()


def test_rows_whose_edges_a_holder_covers_take_their_level_from_their_own_noise():
    holder = 0.5 * (np.arange(8) >= 6)[:, None]
    assert is_right_and_trusted(scan(16_000, np.tile(LINES, (2, 1)) + holder), 4096, 16_000)


def test_a_row_whose_flat_lies_a_whole_period_from_the_others_is_not_trusted():
    proj, flat, _ = scan(3 * 4096, np.tile(0.05 * LINES, (2, 1)))
    proj[:, 7], flat[:, 7] = (frames[:, 0] for frames in scan(2 * 4096, 0.05 * LINES)[:2])
    right, report = unfold((proj, flat, None), 4096, 3 * 4096)
    assert right.tolist() == report.trusted.tolist() == [True] * 7 + [False]


def test_where_nothing_fixes_the_air_s_level_no_row_is_trusted():
    frames = scan(12_000, 0.1 * LINES, gain=2.0, flats=1, darks=1)
    with pytest.warns(mrt.UnfoldWarning, match="whole periods"):
        report = unfold(frames, 4096, 12_100)[1]
    assert report.evidence["open_level"].all()
    assert not report.trusted.any()
    assert is_right_and_trusted(frames, 4096, 12_100, air=0)


def test_a_smooth_simulation_without_noise_keeps_the_flat_s_level():
    counts, flat = 1000 * np.exp(-LINES), np.full((4, 128), 1000.0)
    found, _, _, report = mrt.unfold_counts(counts % 400, flat, None, 400, return_report=True)
    np.testing.assert_allclose(found, counts, atol=1e-3)
    assert report.trusted.all()


def test_grains_as_fine_as_noise_overrule_nothing_that_was_stated():
    lines = 0.5 + LINES / 2 + np.random.default_rng(1).normal(0, 0.012, LINES.shape)
    assert is_right_and_trusted(scan(5 * 8192, lines), 8192, 5 * 8192, air=0.5)


@pytest.mark.filterwarnings("ignore::tomopy_mrt.InputWarning")
def test_a_shadow_that_lost_a_fold_has_too_little_noise():
    plate = np.log(3 / 2) * (np.abs(ACROSS) < 0.4) + 0 * LINES
    right, report = unfold(scan(3 * 4096, plate), 4096, 3 * 4096, air=0)
    assert not right.any()
    assert (report.evidence["impossible_counts"] > 0.1).all()


def test_angles_in_any_order_show_the_same_noise():
    order = np.random.default_rng(0).permutation(len(THETA))
    assert is_right_and_trusted(scan(12_000, LINES[order], 2.5, darks=8), 4096, theta=THETA[order])


def test_each_projection_may_have_its_own_exposure():
    exposures = np.where(np.arange(len(THETA)) < 60, 0.5, 0.57)
    proj, flat, _ = scan(1000, LINES - np.log(exposures)[:, None, None])
    wrapped, flats = Stack(proj % 256, False), Stack(flat % 256, False)
    signal = Counts.calibrated(wrapped, flats, None, 256, 1000, None, exposures=exposures)
    geometry = Geometry.validated(THETA, None, wrapped.shape)
    found, report = Unfolder(signal, Method(), geometry).unfold_stack(wrapped, None, 1, True)
    assert np.mean(found != proj) < 1e-4
    assert report.trusted.all()
