"""The ``report`` command."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread


@pytest.fixture
def spoilt(save, sample):
    """Row 6 is noise, and row 8 has no data."""
    folded = sample.folded.copy()
    folded[:, 6] = np.random.default_rng(0).uniform(-sample.threshold, sample.threshold, (90, 128))
    folded[:, 8] = np.nan
    save("in.h5", folded)


def red_share(name):
    red, green, blue, _ = imread(name).T
    return np.mean((red > 0.8) & (green < 0.2) & (blue < 0.2))


@pytest.mark.parametrize("making", ["unfold in.h5 out.h5", "recon in.h5 out --center 61.5 --backend native"])
def test_rows_are_listed_by_reason_and_drawn_under_the_scan_s_numbers(command, spoilt, making):
    command(f"{making} --threshold 0.2 --rows 4:10", status=3)
    output = making.split()[2]
    printed = command(f"report {output}").out
    assert "Doubtful rows: 6, 8." in printed
    assert "row 8: no valid samples" in printed
    assert "row 6: " in printed
    command(f"report {output} --rows 5 -o good.png")
    assert "Row 6: " in command(f"report {output} --rows 6 -o bad.png").out
    assert imread("good.png").shape[0] > imread("report.png").shape[0]
    assert red_share("bad.png") > 2 * red_share("good.png") > 0


def test_refusals(command, refusal, spoilt):
    command("unfold in.h5 out.h5 --threshold 0.2 --rows 1:4")
    assert "no report" in refusal("report in.h5")
    assert "1-3" in refusal("report out.h5 --rows 0:2")
    command("report out.h5")
    assert "--overwrite" in refusal("report out.h5")
    assert "is the input" in refusal("report out.h5 -o out.h5 --overwrite")


@pytest.mark.parametrize("name", ["unfolded.h5", "slices.h5", "slices"])
def test_outputs_of_the_first_format(command, name):
    zipfile.ZipFile(Path(__file__).with_name("format_1.zip")).extractall()
    assert "rows trusted" in command(f"report {name} --rows :").out
    assert imread("report.png").std() > 0
