"""What a file states of its frames, and reading only some of them."""

import h5py
import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt
from tomopy_mrt.io.reading.assembly import open_scan

DETECTOR = "instrument/detector"


@pytest.fixture
def nxtomo(tmp_path, truth):
    """Write the darks, flats and projections with further fields, each a value or a value and its units."""

    def write(fields=None, keys=(2, 2, 1, 1, *[0] * 12)):
        with h5py.File(tmp_path / "scan.nx", "w") as file:
            for name, value in {
                f"{DETECTOR}/data": np.concatenate([truth.dark, truth.flat, truth.proj]),
                f"{DETECTOR}/image_key": list(keys),
                "sample/rotation_angle": (np.pad(truth.degrees, (4, 0)), "degree"),
                **(fields or {}),
            }.items():
                values, units = value if isinstance(value, tuple) else (value, "")
                file.create_dataset(f"entry/{name}", data=values).attrs["units"] = units
        return tmp_path / "scan.nx"

    return write


def test_the_cf_conventions_add_their_offset_last(exchange, truth, assert_reads):
    with h5py.File(path := exchange(), "a") as file:
        file["exchange/data"].attrs.update(scale_factor=0.5, add_offset=-3.0)
        file["exchange/data_dark"].attrs.update(scale_factor=1.0, add_offset=0.0)
        file["exchange/theta"].attrs["scale_factor"] = 2
    scan = assert_reads(path, {"proj": truth.proj / 2 - 3, "degrees": 2 * truth.degrees})
    assert (scan.proj.dtype, scan.dark.dtype) == (np.float32, np.uint16)


@pytest.mark.parametrize("prefix", ["data_", ""])
def test_nexus_adds_its_offset_first(tmp_path, truth, assert_reads, prefix):
    with h5py.File(path := tmp_path / "scan.nxs", "w") as file:
        group = file.create_group("entry/data")
        group.attrs["signal"], group["data"], group["rotation_angle"] = "data", truth.proj, truth.degrees
        group[f"{prefix}offset"], group[f"{prefix}scaling_factor"] = -500, 0.25
    assert_reads(path, {"proj": (truth.proj - 500.0) / 4, "flat": None, "dark": None})
    with h5py.File(path, "a") as file:
        del file[f"entry/data/{prefix}offset"]
        file[f"entry/data/{prefix}offset"] = np.arange(12)
    with pytest.raises(mrt.ScanError, match=r"offset .* is not one number"):
        mrt.read_scan(path)


def test_the_pixel_is_that_at_the_sample_and_turns_with_the_frames(nxtomo):
    camera = {f"{DETECTOR}/{axis}_pixel_size": (size, "µm") for axis, size in {"x": 6.5, "y": 26}.items()}
    lens = {f"{DETECTOR}/x_magnified_pixel_size": (650, "nanometres")}
    for fields, options, expected in (
        (camera, {}, (6.5e-6, 4)),
        (camera, {"horizontal_axis": True}, (26e-6, 0.25)),
        (camera | lens | {f"{DETECTOR}/y_magnified_pixel_size": (2.6e-6, "m")}, {}, (0.65e-6, 4)),
        (camera | {f"{DETECTOR}/x_magnified_pixel_size": 0.65}, {}, (None, 1)),
    ):
        with mrt.read_scan(nxtomo(fields), **options) as scan:
            assert (scan.pixel_size, scan.pixel_aspect) == pytest.approx(expected)


@pytest.mark.parametrize("is_summed", [False, True])
def test_exposures_follow_the_monitor_and_count_the_time_once(nxtomo, is_summed):
    times, current = np.r_[1, 1, 2, 2, np.ones(12)], np.r_[0, 0, 200, 200, np.linspace(200, 145, 12)]
    readings = current * times**is_summed
    readings[9] = np.nan
    with pytest.warns(mrt.InputWarning, match="beam monitor.*not corrected"):
        scan = mrt.read_scan(nxtomo({f"{DETECTOR}/count_time": times, "control/data": readings}))
    with scan:
        found = np.r_[scan.exposures.flats, scan.exposures.projections]
        np.testing.assert_allclose(found / found[2], (current * times)[2:] / 200)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({f"{DETECTOR}/start_time": (7000 + 250 * np.arange(16), "ms")}, [0.75, 1, 1.25]),
        ({f"{DETECTOR}/frame_time": 0.5, f"{DETECTOR}/detectorSpecific/ntrigger": 1}, [1.5, 2, 2.5]),
        ({f"{DETECTOR}/frame_time": 0.5, f"{DETECTOR}/detectorSpecific/ntrigger": 16}, None),
    ],
)
def test_times_count_from_the_first_projection_in_the_file(nxtomo, fields, expected):
    with mrt.read_scan(nxtomo(fields), projections=(3, 6)) as scan:
        assert scan.times == pytest.approx(expected)


def test_some_projections_of_every_format(nxtomo, exchange, tmp_path, truth, assert_reads):
    some = {"proj": truth.proj[3:10], "degrees": truth.degrees[3:10]}
    assert_reads(nxtomo(), some, projections=(3, 10))
    assert_reads(exchange(), some, projections=slice(3, -2))
    np.save(tmp_path / "sinograms.npy", truth.proj.swapaxes(0, 1))
    tifffile.imwrite(tmp_path / "stack.tif", truth.proj)
    for name, order in (("sinograms.npy", True), ("stack.tif", False)):
        options = {"projections": range(3, 10), "angle_range": (7, 172), "sinogram_order": order}
        assert_reads(tmp_path / name, some | {"flat": None, "dark": None}, **options)


def test_the_other_projections_are_not_read(exchange, truth, assert_reads):
    with h5py.File(path := exchange(storage={"chunks": (1, 6, 10), "compression": "gzip"}), "a") as file:
        for frame in (0, 11):
            file["exchange/data"].id.write_direct_chunk((frame, 0, 0), b"no gzip")
    assert_reads(path, {"proj": truth.proj[1:11], "degrees": truth.degrees[1:11]}, projections=(1, 11))


@pytest.mark.parametrize("ends", [(5, 5), (0, 13), (-13, None), (0.5, 3), 4])
def test_projections_that_the_scan_lacks(exchange, ends):
    with pytest.raises(mrt.InputError, match="projections"):
        mrt.read_scan(exchange(), projections=ends)


def test_a_ramp_may_be_marked_as_flats(nxtomo, truth):
    with open_scan(nxtomo(keys=(2, 2, *[1] * 14)), is_ramp=True) as scan:
        np.testing.assert_array_equal(scan.proj[:], np.concatenate([truth.flat, truth.proj]))
        assert {finding.outcome for finding in scan.findings} == {"note"}
