"""Reading the report of an output."""

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt


@pytest.mark.parametrize("line", ["unfold in.h5 o.h5", "unfold in.h5 o.zarr", "recon in.h5 o --grid-size 20"])
def test_it_is_the_report_of_the_library(command, save, sample, line):
    damaged = sample.folded[..., :125].copy()
    damaged[:, 4] = np.random.default_rng(2).uniform(-0.2, 0.2, (90, 125))
    save("in.h5", damaged)
    command(f"{line} --threshold 0.2 --method lmu+ --block-rows 3", status=3)
    _, expected = mrt.unfold(damaged, 0.2, sample.theta, method="lmu+", return_report=True)
    report = mrt.read_report(line.split()[2])
    assert expected.doubtful.any()
    for name in ("trusted", "evidence", "doubtful", "doubtful_count", "level_known"):
        np.testing.assert_equal(getattr(report, name), getattr(expected, name))
    assert report.summary() == expected.summary()


def test_files_without_one(folded_file):
    for name, cause in (("f.h5", "not checked"), ("truth.h5", "did not write"), ("absent", "does not exist")):
        with pytest.raises(mrt.ScanError, match=cause):
            mrt.read_report(name)


def test_evidence_that_this_release_does_not_know_is_kept(command, folded_file):
    command("unfold f.h5 u.h5 --rows 0:2")
    with h5py.File("u.h5", "r+") as file:
        file["report/evidence/former_figure"] = [0.25, 0.5]
    command("recon u.h5 o.h5 --rows 1 --center 61.5 --backend native")
    assert mrt.read_report("u.h5").evidence["former_figure"].tolist() == [0.25, 0.5]
    assert mrt.read_report("o.h5").evidence["former_figure"].tolist() == [0.5]
