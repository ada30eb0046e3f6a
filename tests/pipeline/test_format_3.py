"""Files in format version 3 must open in every release. Never write format_3.zip again; add another.

It holds truth.npy, which is simulated, and what tomopy-mrt made of it once folded; each file records its
command. There are two steps of 24 projections. Row 1 of step 1 was replaced by noise that cannot be unfolded.
"""

import zipfile
from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.deg2rad(np.arange(0, 360, 7.5)).reshape(2, 24)


@pytest.fixture
def truth(tmp_path, command):
    with zipfile.ZipFile(Path(__file__).with_name("format_3.zip")) as archive:
        archive.extractall(tmp_path)
    return np.load("truth.npy")


@pytest.mark.parametrize("name", ["lines.h5", "lines.zarr"])
def test_line_integrals(truth, command, load, name):
    for step in range(2):
        with mrt.read_scan(name, time_step=step) as scan:
            np.testing.assert_allclose(scan.proj[:, 0], truth[step], atol=1e-6)
            np.testing.assert_allclose(scan.theta, THETA[step])
    assert "Doubtful steps: 1." in command(f"recon {name} r.h5 --backend native", status=3).out
    expected = mrt.reconstruct(truth[1], THETA[1], 19.5, backend="native")
    np.testing.assert_allclose(load("r.h5").data[1, 0], expected, atol=1e-6)


@pytest.mark.parametrize("name", ["slices.h5", "slices.zarr", "slices"])
def test_slices_and_their_reports(truth, command, name):
    assert "1 of 2 steps" in command(f"info {name}").out
    for step in range(2):
        with mrt.read_scan(name, time_step=step) as scan:
            stored, (low, high) = scan.proj[0], scan.record["value_range"]
        expected = mrt.reconstruct(truth[step], THETA[step], 19.5, backend="native")
        np.testing.assert_allclose(low + stored / 65535 * (high - low), expected, atol=5e-5)
        assert mrt.read_report(name, step).trusted.tolist() == [True, not step]
