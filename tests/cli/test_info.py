"""``tomopy-mrt info``."""

import re

import numpy as np
import pytest

from tomopy_mrt.cli import main


@pytest.fixture
def info(capsys):
    def run(*arguments):
        status = main(["info", *map(str, arguments)])
        output = capsys.readouterr()
        return status, re.sub(" +", " ", output.out), output.err

    return run


def test_says_what_was_found(info, data_folder):
    status, text, _ = info(data_folder / "files/savu_image_test", "--angle-entries", "10:101")
    assert status == 0
    for fact in (
        "projections 91 of 135x160 pixels, uint16",
        "flats 1 of",
        "-88.2 to 91.7999 degrees, in steps of 2\n",
        "degrees are assumed",
    ):
        assert fact in text


def test_says_what_was_assumed(info, tmp_path):
    values = np.arange(80.0).reshape(4, 2, 10)
    values[1, 0, :3] = np.nan
    np.save(tmp_path / "scan.npy", values)
    status, text, errors = info(tmp_path / "scan.npy")
    assert (status, errors) == (0, "")
    for fact in (
        "flats none",
        "0 to 135 degrees",
        "values 0 to 79, and 3 NaN",
        "doubt no angles were found",
    ):
        assert fact in text


def test_refuses_a_scan_without_frames(info, data_folder):
    status, text, errors = info(data_folder / "files/savu_24888_nxtomo_no_frames.nxs")
    assert status != 0
    assert not text
    assert "pco1-24888.hdf" in errors
    assert len(errors.splitlines()) == 1
