"""Unfolding with the help of a file, or of the step before."""

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.pipeline.series import run_steps
from tomopy_mrt.unfolding.calibration.counter.noise import NO_CURVE, NoiseCurve

THETA, CENTER = np.arange(120) * np.pi / 40, 31.0
# Its edges step by many periods, which nothing unfolds without a reference.
STEEP = 40 * mrt.growing_foam(THETA, 0.5 + 0.002 * (np.arange(120) // 40), 2, 64, CENTER)
FLAGS = f"--threshold 0.5 --center {CENTER}"


def data(name):
    with h5py.File(name) as file:
        return file["exchange/data"][...]


@pytest.fixture
def steep(command, save):
    save("s.h5", mrt.fold(STEEP, 0.5), theta=THETA)
    save("model.h5", STEEP[:40], theta=THETA[:40])


def test_a_file_serves_at_the_same_angles_or_mirrored_ones(steep, command):
    command(f"unfold s.h5 alone.h5 {FLAGS} --projections 40:80", status=3)
    for start in (40, 80):
        command(
            f"unfold s.h5 {start}.h5 {FLAGS} --projections {start}:{start + 40} --reference model.h5 "
            "--block-rows 1"
        )
        np.testing.assert_allclose(data(f"{start}.h5"), STEEP[start : start + 40], atol=1e-4)
    command(f"unfold s.h5 row.h5 {FLAGS} --projections 0:40 --reference 80.h5 --rows 1")
    np.testing.assert_allclose(data("row.h5"), STEEP[:40, 1:], atol=1e-4)


def test_a_series_goes_on_from_its_last_trusted_step(command, save):
    theta = np.arange(200) * np.pi / 40
    truth = 40 * mrt.growing_foam(theta, 0.5, 2, 64, CENTER).reshape(5, 40, 2, 64)
    # A band that turns with the sample grows denser: little in each step, but too much for the model.
    wall = (np.abs(np.arange(64) - CENTER - 15 * np.sin(theta[:, None])) < 3).reshape(5, 40, 1, 64)
    truth += np.array([0, 1, 1, 2, 3])[:, None, None, None] * np.float32(0.2) * wall
    folded = mrt.fold(truth.reshape(200, 2, 64), 0.5).reshape(truth.shape)
    folded[2] = np.random.default_rng(0).uniform(-0.5, 0.5, folded[2].shape)
    save("s.h5", folded.reshape(200, 2, 64), theta=theta)
    save("model.h5", truth[0], theta=theta[:40])
    result = mrt.unfold_file(
        "s.h5", "u.h5", threshold=0.5, center=CENTER, per_volume=40, reference="model.h5"
    )
    assert result.trusted_steps.tolist() == [True, True, False, True, True]
    np.testing.assert_allclose(data("u.h5")[[0, 1, 3, 4]], truth[[0, 1, 3, 4]], atol=1e-4)
    from_the_model = mrt.unfold(folded[4], 0.5, theta[:40], method="robust", reference=truth[0])
    assert np.mean(np.abs(from_the_model - truth[4]) > 0.5) > 0.01


def test_phase_takes_a_reference(command, save):
    save("p.h5", np.exp(-2j * np.pi * STEEP[40:80]).astype(np.complex64), theta=THETA[40:80])
    save("model.h5", -2 * np.pi * STEEP[:40], theta=THETA[:40])
    command(f"unfold p.h5 u.h5 --phase --center {CENTER} --reference model.h5")
    np.testing.assert_allclose(data("u.h5"), -2 * np.pi * STEEP[40:80], atol=0.05)


def counted(save, beams, photons, flats=40):
    """An 8-bit series; returns its true line integrals."""
    theta, rng = np.arange(40 * len(beams)) * np.pi / 40, np.random.default_rng(0)
    lines = 0.6 * mrt.growing_foam(theta, 0.5, 3, 96)
    counts = rng.poisson(photons * np.repeat(beams, 40)[:, None, None] * np.exp(-lines))
    flat = rng.poisson(photons, (flats, 3, 96))
    save("c.h5", (counts % 256).astype("u1"), (flat % 256).astype("u1"), theta=theta)
    save("short.h5", rng.poisson(200 * np.exp(-lines[:40])), rng.poisson(200, (9, 3, 96)), theta=theta[:40])
    return np.log(flat.mean(axis=0) / counts).reshape(len(beams), 40, 3, 96)


def test_wrapped_counts_follow_a_fading_beam_from_a_short_exposure(command, save):
    truth = counted(save, [1, 0.9, 0.63], 850)
    command("unfold c.h5 u.h5 --bits 8 --flat-level 850 --per-volume 40 --reference short.h5")
    assert np.mean(np.abs(data("u.h5") - truth) > 0.01) < 1e-3


@pytest.mark.parametrize(("beam", "is_carried"), [(0.96, True), (0.7, False)])
def test_the_level_is_carried_where_the_noise_cannot_tell_but_not_over_a_whole_period(
    command, save, monkeypatch, beam, is_carried
):
    truth, real = counted(save, [1, beam], 850), run_steps.run

    def without_noise_after_the_first(options, *rest):
        if options.projections[0]:
            monkeypatch.setattr(NoiseCurve, "of", lambda *_, **__: NO_CURVE)
        return real(options, *rest)

    monkeypatch.setattr(run_steps, "run", without_noise_after_the_first)
    command("unfold c.h5 u.h5 --bits 8 --flat-level 850 --per-volume 40", status=0 if is_carried else 3)
    assert (np.mean(np.abs(data("u.h5") - truth) > 0.01) < 1e-3) == is_carried


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("--reference narrow.h5", "its frames are 2x60 pixels, but the scan's 2x64"),
        ("--reference s.h5", "looks folded"),
        ("--reference absent.h5", "absent.h5"),
        ("--reference model.h5 --method lmu+", "needs the method auto or robust"),
    ],
)
def test_a_bad_reference_is_refused(steep, save, refusal, words, text):
    save("narrow.h5", STEEP[:40, :, :60], theta=THETA[:40])
    assert text in refusal(f"unfold s.h5 u.h5 {FLAGS} {words}")


def test_the_reference_is_never_overwritten(steep, refusal):
    assert "is the input" in refusal(f"unfold s.h5 model.h5 {FLAGS} --reference model.h5 --overwrite")


def test_changes_that_wrap_at_single_samples_are_not_trusted():
    """An edge that moves by a tenth of a pixel changes some samples by periods, and the next little."""
    before, truth = (40 * mrt.growing_foam(THETA[:40], time, 2, 64) for time in (0.5, 0.53))
    unfolded, report = mrt.unfold(
        mrt.fold(truth, 0.5), 0.5, method="robust", reference=before, return_report=True
    )
    assert np.mean(np.abs(unfolded - truth) > 0.5) > 0.001
    assert not report.trusted.any()
