"""The other kinds of folded data, through the commands."""

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.unfolding import group_work


@pytest.fixture
def counts(sample):
    """True counts, flats and darks of a 12-bit counter that wraps twice."""
    flat = np.rint(10_000 + 30 * np.random.default_rng(0).standard_normal((1, 11, 128))).repeat(2, axis=0)
    dark = np.full((2, 11, 128), 100.0)
    return [
        frames.astype(np.uint16) for frames in (100 + (flat[0] - 100) * np.exp(-sample.truth), flat, dark)
    ]


@pytest.mark.parametrize(
    ("flat_period", "option"),
    [(2**12, "--flat-level 11000"), (2**16, ""), (2**16, "--neighbors --air :6,-6:")],
)
def test_wrapped_counts_give_the_line_integrals_of_the_true_ones(
    command, save, load, counts, flat_period, option
):
    proj, flat, dark = counts
    save("in.h5", proj % 2**12, flat.astype(int) % flat_period, dark)
    command(f"unfold in.h5 u.h5 --bits 12 {option} --rows 1: --block-rows 4")
    np.testing.assert_allclose(load("u.h5").data, -np.log((proj - 100) / (flat[0] - 100))[:, 1:], atol=1e-5)
    assert load("u.h5").record["bits"] == 12


def test_wrapped_counts_need_their_options(command, refusal, save, counts):
    proj, flat, dark = counts
    save("in.h5", proj % 2**12, flat % 2**12, dark)
    save("bare.h5", proj % 2**12)
    assert "--flat-level" in refusal("unfold in.h5 o.h5 --bits 12")
    assert "--flats" in refusal("unfold bare.h5 o.h5 --bits 12 --flat-level 9000")
    assert "cannot record" in refusal("unfold in.h5 o.h5 --bits 8 --flat-level 9000")
    assert "at most 48" in refusal("unfold in.h5 o.h5 --bits 4096")
    assert "give --bits" in command("recon in.h5 o.h5 --center 61.5", status=3).err


def test_a_short_flat_stands_in_for_the_level(command, refusal, save, load, counts):
    proj, flat, dark = counts
    save("in.h5", proj % 2**12, flat % 2**12, dark)
    np.save("short.npy", np.rint(100 + 0.25 * (flat - 100)))
    line = "unfold in.h5 u.h5 --bits 12 --short-exposure 0.25 --short-flat"
    assert "--short-flat names" in refusal(f"{line} absent.npy")
    command(f"{line} short.npy")
    np.testing.assert_allclose(load("u.h5").data, -np.log((proj - 100) / (flat[0] - 100)), atol=1e-5)


@pytest.mark.parametrize("name", ["w.h5", "w.zarr"])
def test_counts_that_fold_wraps_are_unfolded_with_no_options(command, refusal, save, load, counts, name):
    proj, flat, dark = counts
    save("in.h5", proj, flat, dark)
    command(f"fold in.h5 {name} --counter-bits 12 --exposure 2 --rows 2: --block-rows 4")
    with mrt.read_scan(name) as scan:
        for written, true in zip((scan.proj, scan.flat, scan.dark), counts, strict=True):
            np.testing.assert_array_equal(written[:], (2 * true[:, 2:] - 100) % 2**12)
        assert scan.record["flat_level"] == pytest.approx(2 * flat[:, 2:].mean() - 100)
    command(f"unfold {name} u.h5")
    np.testing.assert_allclose(load("u.h5").data, -np.log((proj - 100) / (flat[0] - 100))[:, 2:], atol=1e-5)
    assert "raw counts" in refusal("fold u.h5 o.h5 --counter-bits 12")
    assert "does not apply" in refusal("fold in.h5 o.h5 --counter-bits 12 --noise 0.1")


def test_bad_pixels_are_listed_in_every_later_report(command, save, counts):
    proj, flat, dark = (frames.astype(int) for frames in counts)
    proj[:, 6, 40] = flat[:, 6, 40] = 1500
    save("in.h5", proj % 2**12, flat % 2**12, dark)
    assert "(6, 40)" in command("unfold in.h5 u.h5 --bits 12 --flat-level 10000 --rows 4:").out
    command("recon u.h5 r.h5 --rows 1: --center 61.5")
    assert [mrt.read_report(name).bad_pixels.tolist() for name in ("u.h5", "r.h5")] == [[[2, 40]], [[1, 40]]]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_slices_of_phase_are_positive_unless_the_sign_is_kept(command, save, load, sample, sign):
    save("in.h5", np.exp(sign * 9j * sample.truth[:, :3]))
    expected = mrt.reconstruct(9 * sample.truth[:, :3], sample.theta, 61.5)
    assert ("minus the phase" in command("recon in.h5 a.h5 --phase --center 61.5").out) == (sign < 0)
    command("recon in.h5 kept.h5 --phase --center 61.5 --keep-sign")
    command("unfold in.h5 u.h5 --phase --center 61.5")
    command("recon u.h5 b.h5")
    with h5py.File("u.h5", "r+") as file:  # as the first release wrote it
        file.attrs["tomopy_mrt"] = file.attrs["tomopy_mrt"].replace('"sign"', '"unknown"')
    command("recon u.h5 c.h5 --phase")
    for name, factor in (("a.h5", 1), ("b.h5", 1), ("c.h5", 1), ("kept.h5", sign)):
        np.testing.assert_allclose(load(name).data, factor * expected, atol=2e-3)


def test_counts_whose_level_is_open_are_doubtful(command, save, counts):
    proj, flat, dark = counts
    save("in.h5", (proj + 1800) % 2**12, np.full_like(flat, 10_000), dark)
    assert "whole periods" in command("unfold in.h5 u.h5 --bits 12", status=3).err
    assert "whole periods" in command("recon u.h5 r.h5", status=3).err


@pytest.mark.parametrize(
    ("convert", "storage"),
    [(np.angle, {}), (np.complex64, {"chunks": (90, 1, 128), "compression": "gzip"})],
)
def test_wrapped_phase_equals_the_library(command, refusal, save, load, sample, convert, storage):
    random = np.random.default_rng(0)
    offset, tilt, roll = random.uniform(-1, 1, (3, 90, 1, 1))
    ramps = 3 * offset + 0.02 * tilt * np.arange(128) + 0.05 * roll * np.arange(11)[:, None]
    data = convert(np.exp(1j * (ramps - 15 * sample.truth)))
    save("in.h5", data, **storage)
    assert "--phase" in refusal("recon in.h5 o.h5")
    command("unfold in.h5 u.h5 --phase --rows 2:10 --block-rows 3")
    np.testing.assert_allclose(load("u.h5").data, -15 * sample.truth[:, 2:10], atol=0.05)
    np.testing.assert_array_equal(load("u.h5").data, mrt.unfold_phase(data, sample.theta)[:, 2:10])
    assert load("u.h5").record["content"] == "unwrapped phase"


def test_an_unknown_threshold(command, refusal, save, load, sample):
    save("in.h5", sample.folded)
    save("plain.h5", sample.truth)
    assert "looks folded" in refusal("recon in.h5 o.h5")
    assert "does not look folded" in refusal("unfold plain.h5 o.h5 --threshold auto")
    assert "Estimated the threshold" in command("unfold in.h5 u.h5 --threshold auto").out
    assert load("u.h5").record["threshold"] == pytest.approx(sample.threshold, rel=0.01)
    np.testing.assert_allclose(load("u.h5").data, sample.truth, atol=0.015)


def test_a_threshold_that_the_data_contradicts_gives_a_warning(tmp_path, capsys, save, sample):
    from tomopy_mrt.cli import main

    save("in.h5", sample.folded)
    main(["unfold", str(tmp_path / "in.h5"), str(tmp_path / "u.h5"), "--threshold", "0.23"])
    assert capsys.readouterr().err.count("warning: the data looks folded with a threshold of 0.2") == 1


def test_omp_needs_no_threshold(command, save, load, sample):
    save("in.h5", sample.folded[:, :2])
    assert "not checked" in command("unfold in.h5 u.h5 --method omp --bandwidth 0.4", status=3).err
    np.testing.assert_allclose(load("u.h5").data, sample.truth[:, :2], atol=1e-3)
    assert "not checked" in command("recon u.h5 r.h5", status=3).err


def test_a_damaged_report_is_refused_unless_it_is_waived(folded_file, command, refusal):
    command("unfold f.h5 u.h5")
    with h5py.File("u.h5", "r+") as file:
        del file["report/trusted"]
    assert "--line-integrals" in refusal("recon u.h5 r.h5")
    command("recon u.h5 r.h5 --line-integrals")


def test_wrapped_phase_without_air_is_doubtful(command, save):
    cylinder = 20 * np.sqrt(1 - np.linspace(-0.8, 0.8, 128) ** 2)
    save("in.h5", np.tile(np.angle(np.exp(1j * cylinder)), (90, 4, 1)))
    assert "nothing in view fixes the level" in command("unfold in.h5 u.h5 --phase", status=3).err
    command("recon u.h5 r.h5 --center 63.5", status=3)


def test_small_blocks_share_the_work_on_a_group_and_sample_rows_do_without(
    command, save, load, sample, monkeypatch
):
    truth = np.concatenate([sample.truth, sample.truth[:, ::-1]], axis=1)[:, :20]
    noisy = mrt.fold(truth + np.random.default_rng(0).normal(0, 0.02, truth.shape), 0.2)
    save("in.h5", noisy)
    sizes, unfold = [], group_work.unfold_group
    monkeypatch.setattr(
        group_work, "unfold_group", lambda rows, *more: sizes.append(len(rows)) or unfold(rows, *more)
    )
    command("recon in.h5 r.h5 --threshold 0.2 --block-rows 3 --ncore 1")
    assert [size for size in sizes if size > 1] == [8, 8, 4]
    sizes.clear()
    assert load("r.h5").record["neighbors"]
    command("unfold in.h5 u.h5 --threshold 0.2 --no-neighbors")
    assert (max(sizes), load("u.h5").record["neighbors"]) == (1, False)
    np.testing.assert_array_equal(load("u.h5").data, mrt.unfold(noisy, 0.2, sample.theta, neighbors=False))
