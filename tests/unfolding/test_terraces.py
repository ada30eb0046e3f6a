"""Regions that a thin line shifts by whole periods, against fields whose true level is known."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.studies.reach import WRONG_LIMIT, wrong_share
from tomopy_mrt.unfolding.methods.robust.terraces import Terraces

pytestmark = pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")

ANGLES, COLUMNS = np.indices((300, 400))
GROUND = (0.004 * COLUMNS + np.random.default_rng(0).normal(0, 0.02, COLUMNS.shape)).astype(np.float32)
UNSURE = np.ones_like(GROUND)


def test_terraces_upon_terraces_are_levelled_to_the_largest():
    folds = 1 * (ANGLES + COLUMNS < 200) - 2 * (ANGLES + COLUMNS < 90)
    values = (GROUND + folds).astype(np.float32)
    terraces = Terraces.of(values, UNSURE)
    np.testing.assert_array_equal(terraces.levelling_folds(values), -folds)
    assert terraces.cut_off(values.shape).mean() == pytest.approx((folds != 0).mean(), rel=0.15)


def test_a_step_of_no_whole_period_is_no_terrace():
    assert Terraces.of(GROUND + np.float32(1.4) * (COLUMNS < 90), UNSURE) is None


def test_a_step_that_the_network_is_sure_of_is_no_terrace():
    assert Terraces.of(GROUND + (COLUMNS < 90), 0 * UNSURE) is None


@pytest.mark.parametrize("height", np.arange(4, 12, 0.5))
def test_the_edge_of_a_solid_is_no_terrace(height):
    disc = height * np.sqrt(np.maximum(1 - ((COLUMNS - 200) / 150) ** 2, 0))
    assert Terraces.of((GROUND + disc).astype(np.float32), UNSURE) is None


def test_a_large_sinogram_is_levelled_beyond_a_fringe_that_hides_a_fold():
    angles, columns = np.indices((1000, 1100))
    beyond = 0.9 * angles + 0.45 * columns - 250
    # It rises gently, and falls at once.
    fringe = np.where(beyond < 0, np.maximum(1 + beyond / 3, 0), 0)
    truth = 0.002 * columns + fringe + np.random.default_rng(0).normal(0, 0.09, beyond.shape)
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, return_report=True)
    assert wrong_share(unfolded, np.where(fringe > 0, np.nan, truth), 0.5) < WRONG_LIMIT
    assert not report.trusted[0]


@pytest.mark.parametrize("threshold", [0.29, 0.3, 0.31])
def test_a_shell_around_a_level_core_a_period_high_is_no_terrace(threshold):
    lines = mrt.phantom_sinogram("shepp-logan", np.linspace(0, np.pi, 560, endpoint=False), 160, center=81.3)
    truth = (lines / lines.max() + np.random.default_rng(0).normal(0, 0.005, lines.shape))[:128]
    assert mrt.check(truth, threshold).evidence["clean_jumps"][0] == 0
