"""Each part of the default method has a scan that it gets right, and that goes wrong without it."""

from unittest import mock

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, median_filter

import tomopy_mrt as mrt
from benchmarks.parts import PARTS
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram
from tomopy_mrt.studies.reach import WRONG_LIMIT, wrong_share
from tomopy_mrt.unfolding.methods.robust import candidate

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
    truth, rng = body(2, seed, rows=5, noise=0.125, smoothness=1), np.random.default_rng(seed)
    return truth - (rng.random(truth.shape) < 0.04) * rng.uniform(0, 0.9, truth.shape)


def slow_texture(seed):
    texture = gaussian_filter1d(np.random.default_rng(seed).normal(size=(1200, 1, 32)), 8, axis=0)
    return 0.35 * texture / texture.std() + np.random.default_rng(seed).normal(0, 0.015, texture.shape)


def one_sided_wall(seed):
    """A step just beyond half a period stands in one column, and a gentle slope leads back to the air."""
    ramp = np.interp(np.arange(128), [40, 41, 100], [0, 0.55, 0])
    return ramp + np.random.default_rng(seed).normal(0, 0.06, (90, 1, 128))


def steep_stack(seed):
    return body(17, seed, rows=4, noise=0.05)


def steep(seed):
    return body(14, seed)


def steep_and_coarse(seed):
    return body(10, seed, angles=48, noise=0.05)


def long_slopes(seed):
    lines = mrt.phantom_sinogram("smooth", np.linspace(0, np.pi, 200, endpoint=False), 200)[:, None]
    return 45 * lines / np.ptp(lines) + np.random.default_rng(seed).normal(0, 0.04, lines.shape)


# Each with the seeds on which the part decides the result.
SCANS = {
    "offsets of bad pixels": (bad_pixels, [0]),
    "flicker": (flicker, [0]),
    "denoising": (noise, [0]),
    "medians for outliers": (bright_spots, [0]),
    "repeated steps count once": (slow_texture, [0]),
    "small steps along dense angles": (slow_texture, [0]),
    "link through the air": (one_sided_wall, [0]),
    "links between rows": (steep_stack, [0]),
    "closure of the turn": (steep_and_coarse, [0]),
    "start from the network": (steep, [0]),
    "start from the slopes": (long_slopes, [0]),
    "start from unsure regions": (steep, [0]),
    "start from the mirror image": (steep_and_coarse, [0]),
    "start from the other end": (steep_and_coarse, [0]),
}
# These only save work.
EASY_SCANS = {
    "gentle slopes need no search": lambda: body(12, angles=240, smoothness=3, noise=0),
    "start from the smallest steps": lambda: body(2, rows=3, noise=0.07),
}


def wrong(truth):
    unfolded = mrt.unfold(mrt.fold(truth, 0.5), 0.5)
    is_outlier = (np.abs(truth - median_filter(truth, 3)) > 0.5) & (truth.shape[1] > 1)
    return wrong_share(unfolded, np.where(is_outlier, np.nan, truth), 0.5)


def test_every_part_has_a_scan():
    assert SCANS.keys() | EASY_SCANS.keys() == PARTS.keys()


@pytest.mark.parametrize("part", SCANS)
def test_a_scan_goes_wrong_without(part):
    scan, seeds = SCANS[part]
    with_it = np.mean([wrong(scan(seed)) for seed in seeds])
    with PARTS[part]:
        without = np.mean([wrong(scan(seed)) for seed in seeds])
    assert with_it <= WRONG_LIMIT < without


@pytest.mark.parametrize("part", EASY_SCANS)
def test_the_network_has_more_to_do_without(part):
    def rounds(truth):
        with mock.patch.object(candidate, "prices_by_network", wraps=candidate.prices_by_network) as priced:
            assert wrong(truth) <= WRONG_LIMIT
        return priced.call_count

    with_it = rounds(truth := EASY_SCANS[part]())
    with PARTS[part]:
        assert rounds(truth) > with_it


def test_check_says_of_a_single_sinogram_what_unfold_said():
    for seed, height in enumerate((4, 10, 14, 20)):
        unfolded, own = mrt.unfold(mrt.fold(body(height, seed)[:, 0], 0.5), 0.5, return_report=True)
        again = mrt.check(unfolded, 0.5)
        assert own.reasons(0) == again.reasons(0)
        np.testing.assert_array_equal(own.doubtful, again.doubtful)
        for name in ("unsure_steps", "expected_wrong", "damage"):
            assert own.evidence[name] == pytest.approx(again.evidence[name])
