"""Each part of the default method has a scan that it gets right, and that goes wrong without it."""

from unittest import mock

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, median_filter

import tomopy_mrt as mrt
from benchmarks.parts import PARTS
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram
from tomopy_mrt.studies.reach import WRONG_LIMIT, wrong_share
from tomopy_mrt.unfolding.methods.learned.rounds import slab

pytestmark = pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning", "ignore::tomopy_mrt.InputWarning")


def body(height, seed=0, angles=90, rows=1, noise=0.02, smoothness=0, turn=np.pi):
    """Random ellipses in periods, blurred and noisy, as (angles, rows, columns)."""
    rng, theta = np.random.default_rng(seed), np.linspace(0, turn, angles, endpoint=False)
    shapes = [
        Ellipse(*rng.uniform(-0.3, 0.3, 2), *rng.uniform(0.08, 0.45, 2), rng.uniform(0, 180), 1, smoothness)
        for _ in range(4)
    ]
    lines = gaussian_filter1d(ellipse_sinogram(shapes, theta, 384), 1.5)[:, None, 1::3]
    return height * lines / lines.max() + rng.normal(0, noise, (angles, rows, 128))


def bad_pixels(seed):
    truth = body(2, seed, rows=3, noise=0.04, smoothness=1)
    for index, column in enumerate(range(14, 116, 9)):
        truth[:, index % 3, column : column + 2] += [0.7, 0.3]
    return truth


def flicker(seed):
    return body(3, seed, smoothness=1) + np.random.default_rng(seed).uniform(-0.3, 0.3, (90, 1, 1))


def noise(seed):
    return body(2, seed, rows=5, noise=0.15, smoothness=1)


def bright_spots(seed):
    truth, rng = body(2, seed, rows=5, noise=0.12, smoothness=1), np.random.default_rng(seed)
    return truth - (rng.random(truth.shape) < 0.04) * rng.uniform(0, 0.9, truth.shape)


def slow_texture(seed):
    texture = gaussian_filter1d(np.random.default_rng(seed).normal(size=(1200, 1, 32)), 8, axis=0)
    return 0.35 * texture / texture.std() + np.random.default_rng(seed).normal(0, 0.015, texture.shape)


def one_sided_wall(seed):
    """A step just beyond half a period stands in one column, and a gentle slope leads back to the air."""
    ramp = np.interp(np.arange(128), [40, 41, 100], [0, 0.55, 0])
    return ramp + np.random.default_rng(seed).normal(0, 0.06, (90, 1, 128))


def hidden_step(seed):
    """All rows climb by most of a period within three columns, which are dead in the middle row."""
    truth = body(1, seed, rows=3, smoothness=1) + np.interp(np.arange(128), [60, 64], [0, 0.7])
    truth[:, 1, 61:64] = np.nan
    return truth


def steep(seed):
    return body(14, seed)


def shepp_logan(seed):
    lines = mrt.phantom_sinogram("shepp-logan", np.linspace(0, np.pi, 360, endpoint=False), 513)[:, None]
    return 5.5 * lines / lines.max() + np.random.default_rng(seed).uniform(-0.025, 0.025, lines.shape)


def smooth_phantom(angles, columns):
    lines = mrt.phantom_sinogram("smooth", np.linspace(0, np.pi, angles, endpoint=False), columns)[:, None]
    return 45 * lines / np.ptp(lines)


def long_slopes(seed):
    return smooth_phantom(200, 200) + np.random.default_rng(seed).normal(0, 0.04, (200, 1, 200))


def bad_clusters(seed):
    """Each cluster looks like a slope of one period, in two adjacent rows."""
    truth = body(2, seed, rows=6, noise=0.08, smoothness=1)
    truth[:, 2:4, 12:14] += [0.35, 0.7]
    truth[:, 2:4, 70:72] += [0.7, 0.35]
    return truth


def unrelated_rows(seed):
    return np.concatenate([body(9, seed + row) for row in range(4)], axis=1)


# Each with a seed on which the part decides the result.
SCANS = {
    "offsets of bad pixels": (bad_pixels, 0),
    "flicker": (flicker, 0),
    "repeated steps count once": (slow_texture, 0),
    "link through the air": (one_sided_wall, 0),
    "the rounds": (steep, 1),
    "rounds after the first": (steep, 1),
    "steps between rows": (hidden_step, 0),
    "doubt where rows part": (hidden_step, 1),
    "unrelated rows go apart": (unrelated_rows, 0),
}
# These mend some samples of a scan at its reach.
SCATTERED_ERRORS = {"the second start": (shepp_logan, 1), "medians for outliers": (noise, 0)}
# These only save work.
EASY_SCANS = {
    "gentle slopes need no rounds": lambda: smooth_phantom(360, 400),
    "denoising": lambda: body(2, rows=3, noise=0.1, smoothness=1),
}


def wrong(truth):
    unfolded = mrt.unfold(mrt.fold(truth, 0.5), 0.5)
    is_outlier = (np.abs(truth - median_filter(np.nan_to_num(truth), 3)) > 0.5) & (truth.shape[1] > 1)
    return wrong_share(unfolded, np.where(is_outlier, np.nan, truth), 0.5)


def test_every_part_has_a_scan():
    assert {*SCANS, *SCATTERED_ERRORS, *EASY_SCANS} == PARTS.keys()


@pytest.mark.parametrize("part", SCANS)
def test_a_scan_goes_wrong_without(part):
    scan, seed = SCANS[part]
    assert wrong(scan(seed)) <= WRONG_LIMIT
    with PARTS[part]:
        assert wrong(scan(seed)) > WRONG_LIMIT


@pytest.mark.parametrize("part", SCATTERED_ERRORS)
def test_more_samples_go_wrong_without(part):
    scan, seed = SCATTERED_ERRORS[part]
    with_it = wrong(scan(seed))
    with PARTS[part]:
        assert wrong(scan(seed)) > 1.2 * with_it


@pytest.mark.parametrize("scan", [noise, bright_spots, bad_clusters, long_slopes])
def test_other_scans_that_defeat_the_smallest_steps(scan):
    assert wrong(scan(0)) <= WRONG_LIMIT


@pytest.mark.parametrize("part", EASY_SCANS)
def test_the_network_has_more_to_do_without(part):
    def rounds(truth):
        with mock.patch.object(slab, "predict", wraps=slab.predict) as network:
            assert wrong(truth) <= WRONG_LIMIT
        return sum(call.args[2].sum() for call in network.call_args_list)

    with_it = rounds(truth := EASY_SCANS[part]())
    with PARTS[part]:
        assert rounds(truth) > 2 * with_it


def test_check_says_of_a_single_sinogram_what_unfold_said():
    for seed, height in enumerate((4, 10, 14, 20)):
        unfolded, own = mrt.unfold(mrt.fold(body(height, seed)[:, 0], 0.5), 0.5, return_report=True)
        again = mrt.check(unfolded, 0.5)
        assert own.reasons(0) == again.reasons(0)
        np.testing.assert_array_equal(own.doubtful, again.doubtful)
        for name in ("expected_wrong", "damage"):
            assert own.evidence[name] == pytest.approx(again.evidence[name], rel=0.05, abs=1e-5)
