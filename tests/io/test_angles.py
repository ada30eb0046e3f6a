"""Units and lengths of stored angles."""

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt


@pytest.mark.parametrize("units", ["deg", "Degrees", "°", np.bytes_("degree"), [b"deg"], None])
def test_degrees(exchange, assert_reads, units):
    assert_reads(exchange(units=units))


@pytest.mark.parametrize("units", ["rad", "RADIANS"])
def test_radians(exchange, truth, assert_reads, units):
    assert_reads(exchange(theta=np.deg2rad(truth.degrees), units=units))


def test_unstated_radians_are_noted(exchange, truth, assert_reads):
    scan = assert_reads(exchange(theta=np.deg2rad(truth.degrees), units=None))
    assert any("radians are assumed" in note for note in scan.notes)


def test_absent_angles_are_assumed_aloud(exchange, assert_reads):
    with pytest.warns(mrt.InputWarning, match="no angles were found"):
        scan = assert_reads(exchange(theta=None), {"degrees": 15 * np.arange(12)})
    assert [finding.outcome for finding in scan.findings] == ["doubt"]
    assert_reads(exchange(theta=None), angle_range=(7, 172))


def test_order_and_repeats_are_kept(exchange, assert_reads):
    degrees = [350, 10, 10, -20, 700, 3, 4, 5, 90, 45, 135, 0]
    assert_reads(exchange(theta=degrees), {"degrees": degrees})


def test_running_angles_are_kept_for_any_number_of_turns(exchange, assert_reads):
    degrees = 735.0 * np.arange(12)
    assert_reads(exchange(theta=degrees), {"degrees": degrees})


@pytest.mark.parametrize(("step", "options"), [(np.pi / 20, {}), (0.1234, {"angle_units": "radians"})])
def test_a_long_series_in_radians(exchange, step, options):
    theta = step * np.arange(2000)
    with mrt.read_scan(exchange(data=np.ones((2000, 6, 10)), theta=theta, units="rad"), **options) as scan:
        np.testing.assert_array_equal(scan.theta, theta)


def test_round_numbers_are_not_believed_to_be_radians(exchange):
    with pytest.raises(mrt.ScanError, match="seem to be in degrees"):
        mrt.read_scan(exchange(data=np.ones((360, 6, 10)), theta=np.arange(360) / 2), angle_units="radians")


def test_unwritten_angles_are_doubted_unless_their_projections_are_left_out(exchange, truth, assert_reads):
    path = exchange(theta=np.r_[truth.degrees[:8], [0] * 4])
    with pytest.warns(mrt.InputWarning, match=r"last 4 angles are 0.*`projections=\(0, 8\)`"):
        mrt.read_scan(path).close()
    assert_reads(path, {"proj": truth.proj[:8], "degrees": truth.degrees[:8]}, projections=(0, 8))


@pytest.mark.parametrize("axis", [1, 2])
def test_an_emd_file_names_the_axis_of_its_angles(tmp_path, truth, assert_reads, axis):
    with h5py.File(path := tmp_path / "series.emd", "w") as file:
        group = file.create_group("data/tomography")
        group.attrs["emd_group_type"], group["data"] = 1, truth.proj.swapaxes(0, axis - 1)
        axes = {axis: ("angles", "[deg]", truth.degrees), 3 - axis: ("y", "[n_m]", np.arange(6))}
        for number, (name, units, values) in {**axes, 3: ("x", "[n_m]", np.arange(10))}.items():
            group.create_dataset(f"dim{number}", data=values).attrs.update(name=name, units=units)
    assert_reads(path, {"flat": None, "dark": None})


@pytest.mark.parametrize(
    ("theta", "units", "message"),
    [
        (np.arange(24) * 7.5, "radians", "seem to be in degrees"),
        (np.linspace(0, np.pi, 24), "degrees", "seem to be in radians"),
        (np.linspace(0, 4 * np.pi, 24), None, "could be either"),
        (np.arange(24), "mm", "unknown unit 'mm'"),
        (np.zeros(24), "deg", "every angle"),
        (np.r_[np.arange(23), np.nan], "deg", "projection 23 .* is nan"),
        (np.arange(23), "deg", "23 angles.*24 projections"),
        (np.arange(25), "deg", "25 angles.*24 projections.*`angle_entries="),
        (np.ones((24, 2)), "deg", "not a list of numbers"),
    ],
)
def test_angles_that_cannot_be_right(exchange, theta, units, message):
    with pytest.raises(mrt.ScanError, match=message):
        mrt.read_scan(exchange(data=np.ones((24, 6, 10)), theta=theta, units=units))


def test_a_list_with_entries_for_flats_and_darks(exchange, truth, assert_reads):
    assert_reads(exchange(theta=np.pad(truth.degrees, (3, 1), "edge")))
    assert_reads(exchange(theta=np.r_[0, 0, 0, 0, truth.degrees]), angle_entries=(4, None))
    with pytest.raises(mrt.ScanError, match="`angle_entries="):
        mrt.read_scan(exchange(theta=np.r_[0, 0, 0, 0, truth.degrees]))


def test_angles_in_a_npy_file(exchange, truth, assert_reads, tmp_path):
    np.save(tmp_path / "angles.npy", truth.degrees.astype(">f4"))
    assert_reads(exchange(theta=None), angles=tmp_path / "angles.npy")
