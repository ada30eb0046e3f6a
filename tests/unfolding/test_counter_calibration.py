"""Flats, bad pixels and levels that would put wrapped counts on a wrong period, against known counts."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import tomopy_mrt as mrt

pytestmark = pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning", "ignore::tomopy_mrt.InputWarning")

PERIOD, ROWS, COLUMNS = 2**13, 16, 128
THETA = np.linspace(0, np.pi, 48, endpoint=False)
ACROSS = np.linspace(-1, 1, COLUMNS)
LINES = 0.8 * np.exp(-(((ACROSS - 0.25 * np.cos(THETA)[:, None, None]) / 0.3) ** 2))


def beam_of(periods, pattern=0.005):
    return periods * PERIOD * np.random.default_rng(0).normal(1, pattern, (ROWS, COLUMNS))


def unfold(beam, lines=LINES, **options):
    """Which rows came out wrong, bad pixels aside; the report; and the unfolded and true flats."""
    rng = np.random.default_rng(1)
    proj, flat = rng.poisson(beam * np.exp(-lines) + 100), rng.poisson(beam + 100, (8, *beam.shape))
    options = {"flat_level": flat.mean(), **options}
    found, flats, _, report = mrt.unfold_counts(
        proj % PERIOD,
        flat % PERIOD,
        np.full(beam.shape, 100),
        PERIOD,
        theta=THETA,
        return_report=True,
        **options,
    )
    return (np.abs(found - proj) > 0.5).any(axis=(0, 2)), report, flats, flat


def banded(strength):
    bands = gaussian_filter1d(np.random.default_rng(3).normal(size=ROWS), 1)
    beam = beam_of(4.3) * (1 + strength * (bands - bands.mean()) / bands.std())[:, None]
    assert np.abs(np.diff(beam.mean(axis=1))).max() > 0.6 * PERIOD
    return beam


def test_the_projections_settle_bands_that_the_flat_cannot():
    wrong, report, flats, true_flats = unfold(banded(0.15))
    assert not wrong.any()
    assert report.trusted.all()
    np.testing.assert_array_equal(flats, true_flats)


def test_without_an_object_such_bands_stay_in_doubt():
    wrong, report, *_ = unfold(banded(0.15), 0 * LINES)
    assert wrong.any()
    assert (report.evidence["doubtful_flat"][wrong] == 1).all()
    assert not report.trusted[wrong].any()


@pytest.mark.parametrize("level", [{"flat_level": None, "short_exposure": 0.1}, {}])
def test_a_short_flat_settles_them(level):
    beam = banded(0.15)
    beam[:, 80:] *= 0.77
    short = np.random.default_rng(2).poisson(0.1 * beam + 100, (2, ROWS, COLUMNS))
    wrong, report, flats, true_flats = unfold(beam, 0 * LINES, short_flat=short, **level)
    assert not wrong.any()
    assert report.trusted.all()
    np.testing.assert_array_equal(flats, true_flats)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"short_exposure": 0.1}, "give its frames"),
        ({"short_flat": beam_of(0.4), "flat_level": None}, "`short_exposure=`"),
        ({"short_flat": beam_of(0.4), "short_exposure": 10}, "a fraction"),
        ({"short_flat": beam_of(0.4), "short_exposure": 0.2}, "scaled up"),
        ({"short_flat": beam_of(1) % PERIOD}, "has wrapped too"),
        ({"short_flat": beam_of(0.4)[:3]}, "16 rows"),
    ],
)
def test_what_cannot_give_the_flat_s_level_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        unfold(beam_of(4), **options)


@pytest.mark.parametrize(
    "where", [np.s_[:, 50:], np.s_[10:], np.s_[4:9, 40:60]], ids=["columns", "rows", "patch"]
)
def test_a_module_that_is_a_period_dimmer_leaves_a_seam(where):
    beam = beam_of(4)
    beam[where] *= 0.76
    wrong, report, *_ = unfold(beam)
    assert wrong.any()
    assert not report.trusted[wrong].any()


def test_bad_pixels_are_listed_and_harm_no_other():
    gains = {(2, 5): 0, (3, 64): 0.75, (7, 90): 0.62, (7, 91): 0.4, (11, 20): 1.15}
    beam = beam_of(4)
    for pixel, gain in gains.items():
        beam[pixel] *= gain
    beam[13, 30] *= 0.985
    wrong, report, flats, _ = unfold(beam)
    assert not wrong.any()
    assert report.trusted.all()
    assert (
        list(map(tuple, report.bad_pixels))
        == list(map(tuple, np.argwhere(np.isnan(flats[0]))))
        == list(gains)
    )


def test_a_mask_holds_for_the_flats():
    beam, mask = beam_of(4), np.zeros((ROWS, COLUMNS), bool)
    mask[:, 100:103] = mask[5:12, 10:22] = True
    beam[mask] *= np.random.default_rng(0).uniform(0, 2, mask.sum())
    wrong, report, flats, _ = unfold(beam, mask=mask, flat_level=4 * PERIOD)
    assert not wrong.any()
    assert report.trusted.all()
    assert not report.bad_pixels.size
    np.testing.assert_array_equal(np.isnan(flats[0]), mask)


def test_slits_at_both_sides_cost_no_trust():
    beam = beam_of(4)
    beam[:, :10] = beam[:, -10:] = 0
    wrong, report, *_ = unfold(beam)
    assert not wrong.any()
    assert report.trusted.all()


def test_savu_at_14_bits_needs_no_mask(data_folder):
    scan = mrt.read_scan(data_folder / "files/savu_image_test", angle_entries=(10, 101))
    proj, flat = scan.proj[:], scan.flat[:]
    found, _, _, report = mrt.unfold_counts(
        proj % 2**14, flat % 2**14, scan.dark[:], 2**14, 37_000, scan.theta, air=0.4, return_report=True
    )
    assert (np.abs(found - proj) > 0.5).mean(axis=(0, 2)).max() <= 1e-3
    # The tip of the pin has so faint a slice that a few wrong samples damage it.
    assert np.flatnonzero(~report.trusted).tolist() in ([], [61])
    assert report.trusted[61] or (np.abs(found - proj)[:, 61] > 0.5).any()
    assert {(28, 63), (124, 46)} <= set(map(tuple, report.bad_pixels))
    assert len(report.bad_pixels) < 15


@pytest.mark.parametrize(("level", "step"), [(3.6, 1.9), (6.9, 3.1)])
def test_a_band_that_steps_by_whole_periods_and_moves_the_level_is_not_silent(level, step):
    beam = beam_of(1, 0.003) * (level + step * (np.arange(ROWS) >= 7))[:, None]
    wrong, report, *_ = unfold(beam, 1.5 * LINES)
    assert not report.trusted[wrong].any()


def test_edges_behind_matter_raise_no_doubt_about_brighter_parts():
    lines = 0.5 - LINES / 2 + np.random.default_rng(0).normal(0, 0.025, (len(THETA), ROWS, COLUMNS))
    _, report, *_ = unfold(beam_of(5), lines, air=0.5)
    assert report.trusted.all()
    assert report.doubtful.mean() < 0.005
