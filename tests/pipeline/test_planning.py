from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread

import tomopy_mrt as mrt
from tomopy_mrt.pipeline.caller import Caller
from tomopy_mrt.studies.planning import slabs
from tomopy_mrt.studies.planning.gain import sample_noise
from tomopy_mrt.studies.planning.ladder import Ladder, Outcome
from tomopy_mrt.studies.planning.planner import make_plan
from tomopy_mrt.studies.planning.request import PlanRequest

LINES = {"line_integrals": True, "center": 61.5, "ncore": 1}


@pytest.fixture
def plan(save, tmp_path):
    def make(*data, **options):
        save("in.h5", *data)
        return mrt.plan_file(tmp_path / "in.h5", **options)

    return make


def noisy(lines, sigma):
    return (lines + np.random.default_rng(0).normal(0, sigma, lines.shape)).astype(np.float32)


def test_plan_finds_where_the_steepest_step_reaches_the_threshold(command, refusal, save, sample):
    """Without noise, the running sum of folded steps is exact while no step exceeds the threshold."""
    save("in.h5", sample.truth)
    printed = command("plan in.h5 --line-integrals --methods us lmu+ --noise 0 --rows 4 -o 'my plan.png'").out
    row = sample.truth[:, 4]
    steepest = np.abs(np.diff(row)).max()
    compression, threshold = next(
        map(float, line.split()[1:3]) for line in printed.splitlines() if line[:3] == "us "
    )
    assert steepest < threshold < 2**0.25 * steepest
    np.testing.assert_allclose(compression * 2 * threshold, np.ptp(row), rtol=0.01)
    assert imread("my plan.png").std() > 0
    assert "--overwrite" in refusal("plan in.h5 -o 'my plan.png'")


def test_the_whole_scan_bears_the_recommendation_and_not_twice_as_much(plan, sample):
    truth = noisy(sample.truth[:, :4], 0.01)
    found = plan(truth, **LINES)

    def is_usable(threshold):
        folded = mrt.fold(truth, threshold, 0.05, 1)
        unfolded, report = mrt.unfold(folded, threshold, method="robust", ncore=1, return_report=True)
        errors = unfolded - truth
        return np.mean(np.abs(errors - np.median(errors)) > threshold) <= 0.001 and report.trusted.all()

    assert is_usable(found.threshold)
    assert not is_usable(found.threshold / 2)
    assert found.compression < found.reach
    assert found.exposure is None
    assert found.path is None


def test_steep_rows_between_the_slabs_set_the_threshold(plan, sample):
    truth = np.repeat(sample.truth[:, :1], 60, axis=1)
    truth[:, 8:16] *= 4
    found = plan(truth, method="us", sample_rows=1, noise=0, **LINES)
    steepest = np.abs(np.diff(truth)).max()
    assert steepest < found.threshold < 3 * steepest
    assert len(found.rows) < 15


def test_a_large_scan_is_searched_in_its_steepest_wedge(plan, sample, monkeypatch):
    monkeypatch.setattr(slabs, "_SAMPLES_PER_TRIAL", 1)
    monkeypatch.setattr(slabs, "_FEWEST_ANGLES", 30)
    seen = []

    def unfold(folded, threshold, theta, *more, **options):
        seen.append(theta)
        return mrt.unfold(folded, threshold, theta, *more, **options)

    monkeypatch.setattr("tomopy_mrt.studies.planning.detectors.unfold", unfold)
    truth = sample.truth[:, :2]
    found = plan(truth, method="us", noise=0, **LINES)
    steps = np.abs(np.diff(truth)).max(axis=(1, 2))
    assert [len(theta) for theta in seen] == [30] * (len(seen) - 1) + [90]
    assert len(seen) <= 8
    assert np.abs(seen[0] - sample.theta[steps.argmax()]).min() < 1e-6
    assert found.threshold > steps.max()


def test_without_noise_the_gain_is_the_logarithm_of_the_compression(plan, sample):
    """The ordinary detector's steps are then larger by just that factor."""
    found = plan(sample.truth[:, :1] + np.linspace(0, 0.1, 90)[:, None, None], detector_bits=8, **LINES)
    assert found.gained_bits == pytest.approx(np.log2(found.compression), abs=0.4)
    assert found.summary().startswith("Folding pays")


def test_noise_far_above_the_steps_leaves_no_gain_and_that_comes_first(command, save, sample):
    save("in.h5", noisy(sample.truth[:, :2], 0.01))
    lines = command("plan in.h5 --line-integrals --ncore 1").out.splitlines()
    assert lines[0].startswith("Folding gains nothing: an ordinary detector of 12 bits")
    assert "threshold" in lines[1]


def test_the_noise_of_the_slice_is_that_of_the_scan(plan, sample):
    clean = sample.truth[:, :1]
    found = plan(truth := noisy(clean, 0.01), method="us", **LINES)
    grain = mrt.reconstruct(truth - clean, sample.theta, 61.5, backend="fourier")[0, 24:-24, 24:-24]
    assert found.slice_noise["scan"] == pytest.approx(grain.std(), rel=0.1)


def test_stripes_and_zingers_are_not_taken_for_noise(sample):
    lines = noisy(sample.truth[:, 0], 0.01) + np.random.default_rng(1).normal(0, 0.1, 128)
    lines[::17, ::23] += 3
    assert sample_noise(lines) == pytest.approx(0.01, rel=0.1)


def test_zingers_do_not_move_the_threshold(plan, sample):
    truth = noisy(sample.truth[:, :2], 0.005)
    flawed = truth - np.float32(2) * (np.random.default_rng(1).random(truth.shape) < 0.003)
    clean, found = plan(truth, **LINES), plan(flawed, **LINES)
    assert found.span == pytest.approx(clean.span, rel=0.03)
    assert found.threshold == pytest.approx(clean.threshold, rel=0.25)


def test_a_bad_pixel_is_neither_wrong_nor_part_of_the_range(plan, sample):
    """It holds 0.4% of the samples, so if it counted no threshold below its height would hold."""
    truth = noisy(sample.truth[:, :2], 0.005)
    span = np.ptp(truth)
    truth[:, 1, 20] += 1.5
    found = plan(truth, **LINES)
    assert found.span == pytest.approx(span, rel=0.03)
    assert found.threshold < 1.5 / 4


def test_doubts_at_shallow_depths_do_not_hide_the_reach():
    class Staged(Ladder):
        def _outcome(self, slabs, rung):
            return Outcome(wrong=float(rung > 12), doubtful=float(not 5 <= rung <= 8))

    detector = SimpleNamespace(least_depth=0, likely_depth=2)
    assert Staged(detector, SimpleNamespace(slabs=[]), "auto", Caller(False, {})).usable_reach() == 8


def test_pure_noise_gets_no_gain(plan):
    found = plan(noisy(np.zeros((90, 1, 128)), 1), method="us", **LINES)
    assert not found.pays
    assert found.summary().startswith("Folding gains nothing")


def test_progress_moves_with_every_trial_and_ends_at_its_total(save, sample, tmp_path):
    amounts = {}

    class Display:
        say = warn = staticmethod(lambda text: None)

        @contextmanager
        def progress(self, label, total, unit):
            yield amounts.setdefault((label, total), []).append

    save("in.h5", sample.truth[:, :1])
    make_plan(PlanRequest.of(tmp_path / "in.h5", {"method": "us", **LINES}), Display())
    assert all(sum(done) == total and min(done) > 0 for (_, total), done in amounts.items())
    assert max(map(len, amounts.values())) >= 3


def test_phase_may_be_as_strong_as_is_recommended(plan, sample, refusal, save):
    truth = noisy(-3 * sample.truth[:, :3], 0.01)
    # A ramp that is left in the scan is no wrong fold.
    found = plan(truth + 0.002 * np.arange(128, dtype=np.float32), phase=True, center=61.5, ncore=1)
    strong = found.phase_scale * truth
    phase = mrt.unfold_phase(np.exp(1j * strong), sample.theta, ncore=1)
    assert np.mean(np.abs(phase - strong) > np.pi) <= 0.001
    assert found.phase_step == pytest.approx(np.abs(np.diff(strong)).max(), rel=0.3)
    assert found.phase_step > np.pi / 2
    assert found.threshold is None
    save("wrapped.h5", mrt.fold(strong, np.pi))
    assert "unwrap it" in refusal("plan wrapped.h5 --phase")


def edged_counts():
    """A beam of 10000 above a dark of 100. One row has a plate that takes a quarter of it."""
    shadow = np.ones((90, 9, 128))
    shadow[:, 7, 40:90] = 0.75
    flat = np.full((2, 9, 128), 10_100, np.uint16)
    return (100 + 10_000 * shadow).astype(np.uint16), flat, np.full_like(flat, 100)


def test_exposure_plan_ends_before_the_steepest_edge_is_a_whole_range(plan, command):
    """A clean step of a quarter of the beam is plain up to two ranges, and leaves no trace at four."""
    found = plan(*edged_counts(), counter_bits=12, sample_rows=1, ncore=1)
    assert 7 in found.rows
    assert 2**0.75 <= found.reach < 4
    assert found.compression < found.reach
    np.testing.assert_allclose([4096 * found.compression, 100 + 10_000 * found.exposure], found.flat_level)
    assert found.photon_gain == pytest.approx((found.flat_level - 100) / (4095 - 100))
    printed = command("plan in.h5 --counter-bits 12 --sample-rows 1 --ncore 1").out
    assert f"exposure {found.exposure:.4g}" in printed
    assert "noise was scaled" in printed
    assert imread("plan.png").std() > 0


@pytest.mark.filterwarnings("ignore:bad pixels are left out")
def test_a_counter_with_zingers_gets_an_exposure_that_holds(plan, sample, tmp_path):
    rng = np.random.default_rng(3)
    counts = rng.poisson(6000 * np.exp(-sample.truth[:, :4]))
    is_zinger = rng.random(counts.shape) < 0.004
    counts += is_zinger * rng.integers(8000, 25000, counts.shape)
    flat = rng.poisson(6000, (6, 4, 128))
    found = plan(counts.astype("u2"), flat.astype("u2"), counter_bits=11, ncore=1)
    assert found.compression > 2
    # Photon noise alone falls with the root of the exposure.
    assert found.gained_bits == pytest.approx(np.log2(found.photon_gain) / 2, abs=0.1)
    wrapped = mrt.fold_file(tmp_path / "in.h5", tmp_path / "w.h5", counter_bits=11, exposure=found.exposure)
    with mrt.read_scan(mrt.unfold_file(wrapped, tmp_path / "u.h5", ncore=1).path) as scan:
        errors = scan.proj[:] + np.log(counts / flat.mean(axis=0))
    assert np.mean(np.abs(errors[~is_zinger]) > 0.01) <= 0.001


def test_plans_refuse_what_they_cannot_use(command, refusal, save, sample):
    save("lines.h5", sample.truth)
    save("flat.h5", np.ones_like(sample.truth))
    save("in.h5", *edged_counts())
    assert "raw counts" in refusal("plan lines.h5 --line-integrals --counter-bits 12")
    assert "no range" in refusal("plan flat.h5 --line-integrals")
    assert "dark alone" in refusal("plan in.h5 --counter-bits 6")
    assert "--noise belongs" in refusal("plan in.h5 --counter-bits 12 --noise 0.1", status=2)
    assert "--detector-bits must be" in refusal("plan in.h5 --detector-bits 0", status=2)
    assert "does not apply" in refusal("plan lines.h5 --phase --detector-bits 8", status=2)
    with pytest.raises(mrt.InputError, match="detector_bits"):
        mrt.plan_file("in.h5", bits=12)
