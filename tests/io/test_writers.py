"""Each output format, opened by its own library."""

import errno
import json
import os
import sys

import h5py
import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt
from tomopy_mrt.io import record
from tomopy_mrt.io.writing.target import Target
from tomopy_mrt.io.writing.writer import Description

zarr = pytest.importorskip("zarr")

THETA = np.deg2rad([0, 20, 50, 90, 130, 170])
BLOCKS = [range(0, 2), range(2, 3)]
COUNTS = np.random.default_rng(0).integers(0, 2**16, (11, 3, 6), np.uint16)
SCAN, FLAT, DARK = np.split(COUNTS, [6, 9])
VOLUME = SCAN.swapaxes(0, 1)


def begin(path, slices, in_parts=False, **layout):
    target = Target.named(path, slices=slices, in_parts=in_parts)
    target.work_folder.mkdir()
    writer = target.writer(target.work_folder, VOLUME.shape, slices, **layout)
    writer.create()
    return target, writer


def write(path, slices, in_parts=False, flat=None, dark=None, **layout):
    target, writer = begin(path, slices, in_parts, **layout)
    for rows in BLOCKS:
        writer.write(rows.start, VOLUME[rows].astype(writer.dtype))
    parts = target.new_parts_name()
    facts = record.make_record(record.SLICES if slices else record.UNFOLDED, parts=parts)
    for _ in range(2):  # As after a run that ended while it finished.
        product = writer.finish(BLOCKS, Description(facts, None if slices else THETA, None, flat, dark))
    target.publish(product, parts and (writer.unfinished, parts))
    target.check([], overwrite=True)


def assert_identical(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("dtype", ["f4", "u2"])
@pytest.mark.parametrize("in_parts", [False, True])
def test_slices_in_hdf5(tmp_path, in_parts, dtype):
    write(tmp_path / "o.h5", True, in_parts, dtype=dtype, spacing=(0.65, 1.3))
    with h5py.File(tmp_path / "o.h5") as file:
        assert_identical(file["exchange/data"][()], VOLUME.astype(dtype))
        assert file["exchange/data"].attrs["element_size_um"].tolist() == [0.65, 1.3, 1.3]


@pytest.mark.parametrize("dtype", ["f4", "u2"])
def test_slices_in_zarr(tmp_path, dtype):
    write(tmp_path / "o.zarr", True, dtype=dtype, spacing=(0.65, 1.3))
    root = zarr.open_group(str(tmp_path / "o.zarr"), mode="r")
    (image,) = root.attrs["multiscales"]
    (level,) = image["datasets"]
    assert_identical(root[level["path"]][...], VOLUME.astype(dtype))
    assert level["coordinateTransformations"] == [{"type": "scale", "scale": [0.65, 1.3, 1.3]}]
    assert [axis["name"] + axis["unit"] for axis in image["axes"]] == [name + "micrometer" for name in "zyx"]
    with mrt.read_scan(tmp_path / "o.zarr") as scan:
        assert_identical(scan.proj[:], VOLUME.astype(dtype))


@pytest.mark.parametrize("dtype", ["f4", "u2"])
@pytest.mark.parametrize("micrometres", [0.0123, 1.3, 172])
def test_slices_in_tiff(tmp_path, dtype, micrometres):
    write(tmp_path / "o", True, first_row=7, dtype=dtype, spacing=(1, micrometres))
    with tifffile.TiffFile(tmp_path / "o/recon_00009.tiff") as file:
        assert_identical(file.asarray(), VOLUME[2].astype(dtype))
        tags = file.pages[0].tags
        assert tags["ResolutionUnit"].value == tifffile.RESUNIT.CENTIMETER
        for pixels, centimetres in (tags["XResolution"].value, tags["YResolution"].value):
            assert 1e4 * centimetres / pixels == pytest.approx(micrometres)
    assert json.loads((tmp_path / "o/tomopy_mrt.json").read_text())["content"] == "slices"


@pytest.mark.parametrize(
    ("name", "in_parts"),
    [("o.h5", False), ("o.h5", True), ("o.zarr", False), ("o.nx", False), ("o.nx", True)],
)
def test_counts_keep_their_flats_and_darks(tmp_path, name, in_parts):
    write(tmp_path / name, False, in_parts, FLAT, DARK, dtype="u2", spacing=(2, 2))
    with mrt.read_scan(tmp_path / name) as scan:
        for found, expected in ((scan.proj, SCAN), (scan.flat, FLAT), (scan.dark, DARK)):
            assert_identical(found[:], expected)
        np.testing.assert_allclose(scan.theta, THETA)


@pytest.mark.parametrize("in_parts", [False, True])
def test_nxtomo_opens_in_the_packages_of_its_makers(tmp_path, in_parts):
    nxtomo = pytest.importorskip("nxtomo")
    scans = pytest.importorskip("tomoscan.esrf.scan.nxtomoscan")
    from silx.io.utils import get_data

    (tmp_path / "first").mkdir()
    write(tmp_path / "first/o.nx", False, in_parts, FLAT, DARK, dtype="u2", spacing=(0.65, 0.65))
    (tmp_path / "first").rename(tmp_path / "moved")
    path = str((tmp_path / "moved/o.nx").rename(tmp_path / "moved/renamed.nx"))

    assert scans.NXtomoScan.get_valid_entries(path) == ("/entry",)
    scan = scans.NXtomoScan(path, "entry")
    for urls, expected in ((scan.projections, SCAN), (scan.flats, FLAT), (scan.darks, DARK)):
        assert_identical(np.stack([get_data(urls[index]) for index in sorted(urls)]), expected)
    np.testing.assert_allclose(np.take(scan.rotation_angle, sorted(scan.projections)), np.rad2deg(THETA))
    assert scan.sample_x_pixel_size == scan.sample_y_pixel_size == pytest.approx(0.65e-6)
    assert scan.field_of_view.value == "Full"
    assert not scan.detector_is_lr_flip
    assert not scan.detector_is_ud_flip

    entry = nxtomo.NXtomo().load(path, "entry", detector_data_as="as_numpy_array")
    assert [key.value for key in entry.instrument.detector.image_key_control] == [2] * 2 + [1] * 3 + [0] * 6
    assert_identical(entry.instrument.detector.data, np.concatenate([DARK, FLAT, SCAN]))
    np.testing.assert_allclose(entry.sample.rotation_angle.to("radian").magnitude[5:], THETA)


def test_nxtomo_holds_no_slices(tmp_path):
    with pytest.raises(mrt.ScanError, match="holds projections"):
        Target.named(tmp_path / "o.nx", slices=True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs resource limits")
@pytest.mark.parametrize(
    ("name", "in_parts"), [("o.h5", False), ("o.h5", True), ("o.zarr", False), ("o", False)]
)
def test_a_write_that_fails_names_the_file_and_the_cause(tmp_path, name, in_parts):
    import resource

    _, writer = begin(tmp_path / name, True, in_parts)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20, limits[1]))
    try:
        with pytest.raises(OSError, match=os.strerror(errno.EFBIG)) as failure:
            writer.write(0, VOLUME.astype(np.float32))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failure.value.filename.startswith(str(writer.unfinished))
    assert "draft" not in failure.value.filename
