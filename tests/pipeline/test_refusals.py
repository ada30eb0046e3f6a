"""Bad requests end in one line that names the remedy, and change no file."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("unfold absent.h5 o.h5", "does not exist"),
        ("unfold f.h5 no/o.h5", "create it first"),
        ("unfold f.h5 o.tif", ".h5 or .zarr"),
        ("unfold f.h5 truth.h5", "--overwrite"),
        ("unfold f.h5 o.h5 --rows 5:12", "0:11"),
        ("unfold f.h5 o.h5 --rows 5:5", "0:11"),
        ("unfold f.h5 o.h5 --threshold 0", "positive"),
        ("unfold f.h5 o.h5 --threshold 0.01", "far outside"),
        ("unfold f.h5 o.h5 --method best", "'lmu+'"),
        ("unfold f.h5 o.h5 --method omp", "bandwidth"),
        ("unfold f.h5 o.h5 --method us --neighbors", "robust"),
        ("unfold f.h5 o.h5 --air 120:140", "0:128"),
        ("unfold f.h5 o.h5 --center 300", "off the detector"),
        ("unfold f.h5 o.h5 --memory 100MB", "pass --memory 4"),
        ("unfold f.h5 o.h5 --scratch absent", "--scratch"),
        ("unfold f.h5 o.h5 --phase", "holds folded line integrals"),
        ("unfold f.h5 o.h5 --flat-level 9", "is for counts"),
        ("unfold truth.h5 o.h5", "--threshold"),
        ("fold f.h5 o.h5 --compression 2", "folded already"),
        ("fold truth.h5 o.h5 --compression -2", "positive"),
        ("fold truth.h5 o.h5 --compression 2 --noise -1", "negative"),
        ("recon truth.h5 o.h5 --method us", "--method does not apply"),
        ("recon f.h5 o.h5 --filter gauss", "'hann'"),
        ("recon f.h5 o.h5 --backend gridrec", "'native'"),
        ("recon f.h5 o.h5 --cutoff 2", "at most 1"),
        ("recon f.h5 o.h5 --backend native --device cuda:99", "--device cpu"),
        ("recon f.h5 .", "name another output"),
        ("plan f.h5", "folded already"),
        ("plan truth.h5 -o truth.h5 --overwrite", "is the input"),
        ("plan truth.h5 --methods omp", "'lmu+'"),
    ],
)
def test_a_request_that_cannot_work(folded_file, refusal, line, remedy):
    assert remedy in refusal(line)


@pytest.mark.parametrize(
    "line",
    [
        "",
        "fold a.h5 b.h5",
        "fold a.h5 b.h5 --compression 2 --threshold 1",
        "unfold a.h5 b.h5 --threshold nan",
        "unfold a.h5 b.h5 --threshold 1 --phase",
        "unfold a.h5 b.h5 --memory 2",
        "unfold a.h5 b.h5 --ncore 0",
        "unfold a.h5 b.h5 --rows 1-5",
        "unfold a.h5 b.h5 --air left:",
        "unfold a.h5 ''",
        "info a.h5 --angle-entries 10-100",
        "info a.h5 --reader-option layer",
    ],
)
def test_wrong_arguments(refusal, line):
    assert "--help" in refusal(line, status=2)


def test_our_own_files_are_not_taken_for_something_else(folded_file, command, refusal):
    command("unfold f.h5 u.h5")
    command("recon u.h5 r.h5")
    command("recon u.h5 tiff")
    assert "no unfolding" in refusal("unfold u.h5 o.h5")
    assert "holds line integrals" in refusal("recon u.h5 o.h5 --threshold 0.2")
    assert "holds slices" in refusal("recon r.h5 o.h5")
    assert "holds slices" in refusal("recon tiff o.h5")


@pytest.mark.parametrize(("beam", "dtype"), [(1, np.float32), (30_000, np.float32), (30_000, np.uint16)])
def test_intensities_without_flats_need_a_level(command, refusal, save, load, sample, beam, dtype):
    save("in.h5", (beam * np.exp(-sample.truth)).astype(dtype))
    assert "--flat-level" in refusal("recon in.h5 o.h5")
    command("fold in.h5 o.h5 --threshold 5 --flat-level", beam)
    np.testing.assert_allclose(load("o.h5").data, sample.truth, atol=2e-4)


def test_raw_counts_are_not_taken_as_folded(refusal, save, sample):
    save("in.h5", (30_000 * np.exp(-sample.truth)).astype(np.uint16), np.full((1, 11, 128), 30_000))
    assert "raw counts" in refusal("recon in.h5 o.h5 --threshold 0.2")


def test_swapped_flats_and_darks(refusal, save, sample):
    save("in.h5", np.exp(-sample.truth), np.full((1, 11, 128), 0.1), np.ones((1, 11, 128)))
    assert "nowhere brighter" in refusal("recon in.h5 o.h5")


@pytest.mark.parametrize("alias", [None, os.symlink, os.link])
def test_the_input_is_never_overwritten(folded_file, refusal, alias):
    if alias:
        alias("f.h5", "alias.h5")
    assert "is the input" in refusal(f"unfold f.h5 {'alias.h5' if alias else './f.h5'} --overwrite")


def test_folders_that_hold_the_input_or_other_files_are_never_replaced(command, refusal, sample):
    Path("scan/frames").mkdir(parents=True)
    for index, frame in enumerate(sample.truth):
        tifffile.imwrite(f"scan/frames/p_{index}.tif", frame)
    Path("link").symlink_to("scan")
    for output in ("scan", "scan/frames", "link", "link/frames/slices"):
        assert "input" in refusal(f"recon scan/frames {output} --overwrite")
    command("recon scan/frames slices --rows 0:2 --line-integrals --angle-range 0 178")
    Path("slices/notes.txt").write_text("mine")
    assert "notes.txt" in refusal("recon scan/frames slices --overwrite")
    Path("o.h5.partial").mkdir()
    Path("o.h5.partial/notes.txt").write_text("mine")
    assert "in the way" in refusal("recon scan/frames o.h5 --overwrite")


def test_an_output_never_goes_into_an_input_store(folded_file, command, refusal):
    command("unfold f.h5 u.zarr")
    assert "is the input" in refusal("recon u.zarr u.zarr --overwrite")
    assert "inside the input" in refusal("recon u.zarr u.zarr/r.h5")


@pytest.mark.parametrize("output", ["r.h5", "r.zarr", "r"])
def test_overwrite_replaces_all_of_an_earlier_output(folded_file, command, refusal, output):
    command("recon f.h5 --center 61.5", output)
    assert "--overwrite" in refusal(f"recon f.h5 {output}")
    command("recon f.h5 --center 61.5 --rows 2:4 --overwrite", output)
    assert "2x128x128" in command("info", output).out.replace(" of ", "x").replace(" ", "")
    assert sorted(path.name for path in Path().iterdir()) == ["f.h5", output, "truth.h5"]


def test_an_output_larger_than_the_free_space(folded_file, refusal):
    side = int((shutil.disk_usage(".").free / 11) ** 0.5)
    assert "free" in refusal(f"recon f.h5 o.h5 --grid-size {side} --voxel-size 0.01 --memory 9000TB")
