"""Files in format version 2 must open in every release. Never write format_2.zip again; add another.

It holds scan.npy and raw.h5, which are simulated, and what tomopy-mrt made of them; each file records its
command. In scan.npy row 0 is a Gaussian, and row 1 is noise that cannot be unfolded.
"""

import zipfile
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.deg2rad(np.arange(0, 180, 7.5))


@pytest.fixture
def gaussian(tmp_path, command):
    with zipfile.ZipFile(Path(__file__).with_name("format_2.zip")) as archive:
        archive.extractall(tmp_path)
    return np.load("scan.npy")[:, 0]


@pytest.mark.parametrize("name", ["transmission.h5", "transmission.zarr", "transmission.nx"])
def test_transmission_and_its_report(gaussian, command, load, name):
    with mrt.read_scan(name) as scan:
        assert (scan.record["format_version"], scan.record["content"]) == (2, "transmission")
        np.testing.assert_allclose(scan.proj[:, 0], np.exp(-gaussian), atol=1e-6)
        np.testing.assert_allclose(scan.theta, THETA)
    assert "Doubtful rows: 1." in command(f"recon {name} r.h5 --center 19.5 --backend native", status=3).out
    expected = mrt.reconstruct(gaussian, THETA, 19.5, backend="native")
    np.testing.assert_allclose(load("r.h5").data[0], expected, atol=1e-6)
    np.testing.assert_equal(
        load("r.h5").report["doubtful_bits"], load("transmission.h5").report["doubtful_bits"]
    )


@pytest.mark.parametrize("name", ["slices.h5", "slices.zarr", "slices"])
def test_scaled_slices(gaussian, name):
    with mrt.read_scan(name) as scan:
        stored, record = scan.proj[0], scan.record
    assert (stored.dtype, record["format_version"], record["unit"]) == (np.uint16, 2, "1/cm")
    low, high = record["value_range"]
    per_pixel = (low + stored / 65535 * (high - low)) * record["pixel_size"] * 1e-4
    np.testing.assert_allclose(per_pixel, mrt.reconstruct(gaussian, THETA, 19.5, backend="native"), atol=1e-5)


def test_wrapped_counts_need_no_options(gaussian, command, load):
    with mrt.read_scan("counts.h5") as wrapped, mrt.read_scan("raw.h5") as raw:
        for name in ("proj", "flat", "dark"):
            np.testing.assert_array_equal(getattr(wrapped, name)[:], getattr(raw, name)[:] % 256)
        expected = -np.log((raw.proj[:] - 10) / 500)
    command("unfold counts.h5 u.h5")
    np.testing.assert_allclose(load("u.h5").data, expected, atol=1e-6)
