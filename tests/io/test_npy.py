import numpy as np
import pytest
from numpy.lib import format as npy_format

import tomopy_mrt as mrt


def test_separate_flats_and_darks(tmp_path, truth, assert_reads):
    for name in ("proj", "flat", "dark"):
        np.save(tmp_path / name, getattr(truth, name))
    assert_reads(
        tmp_path / "proj.npy", flats=tmp_path / "flat.npy", darks=tmp_path / "dark.npy", angles=truth.degrees
    )


def test_two_dimensions_are_a_sinogram(tmp_path, truth):
    np.save(tmp_path / "one.npy", truth.proj[:, 0])
    with mrt.read_scan(tmp_path / "one.npy", angles=truth.degrees) as scan:
        np.testing.assert_array_equal(scan.proj[:], truth.proj[:, :1])


def test_pickles_are_never_loaded(tmp_path, exchange):
    np.save(path := tmp_path / "objects.npy", np.array([{}, {}]))
    for options in ({"path": path}, {"path": exchange(), "angles": path}):
        with pytest.raises(mrt.ScanError, match="pickled"):
            mrt.read_scan(**options)


@pytest.mark.parametrize(("length", "message"), [(-1, "is truncated"), (40, "header .* is damaged")])
def test_truncated_file(tmp_path, truth, length, message):
    np.save(path := tmp_path / "scan.npy", truth.proj)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(mrt.ScanError, match=message):
        mrt.read_scan(path)


def test_file_truncated_after_opening(tmp_path, truth):
    np.save(path := tmp_path / "scan.npy", truth.proj)
    with mrt.read_scan(path, angles=truth.degrees) as scan:
        path.write_bytes(path.read_bytes()[:-10])
        with pytest.raises(mrt.ScanError, match="truncated"):
            scan.proj[:]


def test_absurd_header(tmp_path):
    with (path := tmp_path / "scan.npy").open("wb") as file:
        npy_format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (10**9,) * 3}
        )
    with pytest.raises(mrt.ScanError, match="beyond the limit"):
        mrt.read_scan(path)
