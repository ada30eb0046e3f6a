"""A volume for each step: the layouts, the ways to name the steps, resuming, and bad input."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt
from tomopy_mrt.io.reading.assembly import open_scan
from tomopy_mrt.pipeline.series import run_steps


def stored(name):
    """Without our own reader."""
    if name.endswith(".h5"):
        with h5py.File(name) as file:
            return file["exchange/data"][...], json.loads(file.attrs["tomopy_mrt"])
    if name.endswith(".zarr"):
        root = pytest.importorskip("zarr").open_group(name, mode="r")
        return root["exchange/data"][...], root.attrs["tomopy_mrt"]
    steps = [
        [tifffile.imread(file) for file in sorted(step.glob("*.tiff"))]
        for step in sorted(Path(name).glob("step_*"))
    ]
    return np.array(steps), json.loads(Path(name, "tomopy_mrt.json").read_text())


@pytest.mark.parametrize("name", ["r.h5", "r.zarr", "r"])
def test_each_step_is_the_volume_of_its_projections(series, command, name):
    assert "3 of 3 time steps trusted" in command(f"recon s.h5 {name} --per-volume 40 {series.flags}").out
    data, record = stored(name)
    np.testing.assert_allclose(data, series.slices, atol=1e-5)
    assert record["format_version"] == 3
    assert record["time_steps"][1]["angles"] == [180, 355.5]
    assert record["time_steps"][2]["projections"] == [80, 120]
    with mrt.read_scan(name, time_step=2) as scan:
        np.testing.assert_array_equal(scan.proj[:], data[2])
    assert mrt.read_report(name, time_step=1).trusted.tolist() == [True, True]
    assert "3 of 3 steps" in command(f"info {name}").out
    assert "complete already" in command(f"recon s.h5 {name} --per-volume 40 {series.flags} --resume").out
    command(f"recon s.h5 {name} --per-volume 60 {series.flags} --overwrite", status=None)
    assert len(stored(name)[0]) == 2
    with pytest.raises(mrt.ScanError, match="time_step=0"):
        mrt.read_scan(name)


@pytest.mark.parametrize("name", ["u.h5", "u.zarr"])
def test_an_unfolded_series_is_reconstructed_step_by_step(series, command, name):
    command(f"unfold s.h5 {name} --per-volume 40 --threshold 0.25 --pixel-size 2")
    np.testing.assert_allclose(stored(name)[0], series.truth, atol=1e-5)
    with mrt.read_scan(name, time_step=1) as scan:
        np.testing.assert_allclose(scan.theta, series.theta[1])
        assert scan.pixel_size == pytest.approx(2e-6)
    command(f"recon {name} r.h5 --center 30.5 --backend native")
    np.testing.assert_allclose(stored("r.h5")[0], series.slices, atol=1e-5)


def test_steps_overlap_and_keep_their_time_and_skipped_projections(series, command):
    with h5py.File("s.h5", "r+") as file:
        file["defaults/NDArrayTimeStamp"] = 100 + 0.5 * np.arange(120)
    flags = "--per-volume 40 --stride 30 --projections 10:115 --skip-projections 35 --threshold 0.25"
    assert "last 5 projections do not fill a step" in command(f"unfold s.h5 u.h5 {flags}", status=None).err
    truth = series.truth.reshape(120, 2, 64).copy()
    truth[45] = np.nan
    np.testing.assert_allclose(stored("u.h5")[0], [truth[10:50], truth[40:80], truth[70:110]], atol=1e-5)
    with h5py.File("u.h5") as file:
        np.testing.assert_allclose(file["exchange/time"], [5, 20, 35])
        np.testing.assert_allclose(file["exchange/theta"][:, 0], [45, 180, 315])


def test_files_are_steps_and_share_the_flats(series, command, save, refusal):
    flat = np.full((2, 2, 64), 1e4)
    for number, theta, lines in zip((8, 9, 10), series.theta, series.truth, strict=True):
        save(f"t{number}.h5", 1e4 * np.exp(-lines), flat if number == 8 else None, theta=theta)
    command("recon t*.h5 r.h5 --center 30.5 --backend native")
    np.testing.assert_allclose(stored("r.h5")[0], series.slices, atol=1e-5)
    result = mrt.reconstruct_file(["t8.h5", "t10.h5"], "two.h5", center=30.5, backend="native")
    np.testing.assert_allclose(stored("two.h5")[0], series.slices[::2], atol=1e-5)
    assert result.trusted_steps.tolist() == [True, True]
    assert "may be a step" in refusal("recon t8.h5 t9.h5 t10.h5 --overwrite")
    assert "time step already" in refusal("recon t8.h5 t9.h5 x.h5 --per-volume 40")
    assert "s.h5 has 120 projections of 2x64 pixels, but t8.h5 has 40" in refusal("recon t8.h5 s.h5 x.h5")


def test_one_axis_and_one_grey_scale_serve_all_steps(series, command, save):
    stronger = np.array([1, 1, 4])[:, None, None, None]
    save("l.h5", (series.truth * stronger).reshape(120, 2, 64), theta=series.theta.ravel())
    command("recon l.h5 r.h5 --per-volume 40 --line-integrals --backend native --dtype uint16")
    data, record = stored("r.h5")
    for step in range(3):
        with mrt.read_scan("r.h5", time_step=step) as scan:
            assert (scan.record["center"], scan.record["value_range"]) == (
                record["center"],
                record["value_range"],
            )
    low, high = record["value_range"]
    expected = [
        mrt.reconstruct(*step, record["center"], backend="native")
        for step in zip(series.truth * stronger, series.theta, strict=True)
    ]
    np.testing.assert_allclose(low + data * ((high - low) / 65535), expected, atol=2e-5)


def test_a_ruined_step_is_marked_and_spoils_no_other(series, command, save):
    series.folded[1] = np.random.default_rng(1).uniform(-0.25, 0.25, series.folded[1].shape)
    save("bad.h5", series.folded.reshape(120, 2, 64), theta=series.theta.ravel())
    assert "Doubtful steps: 1." in command(f"recon bad.h5 r.h5 --per-volume 40 {series.flags}", status=3).out
    np.testing.assert_allclose(stored("r.h5")[0][::2], series.slices[::2], atol=1e-5)
    printed = command("report r.h5").out
    assert "Step 1, 180 to 355.5 degrees: not trusted" in printed
    assert "0 of 2 rows trusted" in printed
    assert "2 of 2 rows trusted" in command("report r.h5 --time-step 2 --overwrite").out


def test_a_resumed_series_computes_only_the_steps_that_are_left(series, command, monkeypatch):
    seen = []

    def run(**more):
        def watch(block):
            seen.append(block)
            return block

        return mrt.unfold_file("s.h5", "u.h5", per_volume=40, threshold=0.25, steps=[watch], **more)

    real = run_steps.run

    def interrupted(options, *rest):
        if options.projections == (80, 120):
            raise KeyboardInterrupt
        return real(options, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(run_steps, "run", interrupted)
        run()
    with pytest.raises(mrt.ScanError, match="unfinished run"):
        run()
    seen.clear()
    run(resume=True)
    assert seen
    assert all(
        np.allclose(block[:, 0], series.truth[2, :, 0], atol=1e-5)
        or np.allclose(block[:, 0], series.truth[2, :, 1], atol=1e-5)
        for block in seen
    )
    np.testing.assert_allclose(stored("u.h5")[0], series.truth, atol=1e-5)
    assert not Path("u.h5.partial").exists()


def test_a_cluster_gives_the_same(series):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None
    ) as client:
        mrt.unfold_file("s.h5", "u.h5", per_volume=40, threshold=0.25, scheduler=client, block_rows=1)
    np.testing.assert_allclose(stored("u.h5")[0], series.truth, atol=1e-5)


@pytest.mark.parametrize(
    ("words", "text", "status"),
    [
        ("r.h5 --per-volume 121", "from 3 to the scan's 120 projections, not 121; half a turn has 40", 1),
        ("r.h5 --per-volume 0", "whole number from 1 up", 2),
        ("r.h5 --stride 5", "--stride needs --per-volume", 2),
        ("r.h5 --time-step 0", "is for a series that tomopy-mrt wrote", 1),
        ("r.nx --per-volume 40", "holds one scan", 1),
    ],
)
def test_bad_steps_are_refused(series, refusal, words, text, status):
    assert text in refusal(f"unfold s.h5 {words} --threshold 0.25", status)


def test_turns_that_differ_are_refused_and_others_averaged(series, command, refusal, load):
    text = refusal(f"recon s.h5 r.h5 {series.flags}")
    assert "--per-volume 40" in text
    assert "--average-turns" in text
    assert "--per-volume 40" in command("info s.h5").out
    command(f"recon s.h5 forced.h5 {series.flags} --average-turns", status=None)
    assert load("forced.h5").data.shape == (2, 64, 64)
    command(f"recon still.h5 r.h5 {series.flags}")
    assert any("agree and are averaged" in each["text"] for each in load("r.h5").record["findings"])
    np.testing.assert_allclose(load("r.h5").data, series.slices[0], atol=2e-3)


@pytest.mark.parametrize(
    "words",
    ["unfold s.h5 o.h5 --threshold 0.25", "recon s.h5 o.h5 --threshold 0.25 --backend native", "info s.h5"],
)
def test_only_the_chosen_projections_are_read(series, command, monkeypatch, words):
    with open_scan("s.h5") as scan:
        kind, read = type(scan.proj), set()
    real = kind.read

    def noting(self, frames, rows):
        read.update(frames.tolist() if len(self) == 120 else ())
        return real(self, frames, rows)

    monkeypatch.setattr(kind, "read", noting)
    command(f"{words} --projections 40:80")
    assert read
    assert read <= set(range(40, 80))


def test_an_output_of_a_few_degrees_opens_again(tmp_path):
    theta = np.arange(1000) * np.pi / 1000
    np.save(scan := tmp_path / "scan.npy", mrt.fold(mrt.phantom_sinogram("smooth", theta, 96), 0.3)[:, None])
    result = mrt.unfold_file(
        scan, tmp_path / "u.h5", threshold=0.3, angle_range=(0, 179.82), projections=(0, 20)
    )
    with mrt.read_scan(result) as part:
        np.testing.assert_allclose(part.theta, theta[:20], atol=1e-9)
