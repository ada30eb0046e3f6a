"""NumPy's archives."""

import zipfile

import numpy as np
import pytest

import tomopy_mrt as mrt


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, lambda array: array.astype(">f4")])
def test_a_whole_scan(tmp_path, truth, assert_reads, save, layout):
    arrays = {name: layout(getattr(truth, name)) for name in ("proj", "flat", "dark")}
    save(tmp_path / "scan.npz", **arrays, angles=truth.degrees, notes=np.array({"never": "loaded"}))
    assert_reads(tmp_path / "scan.npz")


def test_fields_and_angles_from_another_archive(tmp_path, truth, assert_reads):
    np.savez(tmp_path / "scan.npz", truth.proj)
    np.savez(other := tmp_path / "other.npz", flat=truth.flat, darks=truth.dark, motor=truth.degrees)
    assert_reads(tmp_path / "scan.npz", flats=other, darks=other, angles=f"{other}::motor")


def test_one_sinogram(tmp_path, truth):
    np.savez(tmp_path / "scan.npz", sino=truth.proj[:, 0], theta=np.deg2rad(truth.degrees), center=4.5)
    with mrt.read_scan(tmp_path / "scan.npz", angle_units="radians") as scan:
        np.testing.assert_array_equal(scan.proj[:], truth.proj[:, :1])
        np.testing.assert_allclose(np.rad2deg(scan.theta), truth.degrees)


def test_several_stacks_need_a_choice(tmp_path, truth, assert_reads):
    np.savez(path := tmp_path / "scan.npz", amplitude=0 * truth.proj, phase=truth.proj, theta=truth.degrees)
    with pytest.raises(mrt.ScanError, match=r"`dataset=`, from /amplitude .* /phase"):
        mrt.read_scan(path)
    assert_reads(path, {"flat": None, "dark": None}, dataset="phase")


def test_what_cannot_be_read(tmp_path, truth):
    np.savez(path := tmp_path / "scan.npz", truth.proj.astype(object))
    with pytest.raises(mrt.ScanError, match="not numbers"):
        mrt.read_scan(path)
    np.savez(path, truth.proj, theta=truth.degrees)
    whole = path.read_bytes()
    for damaged in (
        whole[:-40],
        whole[:900] + b"wrong" + whole[905:],
        whole[:-120] + bytes(60) + whole[-60:],
    ):
        path.write_bytes(damaged)
        with pytest.raises(mrt.ScanError, match="damaged"):
            mrt.read_scan(path)
    with zipfile.ZipFile(tmp_path / "scan.zip", "w") as archive:
        archive.writestr("p_0.tif", "")
    with pytest.raises(mrt.ScanError, match="unpack it"):
        mrt.read_scan(tmp_path / "scan.zip")
