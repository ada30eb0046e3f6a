"""Units and lengths of stored angles."""

import numpy as np
import pytest

import tomopy_mrt as mrt


@pytest.mark.parametrize("units", ["deg", "Degrees", "°", np.bytes_("degree"), [b"deg"], None])
def test_degrees(exchange, assert_reads, units):
    assert_reads(exchange(units=units))


@pytest.mark.parametrize("units", ["rad", "RADIANS"])
def test_radians(exchange, truth, assert_reads, units):
    assert_reads(exchange(theta=np.deg2rad(truth.degrees), units=units))


def test_unstated_radians_are_assumed_aloud(exchange, truth, assert_reads):
    path = exchange(theta=np.deg2rad(truth.degrees), units=None)
    with pytest.warns(mrt.InputWarning, match="radians are assumed"):
        assert_reads(path)
    assert_reads(path, angle_units="radians")


def test_absent_angles_are_assumed_aloud(exchange, assert_reads):
    with pytest.warns(mrt.InputWarning, match="no angles were found"):
        assert_reads(exchange(theta=None), {"degrees": 15 * np.arange(12)})
    assert_reads(exchange(theta=None), angle_range=(7, 172))


def test_order_and_repeats_are_kept(exchange, assert_reads):
    degrees = [350, 10, 10, -20, 700, 3, 4, 5, 90, 45, 135, 0]
    assert_reads(exchange(theta=degrees), {"degrees": degrees})


def test_many_turns_are_not_mistaken_for_another_unit(exchange, assert_reads):
    degrees = 735.0 * np.arange(12)
    assert_reads(exchange(theta=degrees), {"degrees": degrees % 360})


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
