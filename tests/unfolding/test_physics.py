"""Results that look right step by step, and that the check must doubt all the same."""

import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import tomopy_mrt as mrt
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram
from tomopy_mrt.studies.reach import WRONG_LIMIT, wrong_share

THETA = np.linspace(0, np.pi, 90, endpoint=False)
pytestmark = pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")


def measured(ellipses, height, seed=0):
    """Blurred and noisy, in periods."""
    lines = gaussian_filter1d(ellipse_sinogram(ellipses, THETA, 600), 2)[:, 1::3]
    return height * lines / lines.max() + np.random.default_rng(seed).normal(0, 0.01, lines.shape)


@pytest.fixture
def body():
    return measured([Ellipse(0.1, 0.05, 0.6, 0.5, 20, 1), Ellipse(0.3, 0.1, 0.1, 0.1, 0, 1)], 2.5)


def unfold(truth):
    return mrt.unfold(mrt.fold(truth, 0.5), 0.5, THETA, return_report=True)


def test_no_wrong_tube_is_trusted():
    rng, wrong = np.random.default_rng(1), []
    for seed in range(24):
        radius, wall = rng.uniform(0.4, 0.85), rng.uniform(0.03, 0.2)
        inner = radius * (1 - wall)
        truth = measured(
            [Ellipse(0, 0, radius, radius, 0, 1), Ellipse(0, 0, inner, inner, 0, -1)],
            rng.uniform(5, 12),
            seed,
        )
        unfolded, report = unfold(truth)
        wrong += [report.trusted[0]] * (wrong_share(unfolded, truth, 0.5) > WRONG_LIMIT)
    assert len(wrong) > 5
    assert not any(wrong)


@pytest.mark.parametrize("jump", [0.6, 0.8, 1.0, 1.3])
def test_top_ups_make_the_air_climb(body, jump):
    report = unfold(body + jump * (np.arange(90) % 30 / 29)[:, None])[1]
    assert not report.trusted[0]
    assert report.evidence["air_climb"][0] > 1 or report.evidence["beam_jump"][0] > 0.12


@pytest.mark.parametrize("fault", ["beam lost", "sample missing"])
def test_odd_projections_are_marked_and_can_be_left_out(body, fault):
    spoiled = body.copy()
    spoiled[40:43] = body[40:43] + 2.1 if fault == "beam lost" else 0
    report = unfold(spoiled)[1]
    assert "skip_projections" in report.reasons(0)[0]
    assert report.doubtful[[40, 42]].all()
    unfolded, report = mrt.unfold(
        mrt.fold(spoiled, 0.5), 0.5, skip_projections=[40, 41, 42], return_report=True
    )
    assert report.trusted[0]
    assert np.nanmax(np.abs(unfolded - body)) < 1e-5


def test_matter_below_the_air_is_named_with_its_figure(body):
    report = mrt.check(body - 3 * (body > 0.2), 0.5)
    assert any(
        f"{report.evidence['below_air'][0]:.2%} of its samples lie far below" in text
        for text in report.reasons(0)
    )


def test_level_ground_that_jumps_by_a_period_is_seen():
    values = np.random.default_rng(0).normal(0, 0.02, (90, 200))
    values += np.add.outer(np.arange(90), np.arange(200)) < 70
    report = mrt.check(values, 0.5)
    assert not report.trusted[0]
    assert report.doubtful[np.add.outer(np.arange(90), np.arange(200)) == 69].mean() > 0.5


@pytest.mark.parametrize("radius", [1.1, 1.5, 2])
def test_a_sample_wider_than_the_field_leaves_the_level_unknown(radius):
    truth = measured([Ellipse(0.02, 0, radius, radius, 0, 1)], 1)
    # The edge is put at a whole period, where it folds to the level of air.
    assert not unfold(truth * 2 / truth[:, :4].mean())[1].level_known


def test_an_ordinary_body_raises_no_doubt(body):
    unfolded, report = unfold(body)
    np.testing.assert_allclose(unfolded, body, atol=1e-5)
    assert report.trusted[0]
    assert report.level_known
    assert report.reasons(0) == []


def test_a_symmetric_sample_that_leaves_the_field_is_no_flickering_beam():
    truth = measured([Ellipse(0, 0, 1.25, 0.75, 0, 1)], 5)
    np.testing.assert_allclose(np.ptp(unfold(truth)[0] - truth), 0, atol=1e-4)


def test_an_edge_that_moves_by_a_pixel_is_believed_and_one_that_stands_is_not():
    standing, moving = (measured([Ellipse(offset, 0, 0.6, 0.6, 0, 1)], 8) for offset in (0, 0.015))
    assert "the same at all angles" in mrt.check(standing, 0.5).reasons(0)[0]
    assert mrt.check(moving, 0.5).trusted[0]


@pytest.mark.parametrize(("projections", "reason"), [(np.s_[60:], "beam jumps"), (np.s_[60], "are odd")])
def test_whole_projections_that_are_a_period_off_are_named(body, projections, reason):
    wide = body[:, 70:130].copy()
    wide[projections] += 1
    assert any(reason in text for text in mrt.check(wide, 0.5).reasons(0))


@pytest.mark.parametrize("band", [slice(0, 7), slice(60, 67), slice(90, 97), slice(193, 200)])
def test_a_wide_stripe_that_hides_a_fold_is_not_trusted(body, band):
    body[:, band] += 0.62
    unfolded, report = unfold(body)
    assert wrong_share(unfolded, body, 0.5) > 0.02
    assert any("stripe several columns wide" in reason for reason in report.reasons(0))
    assert report.doubtful[:, band].all()


def test_a_stripe_that_folds_to_a_third_of_a_period_counts_in_full(body):
    body[:, 90:93] += 0.66
    unfolded, report = unfold(body)
    assert wrong_share(unfolded, body, 0.5) > 0.01
    assert not report.trusted.any()


def test_a_band_that_comes_and_goes_with_the_angle_is_no_stripe(body):
    body[:, 90:96] += 0.27 * (1 + np.cos(2 * THETA))[:, None]
    assert mrt.check(body, 0.5).evidence["stripes"][0] == 0


def test_a_thin_wire_on_the_axis_is_no_stripe():
    wire = 1.5 * np.exp(-((np.arange(200) - 100.3) ** 2) / 12)
    assert mrt.check(np.tile(wire, (len(THETA), 1)), 0.5).evidence["stripes"][0] == 0


def test_a_low_step_near_the_edge_of_the_detector_is_no_stripe(body):
    body[:, :6] += 0.2
    assert mrt.check(body, 0.5).evidence["stripes"][0] < 0.005


def test_bright_spots_in_single_projections_are_not_taken_for_lost_folds(body):
    body[5::10, 100:104] += 0.3
    assert mrt.check(body, 0.5).evidence["expected_wrong"][0] < 1e-4


def test_a_faint_wide_stripe_is_no_doubt(body):
    body[:, 90:96] += 0.1
    assert unfold(body)[1].evidence["stripes"] == 0


def test_edges_a_period_apart_are_seen_through_stripes(body):
    stripes = np.zeros(body.shape[1])
    stripes[[0, -16]] = 0.3
    assert mrt.check(body + stripes + (np.arange(body.shape[1]) > 25), 0.5).evidence["edges_apart"][0] == 1


@pytest.mark.parametrize("kind", ["lines", "phase"])
@pytest.mark.parametrize("height", [1.05, 2, 2.4])
def test_rows_that_are_wider_than_the_field_get_no_level_from_the_air_of_others(body, kind, height):
    pedestal = measured([Ellipse(0.02, 0, 1.4, 1.4, 0, 1)], 1)
    truth = np.stack([body] * 9 + [pedestal * height / pedestal[:, :4].mean()] * 3, axis=1)
    if kind == "lines":
        unfolded, report = unfold(truth)
    else:
        phase, report = mrt.unfold_phase(np.exp(2j * np.pi * truth), THETA, return_report=True)
        unfolded = phase / (2 * np.pi)
    is_right = np.abs(unfolded - truth).max(axis=(0, 2)) < 0.5
    assert not (report.trusted & ~is_right).any()
    assert not report.trusted[9:].any()
    assert kind == "phase" or report.trusted[:9].all()


@pytest.mark.parametrize("wall", [0.8, 0.7])
def test_a_thin_wall_that_hides_a_fold_leaves_a_dip_below_the_air(wall):
    filling = measured([Ellipse(0, 0, 0.7, 0.7, 0, 1)], 1)
    truth = filling + wall * (np.abs(np.linspace(-1, 1, 200)) < 0.72)
    unfolded, report = unfold(truth)
    assert np.ptp(unfolded - truth) < 0.5 or not report.trusted[0]
    assert mrt.check(truth - (truth > 0.3), 0.5).evidence["dips_below_air"][0] > 0.12


def test_a_patch_at_the_first_angle_contradicts_the_last(body):
    patched = body.copy()
    patched[:3, 90:110] += 1
    assert mrt.check(body, 0.5, THETA).evidence["ends_differ"][0] == 0
    assert mrt.check(patched, 0.5, THETA).evidence["ends_differ"][0] == pytest.approx(0.1, abs=0.02)
    assert mrt.check(patched[:70], 0.5, THETA[:70]).evidence["ends_differ"][0] == 0


@pytest.mark.parametrize("region", [np.s_[20:26, 60:70], np.s_[30:70, 80:130], np.s_[40, 90:140]])
def test_the_estimated_damage_is_near_that_of_the_slice(body, region):
    spoiled = body.copy()
    spoiled[region] += 1
    ours, right = (mrt.reconstruct(each, THETA, 99.5, backend="native") for each in (spoiled, body))
    true = np.linalg.norm(ours - right) / np.linalg.norm(right)
    assert true / 4 < mrt.check(spoiled, 0.5, THETA).evidence["damage"][0] < 4 * true


def test_a_faint_texture_has_no_odd_projections():
    rng = np.random.default_rng(0)
    texture = gaussian_filter1d(rng.normal(size=(3000, 4, 26)), 6, axis=0)
    faint = 0.075 * texture / texture.std() + rng.normal(0, 0.02, texture.shape)
    report = mrt.check(faint, 0.5, np.linspace(0, np.pi, 3000))
    assert report.evidence["odd_projections"].max() <= WRONG_LIMIT


def test_the_advice_gives_a_threshold_that_earns_trust(body):
    noisy = body + np.random.default_rng(1).normal(0, 0.2, body.shape)
    reason = unfold(noisy)[1].reasons(0)[0]
    assert "mask" not in reason
    threshold = float(re.search(r"a threshold of about ([\d.]+)", reason)[1])
    assert 0.5 < threshold <= 1.5
    assert mrt.unfold(mrt.fold(noisy, threshold), threshold, THETA, return_report=True)[1].trusted[0]
