"""``read_scan`` beside the real dxchange, and through its facility readers."""

import shutil
from pathlib import Path

import dxchange
import h5py
import numpy as np
import pytest
import tifffile
import tomopy

import tomopy_mrt as mrt

TOOTH = Path(tomopy.__file__).parent / "data" / "tooth.h5"
FRAMES = 1 + np.random.default_rng(0).permutation(16 * 6 * 10).astype(np.uint16).reshape(16, 6, 10)


@pytest.fixture
def tooth_copy(tmp_path):
    return Path(shutil.copyfile(TOOTH, tmp_path / "tooth.h5"))


@pytest.fixture
def tomcat(tmp_path):
    """A scan of the Swiss Light Source: two darks, two flats and twelve projections in one series."""
    for number, image in enumerate(FRAMES, 1):
        tifffile.imwrite(tmp_path / f"rock{number:04}.tif", image)
    counts = {"projections": 12, "darks": 2, "flats": 2}
    (tmp_path / "rock.log").write_text("".join(f"Number of {kind} : {n}\n" for kind, n in counts.items()))
    return tmp_path / "rock"


@pytest.mark.parametrize("reader", [None, "aps_32id", "read_aps_2bm"])
def test_tooth_is_what_dxchange_returns(reader):
    expected = dxchange.read_aps_32id(str(TOOTH))
    with mrt.read_scan(TOOTH, reader=reader) as scan:
        for ours, theirs in zip((scan.proj, scan.flat, scan.dark, scan.theta), expected, strict=True):
            np.testing.assert_array_equal(ours[:], theirs, strict=True)
        np.testing.assert_array_equal(scan.proj[170:3:-9, 1], expected[0][170:3:-9, 1])
        np.testing.assert_array_equal(scan.flat[4:, 1], expected[1][4:, 1])
        assert not any("in memory" in note for note in scan.notes)


def test_frames_go_straight_into_tomopy():
    expected = tomopy.normalize(*dxchange.read_aps_32id(str(TOOTH))[:3])
    with mrt.read_scan(TOOTH) as scan:
        np.testing.assert_array_equal(tomopy.normalize(scan.proj[:], scan.flat[:], scan.dark[:]), expected)


@pytest.mark.parametrize("reader", ["aps_32id", "aps_7bm"])
def test_stored_radians_are_not_converted_twice(tooth_copy, reader):
    theta = dxchange.read_aps_32id(str(TOOTH))[3]
    with h5py.File(tooth_copy, "a") as file:
        file["exchange/theta"][:] = theta
        file["exchange/theta"].attrs["units"] = "rad"
    with mrt.read_scan(tooth_copy, reader=reader) as scan:
        np.testing.assert_array_equal(scan.theta, theta)


def test_invented_angles_are_announced(tooth_copy):
    with h5py.File(tooth_copy, "a") as file:
        del file["exchange/theta"]
    with pytest.warns(mrt.InputWarning, match="dxchange assumes 0 to 180"):
        mrt.read_scan(tooth_copy, reader="aps_32id").close()


def test_selected_projections_keep_their_angles():
    proj, _, _, theta = dxchange.read_aps_32id(str(TOOTH))
    with mrt.read_scan(TOOTH, reader="aps_32id", reader_options={"proj": (1, 181, 2)}) as scan:
        np.testing.assert_array_equal(scan.proj[:], proj[1::2])
        np.testing.assert_array_equal(scan.theta, theta[1::2])


def test_missing_part_of_a_virtual_dataset_is_not_read_as_zeros(tooth_copy):
    layout = h5py.VirtualLayout((181, 2, 640), "f4")
    layout[:] = h5py.VirtualSource("gone.h5", "data", (181, 2, 640))
    with h5py.File(tooth_copy, "a") as file:
        del file["exchange/data"]
        file.create_virtual_dataset("exchange/data", layout)
    with pytest.raises(mrt.ScanError, match=r"gone\.h5"):
        mrt.read_scan(tooth_copy, reader="aps_32id")


def test_reader_of_numbered_files(tomcat):
    with mrt.read_scan(tomcat, reader="sls_tomcat", angle_range=(0, 165)) as scan:
        for ours, stored in ((scan.dark, FRAMES[:2]), (scan.flat, FRAMES[2:4]), (scan.proj, FRAMES[4:])):
            np.testing.assert_array_equal(ours[:], stored)
            np.testing.assert_array_equal(ours[1:, 1::2], stored[1:, 1::2])
        assert len(scan.files) == 17


@pytest.mark.parametrize("name", ["rock0005.tif", "rock0009.tif"])
def test_missing_file_is_not_read_as_zeros(tomcat, name):
    tomcat.with_name(name).unlink()
    with pytest.raises(mrt.ScanError, match=f"{name}, which is missing"):
        mrt.read_scan(tomcat, reader="sls_tomcat")


def test_reader_that_needs_options_and_cannot_select_rows(tmp_path):
    for number, image in enumerate(FRAMES[:12]):
        tifffile.imwrite(tmp_path / f"im_{number:06}.tif", image)
    tifffile.imwrite(tmp_path / "flat_000000.tif", FRAMES[12])
    with pytest.raises(mrt.InputError, match=r"ind_tomo.*`reader_options=`"):
        mrt.read_scan(tmp_path, reader="diamond_l12")
    options = {"reader_options": {"ind_tomo": list(range(12))}, "angle_range": (0, 165)}
    with mrt.read_scan(tmp_path, reader="diamond_l12", **options) as scan:
        np.testing.assert_array_equal(scan.proj[:], FRAMES[:12])
        np.testing.assert_array_equal(scan.flat[:], FRAMES[12:13])
        assert scan.dark is None


@pytest.mark.parametrize(
    ("reader", "message"), [("aps_99", "takes als_832, .*aps_32id"), ("lnls_imx", "failed with")]
)
def test_wrong_reader(reader, message):
    with pytest.raises(mrt.InputError, match=message):
        mrt.read_scan(TOOTH, reader=reader)
