"""An earlier scan as the start, for every kind of data."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram
from tomopy_mrt.studies.reach import WRONG_LIMIT, wrong_share
from tomopy_mrt.unfolding.reference import at_angles

THETA = np.linspace(0, np.pi, 60, endpoint=False)
pytestmark = pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning", "ignore::tomopy_mrt.InputWarning")


def foam(growth=0.0, shift=0.0, theta=THETA, center=None):
    """A cylinder with bubbles, with a peak of about 1."""
    places = np.random.default_rng(0).uniform(-0.4, 0.4, (9, 2))
    bubbles = [Ellipse(x + shift, y, 0.1 + growth, 0.1 + growth, 0, -0.5) for x, y in places]
    lines = ellipse_sinogram([Ellipse(shift, 0, 0.75, 0.75, 0, 1), *bubbles], theta, 96, center)
    return lines / ellipse_sinogram([Ellipse(0, 0, 0.75, 0.75, 0, 1)], theta, 96).max()


def noisy(values, sigma, seed):
    return values + np.random.default_rng(seed).normal(0, sigma, values.shape)


def test_the_step_before_unfolds_what_fails_alone():
    truth, before = noisy(50 * foam(0.0003), 0.02, 1), noisy(50 * foam(), 0.02, 2)
    assert wrong_share(mrt.unfold(mrt.fold(truth, 0.5), 0.5), truth, 0.5) > 0.1
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, reference=before, return_report=True)
    np.testing.assert_allclose(unfolded, truth, atol=1e-4)
    assert report.trusted.all()
    assert mrt.check(unfolded, 0.5, reference=before).trusted.all()


def test_counts_and_phase_take_it_in_their_own_units():
    counts, before = (np.rint(12_000 * np.exp(-foam(growth))) for growth in (0.0003, 0))
    found = mrt.unfold_counts(counts % 256, np.full(96, 12_000), None, 256, reference=before)[0]
    np.testing.assert_array_equal(found, counts)
    phase, before = (-250 * foam(growth) for growth in (0.0003, 0))
    np.testing.assert_allclose(mrt.unfold_phase(np.exp(1j * phase), reference=before), phase, atol=1e-2)


@pytest.mark.parametrize("kind", ["unrelated", "missing"])
def test_a_reference_that_does_not_fit_changes_nothing(kind):
    folded = mrt.fold(noisy(4 * foam(), 0.05, 1), 0.5)
    reference = 9 * foam(0.05, 0.2) if kind == "unrelated" else np.full(folded.shape, np.nan)
    np.testing.assert_array_equal(mrt.unfold(folded, 0.5, reference=reference), mrt.unfold(folded, 0.5))


def test_a_noisy_reference_is_smoothed(monkeypatch):
    truth, before = (noisy(30 * foam(), 0.12, seed) for seed in (1, 2))
    smoothed = wrong_share(mrt.unfold(mrt.fold(truth, 0.5), 0.5, reference=before), truth, 0.5)
    monkeypatch.setattr("tomopy_mrt.unfolding.reference._FAINT_NOISE", np.inf)
    assert smoothed < wrong_share(mrt.unfold(mrt.fold(truth, 0.5), 0.5, reference=before), truth, 0.5) / 2


@pytest.mark.parametrize("pixels", [0.5, 2])
def test_a_sample_that_has_moved_is_right_or_not_trusted(pixels):
    truth = noisy(50 * foam(shift=pixels / 48), 0.02, 1)
    unfolded, report = mrt.unfold(mrt.fold(truth, 0.5), 0.5, reference=50 * foam(), return_report=True)
    assert wrong_share(unfolded, truth, 0.5) <= WRONG_LIMIT or not report.trusted[0]


def test_the_opposite_half_turn_is_mirrored_about_the_axis():
    later = THETA + 3 * np.pi
    found = at_angles(foam(center=44.5)[None], THETA, later, 44.5)[0]
    np.testing.assert_allclose(found, foam(theta=later, center=44.5), atol=1e-4)
    assert np.isnan(at_angles(foam()[None, :30], THETA[:30], THETA, None)[0, 31:59]).all()


@pytest.mark.parametrize(
    ("options", "cause"), [({"reference": np.zeros((60, 95))}, "shape"), ({"method": "us"}, "needs method")]
)
def test_a_reference_that_cannot_be_used_is_refused(options, cause):
    with pytest.raises(mrt.InputError, match=cause):
        mrt.unfold(mrt.fold(foam(), 0.5), 0.5, **{"reference": foam(), **options})


@pytest.mark.parametrize("depth", [2.1, 3.05])
def test_a_crack_seen_edge_on_shows_in_the_sums_of_its_projections(depth):
    """Its samples lose nearly whole periods, so no step between them looks doubtful."""
    truth = noisy(6 * foam(), 0.005, 1)
    # Every projection loses the same sum: in three columns when edge on, and else spread widely.
    spread = np.hanning(96) / np.hanning(96).sum()
    crack = np.where((np.abs(np.arange(60) - 30) < 2)[:, None], (np.abs(np.arange(96) - 48) < 2) / 3, spread)
    truth -= 3 * depth * crack
    unfolded, report = mrt.unfold(
        mrt.fold(truth, 0.5), 0.5, reference=noisy(6 * foam(), 0.005, 2), return_report=True
    )
    assert wrong_share(unfolded, truth, 0.5) > WRONG_LIMIT
    assert not report.trusted.any()
    assert report.doubtful[29:32, 47:50].all()
