"""The commands' results, against the truth and the library."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import zarr

import tomopy_mrt as mrt


def relative_error(result, reference):
    return np.linalg.norm(result - reference) / np.linalg.norm(reference)


def test_the_folded_tooth_gives_the_slices_of_the_tooth(command, load, data_folder):
    tooth = data_folder / "files" / "tooth.h5"
    command("fold --compression 2.5", tooth, "f.h5")
    assert "astra back end on the" in command("recon f.h5 r.h5 --center 295").out
    command("recon --center 295", tooth, "plain.h5")
    folded = load("f.h5")
    assert np.abs(folded.data).max() <= folded.record["threshold"] < 0.42
    assert relative_error(load("r.h5").data, load("plain.h5").data) < 0.01


def test_counts_are_normalised_by_the_mean_flat_and_dark(command, save, load, sample):
    random = np.random.default_rng(0)
    flat = random.integers(30_000, 40_000, (3, 11, 128)).astype(np.uint16)
    dark = random.integers(90, 110, (2, 11, 128)).astype(np.uint16)
    beam = flat.mean(axis=0) - dark.mean(axis=0)
    save("raw.h5", np.rint(dark.mean(axis=0) + beam * np.exp(-sample.truth)).astype(np.uint16), flat, dark)
    command("fold raw.h5 f.h5 --compression 3 --block-rows 4")
    assert load("f.h5").record["threshold"] == pytest.approx(np.ptp(sample.truth) / 6, rel=1e-3)
    command("unfold f.h5 u.h5")
    np.testing.assert_allclose(load("u.h5").data, sample.truth, atol=1e-4)


def test_fold_equals_the_library(folded_file, load, sample):
    np.testing.assert_array_equal(load("f.h5").data, mrt.fold(sample.truth, sample.threshold, 0.02, seed=0))


def test_a_file_records_what_it_holds_and_how_it_was_made(folded_file, command, load, sample):
    command("unfold f.h5 'u é.h5'")
    record = load("u é.h5").record
    assert record["content"] == "line integrals"
    assert (record["format_version"], record["version"]) == (1, mrt.__version__)
    assert record["threshold"] == sample.threshold
    assert record["command"] == "tomopy-mrt unfold f.h5 'u é.h5'"
    assert record["history"] == [load("f.h5").record["command"]]
    with mrt.read_scan("u é.h5") as scan:
        np.testing.assert_allclose(scan.theta, sample.theta)


@pytest.mark.parametrize(
    "line",
    [
        "fold truth.h5 {} --line-integrals --compression 2 --noise 0.05",
        "unfold f.h5 {}",
        "unfold f.h5 {} --method lmu",
        "recon f.h5 {}",
        "recon f.h5 {} --backend native --cross-check",
    ],
)
def test_blocks_and_threads_make_no_difference(folded_file, command, assert_same, line):
    whole = command(line.format("a.h5"), "--ncore", 1)
    for name, options in (("b.h5", "--block-rows 1 --ncore 2"), ("c.h5", "--block-rows 4 --ncore 3")):
        assert command(f"{line.format(name)} {options}").out.replace(name, "a.h5") == whole.out
        assert_same("a.h5", name)


def test_blocks_overlap_where_neighbours_are_used(command, save, load, sample):
    damaged = sample.folded.copy()
    damaged[20:50, [3, 4, 8], 40:70] = np.random.default_rng(1).uniform(-0.2, 0.2, (30, 3, 30))
    save("in.h5", damaged)
    with pytest.warns(mrt.UnfoldWarning):
        expected = mrt.unfold(damaged, sample.threshold, sample.theta, neighbors=True)
    command("unfold in.h5 u.h5 --threshold 0.2 --neighbors --block-rows 4", status=3)
    np.testing.assert_array_equal(load("u.h5").data, expected)


def test_rows_are_those_of_the_full_run(folded_file, command, load):
    command("recon f.h5 all.h5")
    command("recon f.h5 some.h5 --rows 3:6")
    command("recon f.h5 tiff --rows 7")
    np.testing.assert_array_equal(load("some.h5").data, load("all.h5").data[3:6])
    assert [path.name for path in Path("tiff").glob("*.tiff")] == ["recon_00007.tiff"]
    np.testing.assert_array_equal(tifffile.imread("tiff/recon_00007.tiff"), load("all.h5").data[7])
    assert json.loads(Path("tiff/tomopy_mrt.json").read_text())["rows"] == [7, 8]
    assert "1 of 1 rows trusted" in Path("tiff/report.txt").read_text()


def test_recon_finds_and_prints_the_axis(folded_file, command, load, sample, slices_of):
    printed = re.search(r"axis at ([\d.]+)", command("recon f.h5 r.h5").out)[1]
    assert float(printed) == pytest.approx(sample.center, abs=0.5)
    command("recon f.h5 again.h5 --center", printed)
    np.testing.assert_array_equal(load("again.h5").data, load("r.h5").data)


def test_recon_has_the_defaults_and_options_of_the_library(command, save, load, sample, slices_of):
    save("in.h5", sample.truth)
    assert "line integrals are assumed" in command("recon in.h5 a.h5 --center 61.5", status=3).err
    np.testing.assert_array_equal(load("a.h5").data, slices_of(sample.truth))
    options = "--backend native --filter hann --cutoff .5 --grid-size 50 --voxel-size 2"
    command(f"recon in.h5 b.h5 --center 61.5 --line-integrals {options}")
    expected = slices_of(
        sample.truth, backend="native", filter_name="hann", cutoff=0.5, grid_size=50, voxel_size=2
    )
    np.testing.assert_array_equal(load("b.h5").data, expected)


def test_invalid_samples_stay_nan_until_recon_fills_and_counts_them(command, save, load, sample, slices_of):
    holed = sample.folded.copy()
    holed[:, 2, 30] = np.nan
    holed[7, 9, 60] = np.inf
    save("in.h5", holed)
    assert "91 invalid samples are NaN" in command("unfold in.h5 u.h5 --threshold 0.2").out
    np.testing.assert_array_equal(np.isnan(load("u.h5").data), ~np.isfinite(holed))
    printed = command("recon u.h5 r.h5 --center 61.5 --block-rows 3")
    assert "91 invalid samples were filled in" in printed.out
    assert not printed.err
    assert relative_error(load("r.h5").data, slices_of(sample.truth)) < 0.01


@pytest.mark.parametrize("between", ["u.h5", "u.zarr"])
def test_doubtful_rows_are_written_named_and_carried_on(command, save, load, assert_same, sample, between):
    damaged = sample.folded.copy()
    damaged[:, [4, 7]] = np.random.default_rng(2).uniform(-0.2, 0.2, (90, 2, 128))
    save("in.h5", damaged)
    options = "--threshold 0.2 --method lmu+ --block-rows 3"
    assert "Doubtful rows: 4, 7." in command(f"unfold in.h5 {between} {options}", status=3).out
    assert "Doubtful rows: 7." in command(f"recon {between} part.h5 --rows 6:", status=3).out
    command(f"recon {between} second.h5", status=3)
    command(f"recon in.h5 direct.h5 {options}", status=3)
    assert_same("second.h5", "direct.h5")

    unfolded, report = mrt.unfold(damaged, 0.2, sample.theta, method="lmu+", return_report=True)
    written = load("direct.h5")
    np.testing.assert_array_equal(written.report["trusted"], report.trusted)
    maps = np.unpackbits(written.report["doubtful_bits"], axis=2, count=128)
    np.testing.assert_array_equal(maps.swapaxes(0, 1), report.doubtful)
    expected = mrt.reconstruct(mrt.repair(unfolded, report), sample.theta, written.record["center"])
    np.testing.assert_allclose(written.data, expected, atol=1e-6)


def test_zarr_holds_what_hdf5_does(folded_file, command, load):
    command("unfold f.h5 u.h5")
    command("unfold f.h5 u.zarr --block-rows 4")
    group = zarr.open_group("u.zarr", mode="r")
    np.testing.assert_array_equal(group["exchange/data"][...], load("u.h5").data)
    np.testing.assert_array_equal(group["report/trusted"][...], load("u.h5").report["trusted"])


@pytest.mark.parametrize(("option", "level"), [("--air 0.45", 0.5), ("--air :6,-6:", 0.1)])
def test_air_sets_one_level_for_all_blocks(command, save, load, sample, option, level):
    save("in.h5", mrt.fold(sample.truth + 0.5, 0.2))
    command(f"unfold in.h5 u.h5 --threshold 0.2 --block-rows 2 {option}", status=0 if level == 0.5 else 3)
    np.testing.assert_allclose(load("u.h5").data, sample.truth + level, atol=1e-5)
    assert load("u.h5").record["air"]["level"] == pytest.approx(level, abs=0.01)


def test_a_threshold_that_differs_from_the_record_is_used_aloud(folded_file, command, load):
    assert "records the threshold 0.2," in command("unfold f.h5 u.h5 --threshold 0.201", status=3).err
    assert load("u.h5").record["threshold"] == 0.201


def test_a_scan_of_one_sample_a_row_makes_a_valid_file(command, save):
    save("in.h5", np.float32([[[0.3]], [[0.6]]]), theta=np.array([0, 1.0]))
    command("fold in.h5 f.h5 --line-integrals --threshold 0.5")
    with h5py.File("f.h5") as file:
        np.testing.assert_allclose(file["exchange/data"][...].ravel(), [0.3, -0.4], atol=1e-6)
