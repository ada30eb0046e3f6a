"""Periods that are no power of two or differ between the pixels, from the ramp to the line integrals."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.pipeline.options.values import size
from tomopy_mrt.unfolding.calibration.counter.calibrate import calibration_bytes

PERIODS = np.random.default_rng(0).normal(40_000, 1200, (4, 128))
DETECTOR = {"period": PERIODS, "offset": 900}
CALIBRATE = "calibrate ramp.npy --exposure-range 0 1"


@pytest.fixture
def ramp(tmp_path):
    air, exposures = np.zeros((150, 4, 128)), np.linspace(0, 1, 150)
    np.save(
        tmp_path / "ramp.npy",
        mrt.simulate_detector(air, photons=16e4, exposure=exposures, seed=0, **DETECTOR),
    )
    np.savetxt(tmp_path / "exposures.txt", exposures, header="seconds")


@pytest.fixture
def truth(save, sample):
    save("truth.h5", sample.truth[:, :4])
    return sample.truth[:, :4]


def test_a_calibration_unfolds_the_detector_s_scan(ramp, truth, command, refusal, save, load):
    command("calibrate ramp.npy --exposures exposures.txt")
    np.testing.assert_allclose(np.load("calibration.npz")["period"], PERIODS, rtol=0.01)
    assert Path("calibration.png").read_bytes().startswith(b"\x89PNG")
    frames = [
        mrt.simulate_detector(lines, photons=1e5, seed=len(lines), **DETECTOR)
        for lines in (truth, 0 * truth[:9])
    ]
    save("in.h5", *frames)
    line = "unfold in.h5 u.h5 --period calibration.npz --flat-level 100900 --rows 1:3 --resume"
    command(line)
    assert np.std(load("u.h5").data - truth[:, 1:3]) < 0.007
    assert abs(np.mean(load("u.h5").data - truth[:, 1:3])) < 0.001
    assert load("u.h5").record["period_map"]
    assert "complete already" in command(line).out

    Path("jobs").mkdir()
    Path("jobs/a.toml").write_text('period = "../calibration.npz"\nflat_level = 100900')
    command("unfold in.h5 all.h5 --config jobs/a.toml --block-rows 1")
    np.testing.assert_array_equal(load("all.h5").data[:, 1:3], load("u.h5").data)

    arrays = dict(np.load("calibration.npz"))
    np.savez("calibration.npz", **arrays | {"offset": arrays["offset"] + 1})
    assert "exists" in refusal(line)
    Path("calibration.npz").rename("c.h5")
    assert "is the input" in refusal("unfold in.h5 c.h5 --period c.h5 --overwrite")


def test_calibrate_reads_flats_in_nxtomo_and_a_table_of_exposures(ramp, command):
    with h5py.File("ramp.nx", "w") as file:
        detector = file.create_group("entry/instrument/detector")
        detector["data"], detector["image_key"] = np.load("ramp.npy"), np.ones(150, int)
    lines = (f"{index};{time:.4f}".replace(".", ",") for index, time in enumerate(np.linspace(0, 9, 150)))
    Path("times.csv").write_text("frame;exposure\n" + "\n".join(lines))
    command("calibrate ramp.nx --exposures times.csv")
    np.testing.assert_allclose(np.load("calibration.npz")["period"], PERIODS, rtol=0.01)


def test_calibrate_refuses_before_it_writes(ramp, command, refusal):
    assert "either" in refusal("calibrate ramp.npy", status=2)
    assert "out of order" in refusal("calibrate ramp.npy --exposure-range 1 0")
    assert "absent.npy, which is not a file" in refusal("calibrate ramp.npy --exposures absent.npy")
    assert ".npz" in refusal(f"{CALIBRATE} -o ramp.npy --overwrite")
    np.savez("ramp.npz", np.load("ramp.npy"))
    assert "is the input" in refusal("calibrate ramp.npz --exposure-range 0 1 -o ramp.npz --overwrite")
    Path("calibration.npz").touch()
    assert "exists" in refusal(CALIBRATE)


def test_fold_draws_the_photon_noise_of_the_exposure(truth, command, load):
    command("fold truth.h5 w.h5 --line-integrals --period 3000.5 --photons 2000 --exposure 4")
    expected = 8000 * np.exp(-truth)
    errors = (load("w.h5").data - expected + 1500) % 3000.5 - 1500
    assert np.var(errors / np.sqrt(expected)) == pytest.approx(1, abs=0.03)
    command("unfold w.h5 u.h5")
    assert np.abs(load("u.h5").data - truth).max() < 0.1
    assert load("u.h5").record["period"] == 3000.5


def test_fold_makes_a_calibrated_detector_s_scan(ramp, truth, command, refusal, load):
    command(CALIBRATE)
    command("fold truth.h5 w.h5 --line-integrals --period calibration.npz --photons 1e5 --rows 2:")
    assert "for each pixel" in refusal("unfold w.h5 u.h5")
    command("unfold w.h5 u.h5 --period calibration.npz")
    assert np.std(load("u.h5").data - truth[:, 2:]) < 0.006


def test_fold_spreads_the_periods_and_folds_late(truth, command, load):
    line = "fold truth.h5 {} --line-integrals --threshold 0.2"
    command(line.format("s.h5 --period-spread 0.03"))
    jumps = (truth - load("s.h5").data)[:, :, 50:75]
    periods = np.median(jumps / np.rint(jumps / 0.4), axis=0)
    assert np.std(periods) / 0.4 == pytest.approx(0.03, rel=0.25)
    command(line.format("part.h5 --period-spread 0.03 --rows 2"))
    np.testing.assert_array_equal(load("part.h5").data, load("s.h5").data[:, 2:3])
    command(line.format("h.h5 --hysteresis 0.2"))
    assert 0.23 < np.abs(load("h.h5").data).max() < 0.2401


def test_periods_that_cannot_be_used(truth, refusal):
    assert "exclude" in refusal("unfold truth.h5 u.h5 --period 256 --bits 8", status=2)
    assert "--photons" in refusal("fold truth.h5 u.h5 --period 256", status=2)
    assert "positive" in refusal("unfold truth.h5 u.h5 --period 0")
    assert "calibration" in refusal("unfold truth.h5 u.h5 --period truth.h5")


def test_a_gap_is_named_but_casts_no_doubt_and_a_lost_row_does(command, save, sample):
    counts, flat = np.rint(600 * np.exp(-sample.truth[:, :4])) % 256, np.full((2, 4, 128), 600 % 256)
    counts[:, 2] = flat[:, 2] = 255
    save("in.h5", counts.astype("u1"), flat.astype("u1"))
    for line in ("unfold in.h5 u.h5 --period 256 --flat-level 600 --rows 1:", "report u.h5"):
        assert "gaps or masked: 2." in command(line).out
    assert "Doubtful" not in command("recon u.h5 r.h5 --center 61.5 --rows 1: --backend native").out
    command("unfold in.h5 gap.h5 --bits 8 --flat-level 600 --rows 2", status=3)
    save("lost.h5", np.where(np.arange(4)[:, None] == 2, np.nan, sample.folded[:, :4]))
    command("unfold lost.h5 l.h5 --threshold 0.2", status=3)


def test_calibrating_the_flats_counts_towards_the_memory(refusal, save, sample):
    save("in.h5", np.ones((2, 768, 2048), "u1"), np.full((1, 768, 2048), 9, "u1"), theta=sample.theta[:2])
    needed = refusal("unfold in.h5 u.h5 --bits 8 --memory 100MB").partition("--memory ")[2].split()[0]
    assert size(needed) > calibration_bytes(768, 2048) + 1e8
