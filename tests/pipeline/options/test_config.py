"""Options in TOML files, for one command and for a batch."""

import re
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.pipeline.options.config import read_config


def write(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))


def test_a_file_holds_options_and_flags_override_it(folded_file, command, assert_same, load):
    options = 'rows = [2, 4]\nbackend = "native"\nfilter_name = "hann"\ncenter = 61.5\ncross_check = true\n'
    write("c.toml", options + 'no_repair = true\nblock-rows = 1\nmemory = "1GB"\nair = ":6,-6:"')
    command("recon f.h5 a.h5 --config c.toml --filter cosine --no-cross-check")
    command(
        "recon f.h5 b.h5 --rows 2:4 --backend native --filter cosine --center 61.5 --no-repair --air :6,-6:"
    )
    mrt.reconstruct_file("f.h5", "c.h5", config="c.toml", filter_name="cosine")
    assert_same("a.h5", "b.h5")
    assert_same("a.h5", "c.h5")
    assert ["cross_check" in load(name).record for name in ("a.h5", "c.h5")] == [False, True]


def test_a_flag_replaces_its_alternative(folded_file, command, load):
    write("c.toml", "compression = 2\nline_integrals = true")
    command("fold truth.h5 o.h5 --config c.toml --threshold 0.3")
    assert load("o.h5").record["threshold"] == 0.3
    command("fold truth.h5 p.h5 --config c.toml")


def test_asking_for_floats_drops_the_scale_in_the_file(folded_file, command, load):
    write("c.toml", 'dtype = "uint16"\nvalue_range = [0, 0.1]\nbackend = "native"\ncenter = 61.5')
    command("recon f.h5 o.h5 --config c.toml --dtype float32")
    assert load("o.h5").data.dtype == np.float32


def test_options_that_only_one_command_has(folded_file, command):
    write("job/c.toml", 'methods = ["us"]\nsample_rows = 1\noutput = "p.png"\nline_integrals = true')
    printed = command("plan truth.h5 --config job/c.toml").out
    assert "Rows tried: 3-10." in printed
    assert "lmu+" not in printed
    assert "Rows tried: 0-10." in command("plan truth.h5 --config job/c.toml --sample-rows 3 -o q.png").out
    assert Path("job/p.png").exists()


def test_paths_are_relative_to_the_file(folded_file, command, refusal, load):
    write("job/c.toml", 'mask = "bad.npy"\nangles = "angles.txt"')
    np.save("job/bad.npy", np.arange(128) == 9)
    np.savetxt("angles.txt", np.arange(90))
    assert "job/angles.txt" in refusal("unfold f.h5 u.h5 --config job/c.toml")
    np.savetxt("job/angles.txt", 2 * np.arange(90))
    command("unfold f.h5 u.h5 --config job/c.toml")
    assert np.isnan(load("u.h5").data[..., 9]).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(folded_file, command, load, encoding):
    write("c.toml", "# λ\r\nrows = 3\r\n", encoding)
    command("unfold f.h5 u.h5 --config c.toml")
    assert load("u.h5").record["rows"] == [3, 4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("treshold = 0.2", "the nearest is 'threshold'"),
        ("cutoff = 0.5", "of recon only"),
        ("threshold = 0,2", "decimal point"),
        ("method = us", "straight quotes"),
        ('mask = "C:\\temp\\new.tif"', "backslashes"),
        ('neighbors = "false"', "true or false"),
        ("rows = 1\nrows = 2", "line 2"),
    ],
)
def test_a_file_that_cannot_be_used(folded_file, refusal, text, cause):
    write("c.toml", text + "\n")
    assert cause in refusal("unfold f.h5 u.h5 --config c.toml", status=2)


BATCH = """
threshold = 0.2
method = "lmu+"
backend = "native"

[[scan]]
source = "../good.h5"
output = "new/good/"
rows = "1:3"

[[scan]]
source = "../late.h5"
output = "late.h5"
command = "unfold"

[[scan]]
source = "../bad.h5"
output = "bad.h5"
command = "unfold"
"""


def results(printed):
    return [re.split("  +", line)[2:4] for line in printed.out.splitlines()[-3:]]


def test_a_batch_goes_on_past_a_failure_and_skips_what_is_done(command, save, load, sample):
    damaged = sample.folded.copy()
    damaged[:, 4] = np.random.default_rng(2).uniform(-0.2, 0.2, (90, 128))
    save("good.h5", sample.folded)
    save("bad.h5", damaged)
    write("job/batch.toml", BATCH)
    printed = command("batch job/batch.toml", status=1)
    assert results(printed) == [["done", "2 of 2"], ["failed", "-"], ["doubtful", "10 of 11"]]
    assert "late.h5 does not exist" in printed.err
    stamp = Path("job/new/good/recon_00001.tiff").stat().st_mtime_ns

    save("late.h5", sample.folded)
    printed = command("batch job/batch.toml", status=3)
    assert [result for result, _ in results(printed)] == ["skipped (done)", "done", "skipped (doubtful)"]
    assert Path("job/new/good/recon_00001.tiff").stat().st_mtime_ns == stamp
    np.testing.assert_allclose(load("job/late.h5").data, sample.truth, atol=1e-5)

    write("job/batch.toml", BATCH.replace("1:3", "1:2"))
    assert "--overwrite" in command("batch job/batch.toml", status=1).err
    assert results(command("batch job/batch.toml --overwrite", status=3))[0] == ["done", "1 of 1"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("rows =", "row =", "scan 1: there is no option 'row'; the nearest is 'rows'"),
        ("[[scan]]", "[[scans]]", "the nearest is 'scan'"),
        ('output = "late.h5"', "", "scan 2 has no output"),
        ('"late.h5"', '"bad.h5"', "several scans"),
        ('"unfold"', '"plan"', "one of fold, unfold, recon"),
        ('"1:3"', '"1-3"', "scan 1: rows must be"),
    ],
)
def test_a_wrong_batch_is_refused_before_any_work(command, refusal, old, new, cause):
    write("job/batch.toml", BATCH.replace(old, new))
    assert cause in refusal("batch job/batch.toml", status=2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_name_with_accents_is_the_same_in_every_encoding(folded_file, command, load, encoding):
    np.save("défauts.npy", np.arange(128) == 9)
    write("c.toml", 'mask = "défauts.npy" # at 20 °C, v1.2.3.4.5.6.7.8 [[[[[[[\nrows = 3\n', encoding)
    command("unfold f.h5 u.h5 --config c.toml --method us")
    assert np.isnan(load("u.h5").data[..., 9]).all()


@pytest.mark.parametrize(
    "text",
    [
        "a." * 20000 + "a = 1",
        '"a=" . ' * 3000 + "a = 1",
        "[" + "air." * 3000 + "air]",
        'air = {b = """ " """, ' + "a." * 3000 + "a = 1}",
        "air = " + "[" * 3000,
        "air = " + "{a = " * 300 + "1" + "}" * 300,
        "# a long comment\n" * 70000,
    ],
    ids=range(7),
)
def test_a_file_that_is_too_deep_or_too_large(command, refusal, text):
    write("c.toml", text)
    assert "limit" in refusal("unfold f.h5 u.h5 --config c.toml", status=2)


def test_valid_utf_8_is_never_taken_for_another_encoding(tmp_path):
    (path := tmp_path / "c.toml").write_text('# M北京ller\nmask = "/data/défauts.tif"\n', encoding="utf-8")
    assert read_config(path, ["mask"]) == {"mask": "/data/défauts.tif"}
