"""An EIGER's master file with its parts, and the pixels that detectors mark."""

import h5py
import hdf5plugin
import numpy as np
import pytest

import tomopy_mrt as mrt

DETECTOR = "entry/instrument/detector"
ANGLES = {"angle_range": (0, 170)}


@pytest.fixture
def master(tmp_path):
    """Writes a series in parts of five frames. Keywords are further datasets of the detector."""

    def write(frames, name="series", **facts):
        with h5py.File(tmp_path / f"{name}_master.h5", "w") as file:
            file.create_group("entry").attrs["NX_class"] = "NXentry"
            for number, first in enumerate(range(0, len(frames), 5), 1):
                part = f"{name}_data_{number:06}.h5"
                with h5py.File(tmp_path / part, "w") as data:
                    storage = {"chunks": (1, *frames.shape[1:]), **hdf5plugin.Bitshuffle()}
                    data.create_dataset("entry/data/data", data=frames[first : first + 5], **storage)
                file[f"entry/data/data_{number:06}"] = h5py.ExternalLink(part, "/entry/data/data")
            for key, value in facts.items():
                is_specific = key in ("pixel_mask", "nimages", "ntrigger")
                file[f"{DETECTOR}/{'detectorSpecific/' * is_specific}{key}"] = value
        return tmp_path / f"{name}_master.h5"

    return write


@pytest.fixture
def frames():
    return np.random.default_rng(0).poisson(100, (58, 12, 16)).astype("u2")


def test_the_parts_are_one_series_with_the_goniometer_s_angles(master, frames, tmp_path):
    with h5py.File(master(frames, bit_depth_image=16, bit_depth_readout=12), "r+") as file:
        for name, values in {
            "omega": np.arange(58) * 3,
            "omega_end": np.arange(1, 59) * 3,
            "phi": [0] * 58,
        }.items():
            file.create_dataset(f"entry/sample/goniometer/{name}", data=values).attrs["units"] = "degree"
    with mrt.read_scan(tmp_path) as scan:
        np.testing.assert_array_equal(scan.proj[:], frames)
        np.testing.assert_array_equal(scan.proj[[57, 4, 5, 31], 3:5], frames[[57, 4, 5, 31], 3:5])
        np.testing.assert_allclose(np.rad2deg(scan.theta), np.arange(58) * 3)
        assert (scan.dark, scan.mask, scan.bit_depth, len(scan.files)) == (None, None, 16, 13)


def test_the_masks_of_the_scan_and_of_its_flats_add_up(master, frames):
    own, other = np.zeros((2, 12, 16), "u4")
    own[4], own[0, 0], other[7, 9] = 1, 2**31, 16  # A gap, a pixel that is only tagged, and a noisy one.
    flats = master(frames[:7] + 50, "flat", pixel_mask=other)
    with mrt.read_scan(master(frames, pixel_mask=own), flats=flats, **ANGLES) as scan:
        np.testing.assert_array_equal(scan.flat[:], frames[:7] + 50)
        np.testing.assert_array_equal(scan.mask, (own == 1) | (other == 16))


def test_the_mask_turns_with_the_frames(master, frames):
    mask = np.zeros((12, 16), "u4")
    mask[2, 3], frames[:, 2, 3] = 2, 7
    with h5py.File(path := master(frames, pixel_mask=mask), "r+") as file:
        file["entry/data/x_flipped"] = True
    with mrt.read_scan(path, horizontal_axis=True, **ANGLES) as scan:
        np.testing.assert_array_equal(scan.proj[:], frames[..., ::-1].swapaxes(1, 2))
        assert np.argwhere(scan.mask).tolist() == [[12, 2]]


@pytest.mark.parametrize("number", [1, 2, 12])
def test_a_missing_part_is_named(master, frames, number):
    path = master(frames)
    path.with_name(f"series_data_{number:06}.h5").unlink()
    with pytest.raises(mrt.ScanError, match=f"series_data_{number:06}.h5, which is missing"):
        mrt.read_scan(path, **ANGLES)


def test_a_part_without_its_link_is_named(master, frames):
    with h5py.File(path := master(frames), "r+") as file:
        del file["entry/data/data_000003"]
    with pytest.raises(mrt.ScanError, match="lacks data_000003"):
        mrt.read_scan(path, **ANGLES)


def test_less_than_the_whole_series_gives_a_warning(master, frames):
    path = master(frames, nimages=30, ntrigger=2)
    for name, options, text in (
        (path, {}, "58 of 60 frames"),
        (path, {"dataset": "/entry/data/data_000002"}, "one of 12 parts"),
        (path.with_name("series_data_000001.h5"), {}, "name series_master.h5"),
    ):
        with pytest.warns(mrt.InputWarning, match=text):
            mrt.read_scan(name, **options, **ANGLES).close()


@pytest.mark.parametrize(
    ("dtype", "mark", "bits"),
    [
        ("u1", 255, 8),
        ("u2", 255, 8),
        ("u2", 2**16 - 1, 0),
        ("u4", 2**32 - 1, 0),
        ("i4", -1, 0),
        ("i4", -2, 0),
    ],
)
def test_a_mark_is_a_value_that_never_changes(master, dtype, mark, bits):
    frames = (np.random.default_rng(0).poisson(255, (58, 12, 16)) % 256).astype(dtype)
    expected = np.zeros((12, 16), bool)
    expected[5:7] = expected[:, 3] = expected[10, 10] = True
    frames[:, expected] = frames[np.arange(58) != 23, 1, 12] = mark
    with mrt.read_scan(master(frames, bit_depth_image=bits), **ANGLES) as scan:
        np.testing.assert_array_equal(scan.mask, expected)


def test_a_saturated_patch_is_no_mark(master):
    beam = 66500 - 300 * np.hypot(*np.ogrid[-6:6, -8:8])
    frames = np.random.default_rng(0).poisson(beam, (30, 12, 16)).clip(0, 65535).astype("u2")
    assert (frames == 65535).all(axis=0).any()
    with mrt.read_scan(master(frames), **ANGLES) as scan:
        assert scan.mask is None
