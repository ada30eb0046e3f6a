"""The paper's methods against its literal algorithm and closed forms."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tests.unfolding.literal import literal_lmu, literal_lmu_plus

PAPER_THETA = np.linspace(0, np.pi, 360, endpoint=False)
PAPER_COLUMNS = 2 * 1958 + 1


def test_lmu_equals_the_literal_algorithm_on_the_papers_grid():
    folded = mrt.fold(mrt.phantom_sinogram("smooth", PAPER_THETA, PAPER_COLUMNS), 0.015)
    difference = mrt.unfold(folded, 0.015, method="lmu") - literal_lmu(folded, 0.015)
    assert np.abs(difference).max() < 1e-3 * 0.015


@pytest.mark.parametrize(("name", "threshold"), [("smooth", 0.015), ("shepp-logan", 0.06)])
def test_lmu_plus_gives_the_literal_folds_with_noise(name, threshold):
    folded = mrt.fold(mrt.phantom_sinogram(name, PAPER_THETA, PAPER_COLUMNS), threshold, 0.05, seed=0)
    difference = mrt.unfold(folded, threshold, method="lmu+") - literal_lmu_plus(folded, threshold)
    assert np.abs(difference).max() < 1e-3 * threshold


@pytest.mark.parametrize("columns", [256, 257])
@pytest.mark.parametrize(("shift", "told"), [(0, False), (-21.3, True), (26.6, False)])
@pytest.mark.parametrize(
    "theta",
    [
        np.linspace(0, np.pi, 180, endpoint=False),
        np.linspace(0, np.pi, 181),
        np.linspace(0, np.pi, 307, endpoint=False),
        np.linspace(0, 2 * np.pi, 300, endpoint=False),
        np.linspace(0, 2 * np.pi, 308),
        np.linspace(0.4, 1.5 * np.pi, 250),
    ],
    ids=["half", "half-closed", "half-prime", "full", "full-closed-prime", "open"],
)
def test_lmu_recovers_a_smooth_object_in_any_geometry(random_object, theta, columns, shift, told):
    center = (columns - 1) / 2 + shift
    truth = random_object(1, theta, columns, center)
    unfolded = mrt.unfold(mrt.fold(truth, 0.08), 0.08, theta, center if told else None, method="lmu")
    assert np.abs(unfolded - truth).max() < 0.1 * 0.08


def test_second_order_us_follows_slopes_that_defeat_the_first():
    truth = np.tile(np.pad(np.hanning(120), 10), (3, 1))
    threshold = 0.3 * np.abs(np.diff(truth)).max()
    folded = mrt.fold(truth, threshold)
    np.testing.assert_allclose(mrt.unfold(folded, threshold, method="us", order=2), truth, atol=1e-5)
    assert np.abs(mrt.unfold(folded, threshold, method="us") - truth).max() > threshold
