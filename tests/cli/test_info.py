"""``tomopy-mrt info`` and the options that all commands pass on to ``read_scan``."""

import argparse
import dataclasses
import inspect
import json
import re

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.cli import main
from tomopy_mrt.cli.scan_options import add_scan_options, scan_arguments
from tomopy_mrt.io.reading.read_options import Options


@pytest.fixture
def info(capsys):
    def run(*arguments):
        status = main(["info", *map(str, arguments)])
        output = capsys.readouterr()
        return status, re.sub(" +", " ", output.out), output.err

    return run


def parse(text):
    parser = argparse.ArgumentParser()
    add_scan_options(parser)
    return scan_arguments(parser.parse_args(text.split()))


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
        "warning no angles were found",
    ):
        assert fact in text


def test_refuses_a_scan_without_frames(info, data_folder):
    status, text, errors = info(data_folder / "files/savu_24888_nxtomo_no_frames.nxs")
    assert status != 0
    assert not text
    assert "pco1-24888.hdf" in errors
    assert len(errors.splitlines()) == 1


def test_every_keyword_has_a_flag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "more.h5").touch()
    arguments = parse(
        "--dataset /a --flats more.h5::/b --darks d_*.tif --image-key keys --angles /c --angle-units radians "
        "--angle-column 2 --angle-entries 10: --angle-range -90 90 --sinogram-order --allow-gaps --reader r "
        "--reader-option ind_tomo=2:5 --reader-option layer=1 --reader-option group=/x"
    )
    assert json.loads(json.dumps(arguments)) == {
        "dataset": "/a",
        "flats": f"{tmp_path / 'more.h5'}::/b",
        "darks": str(tmp_path / "d_*.tif"),
        "image_key": "keys",
        "angles": "/c",
        "angle_units": "radians",
        "angle_column": 2,
        "angle_entries": [10, None],
        "angle_range": [-90, 90],
        "sinogram_order": True,
        "allow_gaps": True,
        "reader": "r",
        "reader_options": {"ind_tomo": [2, 3, 4], "layer": 1, "group": "/x"},
    }
    assert arguments.keys() == {field.name for field in dataclasses.fields(Options)}
    assert arguments.keys() == inspect.signature(mrt.read_scan).parameters.keys() - {"path"}
    assert parse("") == {}


@pytest.mark.parametrize("text", ["--angle-entries 10-100", "--reader-option layer"])
def test_malformed_values(text, capsys):
    with pytest.raises(SystemExit):
        parse(text)
    assert "is not" in capsys.readouterr().err
