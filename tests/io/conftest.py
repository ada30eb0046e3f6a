"""One small scan, in which no two samples are alike, and ways to store it."""

import warnings
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt


@pytest.fixture(autouse=True)
def _no_unexpected_assumption():
    with warnings.catch_warnings():
        warnings.simplefilter("error", mrt.InputWarning)
        yield


@pytest.fixture
def truth():
    frames = 1 + np.random.default_rng(0).permutation(16 * 6 * 10).astype(np.uint16).reshape(16, 6, 10)
    return SimpleNamespace(
        proj=frames[:12], flat=frames[12:14], dark=frames[14:], degrees=7 + 15.0 * np.arange(12)
    )


@pytest.fixture
def assert_reads(truth):
    """Assert that a path opens as the true scan, but for the parts given in ``differing``."""

    def check(path, differing=None, **options):
        expected = {**vars(truth), **(differing or {})}
        with mrt.read_scan(path, **options) as scan:
            for part in ("proj", "flat", "dark"):
                if expected[part] is None:
                    assert getattr(scan, part) is None
                else:
                    np.testing.assert_array_equal(getattr(scan, part)[:], expected[part])
            np.testing.assert_array_equal(scan.proj[1::2, 2:5], expected["proj"][1::2, 2:5])
            np.testing.assert_allclose(np.rad2deg(scan.theta), expected["degrees"], atol=1e-4)
        return scan

    return check


@pytest.fixture
def exchange(tmp_path, truth):
    """Write the scan as Data Exchange. Keywords replace datasets, and None leaves one out."""

    def write(name="scan.h5", storage=None, units="degrees", **replaced):
        datasets = {
            "data": truth.proj,
            "data_white": truth.flat,
            "data_dark": truth.dark,
            "theta": truth.degrees,
        }
        with h5py.File(tmp_path / name, "w") as file:
            group = file.create_group("exchange")
            for key, values in {**datasets, **replaced}.items():
                if isinstance(values, h5py.VirtualLayout):
                    group.create_virtual_dataset(key, values)
                elif key == "data" and storage:
                    group.create_dataset(key, data=values, **storage)
                elif values is not None:
                    group[key] = values
            if units is not None and "theta" in group:
                group["theta"].attrs["units"] = units
        return tmp_path / name

    return write
