"""The commands as Python functions."""

import inspect
import os
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt


def test_the_functions_write_what_the_commands_do_and_print_nothing(
    folded_file, command, assert_same, capsys
):
    command("unfold f.h5 u.h5 --rows 2:7 --air :6,-6:")
    command("recon f.h5 r.h5 --filter hann --no-repair --backend native --rows 3")
    capsys.readouterr()
    mrt.fold_file(Path("truth.h5"), "f2.h5", line_integrals=True, noise=0.02, threshold=np.float64(0.2))
    unfolded = mrt.unfold_file("f.h5", Path("u2.h5"), rows=slice(2, 7), air=np.r_[:6, 122:128], memory="1GB")
    mrt.reconstruct_file("f.h5", "r2.h5", filter="hann", no_repair=True, backend="native", rows=3)
    assert capsys.readouterr() == ("", "")
    for name in "fur":
        assert_same(f"{name}.h5", f"{name}2.h5")
    assert unfolded.path == Path("u2.h5").resolve() == Path(os.fspath(unfolded))
    with mrt.read_scan(unfolded) as scan:
        assert scan.record == unfolded.record
    assert unfolded.record["command"].startswith("tomopy_mrt.unfold_file('f.h5', 'u2.h5', rows=")
    assert unfolded.trusted
    assert unfolded.report.trusted.tolist() == [True] * 5


def test_progress_is_shown_on_request(folded_file, capsys):
    result = mrt.reconstruct_file("f.h5", "r.h5", rows=0, backend="native", progress=True)
    assert capsys.readouterr().err.splitlines() == result.notes
    assert any("Found the axis" in note for note in result.notes)


def test_angles_may_be_an_array(command, sample, load):
    np.save("in.npy", sample.folded)
    mrt.unfold_file("in.npy", "u.h5", threshold=0.2, angles=sample.theta, angle_units="radians")
    np.testing.assert_allclose(load("u.h5").data, sample.truth, atol=1e-6)


def test_doubts_are_warnings_at_the_callers_line(command, save, sample):
    damaged = sample.folded.copy()
    damaged[:, 4] = np.random.default_rng(2).uniform(-0.2, 0.2, (90, 128))
    np.save("in.npy", damaged)
    with pytest.warns((mrt.UnfoldWarning, mrt.InputWarning)) as caught:
        result = mrt.unfold_file("in.npy", "u.h5", threshold=0.2, method="lmu+", rows=(3, 6))
    assumed, doubted = caught
    assert (assumed.category, doubted.category) == (mrt.InputWarning, mrt.UnfoldWarning)
    assert "no angles" in str(assumed.message)
    assert "rows 4 (1 of 3)" in str(doubted.message)
    assert {assumed.filename, doubted.filename} == {inspect.getfile(inspect.currentframe())}
    assert not result.trusted


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treshold": 1}, "the nearest is 'threshold'"),
        ({"backend": "native"}, "of recon only"),
        ({"block_rows": 0}, "`block_rows` must be a whole number"),
        ({"rows": (1, 2, 3)}, "`rows` must be START:STOP"),
        ({"overwrite": "no"}, "`overwrite` must be true or false"),
        ({"memory": 8}, "`memory="),
        ({"bits": 12, "phase": True}, "exclude each other"),
        ({"steps": np.negative}, "a list"),
        ({"steps": ["median"]}, "must be a function"),
        ({}, "`overwrite=True`"),
    ],
)
def test_an_error_names_the_keyword(folded_file, options, message):
    with pytest.raises(mrt.InputError, match=message) as error:
        mrt.unfold_file("f.h5", "truth.h5", **options)
    assert "--" not in str(error.value)


def test_a_finished_run_that_is_resumed_is_left_alone(folded_file):
    first = mrt.unfold_file("f.h5", "u.h5", resume=True)
    stamp = first.path.stat().st_mtime_ns
    again = mrt.unfold_file("f.h5", "u.h5", resume=True)
    assert (again.record, again.path.stat().st_mtime_ns) == (first.record, stamp)
    np.testing.assert_array_equal(again.report.trusted, first.report.trusted)
    with pytest.raises(mrt.ScanError, match="exists"):
        mrt.unfold_file("f.h5", "u.h5", resume=True, method="us")
