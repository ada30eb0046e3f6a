"""Files in format version 1 must open in every release. Never write format_1.zip again; add another.

It holds scan.npy, which is simulated, and what tomopy-mrt 0.1.0 made of it; each file records its command.
Row 0 is a Gaussian, and row 1 is noise that cannot be unfolded.
"""

import json
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt


@pytest.fixture
def original(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path)
    return np.load(tmp_path / "scan.npy")


def test_a_folded_scan(original, command, load):
    command("unfold folded.h5 u.h5 --rows 0")
    np.testing.assert_allclose(load("u.h5").data, original[:, :1], atol=1e-6)


@pytest.mark.parametrize("name", ["unfolded.h5", "unfolded.zarr", "in_parts.h5"])
def test_an_unfolded_scan_and_its_report(original, command, load, name):
    with mrt.read_scan(name) as scan:
        np.testing.assert_allclose(scan.proj[:, 0], original[:, 0], atol=1e-6)
        np.testing.assert_allclose(np.rad2deg(scan.theta), np.arange(0, 180, 15))
        assert scan.record["content"] == "line integrals"
    assert "Doubtful rows: 1." in command(f"recon {name} r.h5 --center 9.5", status=3).out
    np.testing.assert_array_equal(
        load("r.h5").report["doubtful_bits"], load("unfolded.h5").report["doubtful_bits"]
    )


@pytest.mark.parametrize("name", ["slices.h5", "slices"])
def test_slices(original, command, load, name):
    with mrt.read_scan(name) as scan:
        assert scan.record["content"] == "slices"
        np.testing.assert_array_equal(scan.proj[:], load("slices.h5").data)


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"format_version": 4}, "upgrade tomopy-mrt"),
        ({"content": 7}, "damaged"),
        ({"threshold": "1"}, "records"),
    ],
)
def test_a_record_that_cannot_be_understood(original, refusal, load, change, remedy):
    record = load("folded.h5").record | change
    with h5py.File("folded.h5", "r+") as file:
        file.attrs["tomopy_mrt"] = json.dumps(record)
    assert remedy in refusal("recon folded.h5 r.h5")


@pytest.mark.parametrize("name", ["unfolded.h5", "unfolded.zarr", "in_parts.h5", "slices.h5", "slices"])
def test_read_report(original, command, load, name):
    report, stored = mrt.read_report(name), load("unfolded.h5").report
    assert report.trusted.tolist() == [True, False]
    maps = np.unpackbits(stored["doubtful_bits"], axis=2, count=original.shape[2])
    np.testing.assert_array_equal(report.doubtful, maps.swapaxes(0, 1))
    np.testing.assert_array_equal(report.evidence["expected_wrong"], stored["evidence/expected_wrong"])
