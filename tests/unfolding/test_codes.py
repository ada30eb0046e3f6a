"""Photon counters and pixels that reset themselves, against counts that are known."""

import tracemalloc

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.stack import Stack
from tomopy_mrt.unfolding.calibration.counter.calibrate import calibration_bytes
from tomopy_mrt.unfolding.signals.counts import Counts

pytestmark = pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning", "ignore:bad pixels")

THETA = np.linspace(0, np.pi, 120, endpoint=False)
LINES = 1.2 * np.exp(-(((np.linspace(-1, 1, 160) - 0.25 * np.cos(THETA)[:, None, None]) / 0.3) ** 2))


def exposed(level, rows=6, flats=10, gains=0.005):
    rng = np.random.default_rng(0)
    beam = level * rng.normal(1, gains, (rows, 160))
    return rng.poisson(beam * np.exp(-LINES)), rng.poisson(beam, (flats, rows, 160))


def calibrated(proj, flat, period, level):
    return Counts.calibrated(Stack(proj, False), Stack(flat, False), None, period, level, None).counter


@pytest.mark.parametrize("mark", [255, 0, -1, -2, 2**16 - 1, 2**32 - 1])
@pytest.mark.parametrize("flats", [1, 10])
def test_gaps_play_no_part_in_the_level(mark, flats):
    proj, flat = exposed(600, 12, flats)
    gaps = np.zeros((12, 160), bool)
    gaps[4:8] = gaps[:, 130:134] = True
    found, flats, _, report = mrt.unfold_counts(
        *(np.where(gaps, mark, frames % 256) for frames in (proj, flat)), None, 256, 640, return_report=True
    )
    for ours, true in ((found, proj), (flats, flat)):
        np.testing.assert_array_equal(ours[:, gaps], np.nan if mark else 0)
        # A single flat adds its own noise to every shadow.
        assert np.mean((ours != true)[:, ~gaps]) <= (1e-3 if len(flat) == 1 else 0)
    assert not report.bad_pixels.size


def test_the_top_code_is_a_mark_only_where_it_never_changes():
    proj, flat = exposed(510)
    wrapped = [frames % 256 for frames in (proj, flat)]
    for frames in wrapped:
        frames[:, 2, 30] = 255
    found, _, _, report = mrt.unfold_counts(*wrapped, None, 256, 510, return_report=True)
    assert report.bad_pixels.tolist() == [[2, 30]]
    assert np.count_nonzero(proj % 256 == 255) > 500
    assert np.argwhere((found != proj).any(axis=0)).tolist() == [[2, 30]]


def test_marks_in_single_frames_and_in_the_short_flat_harm_no_other_count():
    proj, flat = exposed(14_000)
    wrapped, flats, short = proj % 4096, flat % 4096, exposed(1400, flats=30)[1]
    wrapped[7, :, 40:90] = flats[0, 1] = short[:, 3, 9] = 2**32 - 1
    found, *_ = mrt.unfold_counts(wrapped, flats, None, 4096, short_flat=short, short_exposure=0.1)
    expected = np.where(wrapped > 4096, np.nan, proj)
    expected[:, 3, 9] = np.nan
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("top", "period", "level", "flats"),
    [(255, 256, 700, 10), (1022, 1024, 1030, 10), (1022, 4096, 3000, 1), (3000, 4096, 2950, 10)],
)
def test_a_counter_that_saturates_is_refused(top, period, level, flats):
    with pytest.raises(mrt.InputError, match=f"lie at {top}.*saturates"):
        mrt.unfold_counts(
            *(np.minimum(part, top) for part in exposed(level, flats=flats)), None, period, level
        )


@pytest.mark.parametrize("level", [800, 1100, 1500])
def test_gains_that_differ_make_no_bad_pixels_and_no_wrong_flat(level):
    proj, flat = exposed(level, 60, 40, gains=0.02)
    gaps = np.zeros((60, 160), bool)
    gaps[20:45] = gaps[:, 100:112] = True
    counter = calibrated(*(np.where(gaps, 255, part % 256) for part in (proj, flat)), 256, level - 80)
    assert not counter.bad.any()
    assert not counter.doubts.any()
    assert np.mean(np.abs(counter.flat - flat.mean(axis=0))[~gaps] > 64) < 3e-4


def test_a_level_that_the_flats_contradict_is_not_dropped_silently():
    proj, flat = exposed(5000)
    with pytest.raises(mrt.InputError, match="`flat_level=` is 9000"):
        calibrated(proj % 4096, flat, 4096, 9000)


@pytest.mark.parametrize("has_dark", [True, False])
@pytest.mark.parametrize("level", [2650, 2690])
def test_codes_on_an_offset_with_any_period(has_dark, level):
    (proj, flat), period = exposed(level), 900.5
    dark = np.full((6, 160), 60) if has_dark else None
    found, flats, _ = mrt.unfold_counts(proj % period + 60, flat % period + 60, dark, period, level + 60)
    np.testing.assert_allclose(found, proj + 60, atol=1e-3)
    np.testing.assert_allclose(flats, flat + 60, atol=1e-3)


@pytest.fixture
def prototype():
    rng = np.random.default_rng(1)
    periods, offsets = 4000 * rng.normal(1, 0.03, (6, 160)), rng.normal(200, 10, (6, 160))

    def record(counts):
        return counts % periods + offsets + rng.normal(0, 4, counts.shape)

    return record, offsets


def test_a_calibrated_prototype_comes_out_right_and_trusted(prototype):
    (record, offsets), exposures = prototype, np.linspace(0, 1, 300)
    ramp = np.random.default_rng(2).poisson(16_000 * exposures[:, None, None], (300, 6, 160))
    calibration = mrt.calibrate_detector(record(ramp), exposures)
    proj, flat = exposed(10_000)
    found, _, _, report = mrt.unfold_counts(
        record(proj), record(flat), calibration.offset, calibration.period, 10_200, return_report=True
    )
    assert np.abs(found - offsets - proj).max() < 0.03 * 4000
    assert report.trusted.all()


def test_an_uncalibrated_one_is_told_to_calibrate_and_not_trusted(prototype):
    (record, offsets), (proj, flat) = prototype, exposed(10_000)
    with pytest.warns(mrt.InputWarning, match="calibrate_detector"):
        report = mrt.unfold_counts(record(proj), record(flat), offsets, 4000, 10_200, return_report=True)[3]
    assert (report.evidence["period_mismatch"] > 0.02).all()


@pytest.mark.parametrize("period", [3800, 4400])
def test_a_wrong_period_is_named(period):
    proj, flat = exposed(14_000)
    with pytest.warns(mrt.InputWarning, match=f"period of 409., not {period}"):
        report = mrt.unfold_counts(proj % 4096, flat % 4096, None, period, 14_000, return_report=True)[3]
    assert not report.trusted.any()


def test_calibrating_takes_no_more_memory_than_it_declares():
    rng, shape = np.random.default_rng(0), (600, 1024)
    proj, flat = (
        (9000 + 95 * rng.standard_normal((count, *shape), "f4")).astype("u2") % 4096 for count in (16, 3)
    )
    calibrated(proj[:, :32], flat[:, :32], 4096, 9000)
    tracemalloc.start()
    try:
        calibrated(proj, flat, 4096, 9000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert calibration_bytes(*shape) / 2 < peak < calibration_bytes(*shape)


def test_a_pixel_without_a_period_is_left_out():
    (proj, flat), periods = exposed(9000), np.random.default_rng(0).normal(4000, 120, (6, 160))
    wrapped, expected = (proj % periods, flat % periods), proj.astype(float)
    periods[2, 70] = periods[4] = expected[:, 2, 70] = expected[:, 4] = np.nan
    np.testing.assert_allclose(mrt.unfold_counts(*wrapped, None, periods, 9000)[0], expected, atol=0.01)


def test_photon_noise_makes_no_bad_pixels_where_few_projections_are_probed():
    proj, flat = exposed(1100, 100, 40)
    assert calibrated(proj[::15] % 256, flat % 256, 256, 1100).bad.sum() <= 1
