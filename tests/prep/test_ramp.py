"""The calibration from a ramp, against detectors whose pixels are known."""

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.prep.ramp.result import read_calibration

SHAPE = (4, 64)
SPREAD = np.random.default_rng(0).normal(1, 0.03, SHAPE)
OFFSETS = np.random.default_rng(1).normal(100, 5, SHAPE).round()


def ramp(period=4096, reach=4, frames=300, read_noise=0.0, photons_per_code=1, first=0):
    rng, exposures = np.random.default_rng(2), np.linspace(first, 30, frames)
    light = np.broadcast_to(reach * period * exposures[:, None, None] / 30, (frames, *SHAPE))
    signal = rng.poisson(light * photons_per_code) / photons_per_code
    return signal % (period * SPREAD) + OFFSETS + rng.normal(0, read_noise, signal.shape), exposures


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize(
    ("period", "options"),
    [
        (4096, {}),
        (4096, {"read_noise": 5, "first": 1}),
        (900, {"photons_per_code": 20, "read_noise": 1}),
        (6e4, {}),
    ],
)
def test_the_periods_are_good_to_three_thousandths(period, options):
    found = mrt.calibrate_detector(*ramp(period, **options))
    errors = found.period / (period * SPREAD) - 1
    assert rms(errors) < 0.003
    assert abs(errors.mean()) < 0.001
    assert rms(found.gain * 30 / (4 * period) - 1) < 0.003
    assert rms(found.offset - OFFSETS) < 0.003 * period
    assert not found.bad.any()


@pytest.mark.parametrize("dark", [0, 40])
def test_strong_photon_noise_does_not_shorten_an_8_bit_counter_s_period(dark):
    exposures = np.linspace(0, 1024, 300)
    frames = (np.random.default_rng(0).poisson(exposures[:, None], (300, 256)) + dark) % 256
    found = mrt.calibrate_detector(frames.astype("u1"), exposures)
    assert found.period.mean() == pytest.approx(256, rel=0.002)
    assert found.offset.mean() == pytest.approx(dark, abs=0.5)


@pytest.mark.parametrize(("first", "error"), [(0, -0.25), (2.5, 2.5), (6, 6)])
def test_an_error_that_all_exposures_share_moves_neither_period_nor_offset(first, error):
    frames, exposures = ramp(first=first, frames=150)
    with pytest.warns(mrt.InputWarning, match="longer" if error > 0 else "shorter"):
        found = mrt.calibrate_detector(frames, exposures - error)
    assert abs(np.mean(found.period / (4096 * SPREAD)) - 1) < 0.001
    assert abs(np.mean(found.offset - OFFSETS)) < 0.003 * 4096


def test_a_dark_that_wraps_and_may_be_partly_light_is_doubted():
    exposures = np.linspace(0, 16_000, 300)
    frames = (np.random.default_rng(0).poisson(exposures[:, None] + 400, (300, 256)) + 400) % 4096
    with pytest.warns(mrt.InputWarning, match="may be light"):
        assert mrt.calibrate_detector(frames, exposures).period.mean() == pytest.approx(4096, rel=0.002)


def test_bad_pixels_are_named():
    frames, exposures = ramp()
    rng = np.random.default_rng(0)
    frames[:, 0, 3], frames[5, 1, 4], frames[:, 2, 5] = 2**32 - 1, np.nan, rng.uniform(0, 4096, 300)
    frames[:, 3, 6], frames[:, 3, 7] = rng.normal(100, 3, 300), 100 + 50 * exposures
    found = mrt.calibrate_detector(frames, exposures)
    assert np.argwhere(found.bad).tolist() == [[0, 3], [1, 4], [2, 5], [3, 6], [3, 7]]
    assert np.isnan(found.gain[found.bad]).all()


FRAMES, EXPOSURES = ramp()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (ramp(reach=0.8), "too short"),
        (ramp(reach=1.15), "too short"),
        (ramp(frames=12), "too coarse"),
        (ramp(frames=30, reach=12), "too coarse"),
        (ramp(frames=30, reach=20), "too coarse"),
        ((FRAMES[::-1], EXPOSURES[::-1]), "out of order"),
        ((FRAMES[::-1], EXPOSURES), "out of order"),
        ((np.random.default_rng(0).permutation(FRAMES), EXPOSURES), "out of order"),
        ((np.roll(FRAMES, 100, axis=0), EXPOSURES), "out of order"),
        ((FRAMES[np.r_[:100, 130, 101:130, 100, 131:300]], EXPOSURES), "frames 100, 130 do not fit"),
        ((FRAMES, EXPOSURES[1:]), "each of the 300 frames"),
        ((FRAMES, EXPOSURES - 1), "not negative"),
        ((0 * FRAMES, EXPOSURES), "no pixel changes"),
        ((FRAMES[:, :0], EXPOSURES), "no pixel changes"),
    ],
)
def test_a_ramp_that_cannot_serve_is_refused_with_the_cause(arguments, message):
    with pytest.raises(mrt.InputError, match=message):
        mrt.calibrate_detector(*arguments)


def test_a_sparse_ramp_says_that_it_is_uncertain():
    with pytest.warns(mrt.InputWarning, match="uncertain"):
        mrt.calibrate_detector(*ramp(frames=40))


def test_the_file_and_the_picture_hold_the_result(tmp_path):
    with h5py.File(tmp_path / "ramp.h5", "w") as file:
        file["frames"] = np.where(np.arange(64) == 9, 0, FRAMES)
        found = mrt.calibrate_detector(file["frames"], EXPOSURES)
    found.save(tmp_path / "detector")
    again = read_calibration(tmp_path / "detector")
    for name in ("period", "offset", "gain", "bad"):
        np.testing.assert_array_equal(getattr(again, name), getattr(found, name))
    sawtooth, image = again.plot().axes[:2]
    np.testing.assert_array_equal(image.images[0].get_array().filled(np.nan), found.period)
    assert (sawtooth.lines[0].get_ydata() == FRAMES.reshape(300, -1).T).all(axis=1).any()


def test_other_files_are_refused_and_never_unpickled(tmp_path):
    np.savez(tmp_path / "other.npz", period=SPREAD)
    np.savez(tmp_path / "objects.npz", tomopy_mrt_calibration=1, period=np.array([{}]))
    (tmp_path / "text").write_text("256")
    for name, cause in (
        ("other.npz", "calibration"),
        ("objects.npz", "pickle"),
        ("text", "no .npz"),
        ("no", "No such"),
    ):
        with pytest.raises(mrt.ScanError, match=f"cannot read .*: .*{cause}"):
            read_calibration(tmp_path / name)
