"""An EIGER's master file with its parts, and the pixels that detectors mark."""

import shutil
from contextlib import nullcontext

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


def test_even_steps_are_not_spread_over_less_than_the_whole_series(master, frames):
    path = master(frames, nimages=30, ntrigger=2)
    for name, options, text, count in (
        (path, {}, "58 of the 60 frames", 58),
        (path, {"dataset": "/entry/data/data_000002"}, "one of 12 parts", 5),
        (path.with_name("series_data_000001.h5"), {}, "name series_master.h5", 5),
    ):
        with pytest.raises(mrt.ScanError, match=rf"{text}.*`projections=\(0, {count}\)`"):
            mrt.read_scan(name, **options, **ANGLES)
        for stop, outcome in ((count, "warning"), (3, "doubt")):
            with pytest.warns(mrt.InputWarning, match=text):
                scan = mrt.read_scan(name, **options, **ANGLES, projections=(0, stop))
            with scan:
                assert {finding.outcome for finding in scan.findings} == {"note", outcome}


def test_a_series_that_was_cut_short_has_the_first_of_the_planned_angles(master, frames):
    with h5py.File(path := master(frames, nimages=60, ntrigger=1), "r+") as file:
        file.create_group("entry/sample/goniometer").update(omega=3 * np.arange(60), phi=np.zeros(60))
    with pytest.warns(mrt.InputWarning, match="58 of the 60"):
        scan = mrt.read_scan(path)
    with scan:
        np.testing.assert_allclose(np.rad2deg(scan.theta), 3 * np.arange(58))


def test_flats_that_were_cut_short_are_as_good(master, frames):
    with mrt.read_scan(master(frames), flats=master(frames[:7], "air", nimages=9), **ANGLES) as scan:
        assert len(scan.flat) == 7


def test_parts_are_not_taken_from_the_working_folder(master, frames, tmp_path, monkeypatch):
    (tmp_path / "other").mkdir()
    copy = shutil.copy(path := master(frames), tmp_path / "other")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mrt.ScanError, match=r"series_data_000001\.h5, which is missing"):
        mrt.read_scan(copy, **ANGLES)
    (link := tmp_path / "other/link_master.h5").symlink_to(path)
    with mrt.read_scan(link, **ANGLES) as scan:
        np.testing.assert_array_equal(scan.proj[:], frames)


@pytest.mark.parametrize("titles", [["threshold_1"], ["threshold_1", "threshold_2", "difference"]])
def test_the_format_with_channels(tmp_path, frames, titles, monkeypatch):
    """As DECTRIS describes "hdf5 nexus v2024.2 nxmx": one virtual dataset of four dimensions."""
    stored, shown = np.stack([frames + place for place in range(len(titles))], axis=1), len(titles) // 2
    layout, flags = h5py.VirtualLayout(stored.shape, "u2"), np.eye(12, 16, dtype="u4")
    for number, part in enumerate((slice(30), slice(30, 58)), 1):
        with h5py.File(tmp_path / (name := f"rock_data_{number:06}.h5"), "w") as file:
            storage = {"chunks": (1, 1, 12, 16), **hdf5plugin.Bitshuffle()}
            file.create_dataset("entry/data/data", data=stored[part], **storage)
        layout[part] = h5py.VirtualSource(name, "entry/data/data", stored[part].shape)
    with h5py.File(path := tmp_path / "rock_master.h5", "w") as file:
        group = file.create_group("entry/data")
        group.create_virtual_dataset("data", layout)
        group.attrs.update(signal="data", axes=["image_id", "channel", ".", "."])
        group.attrs["default_slice"], group["channel"] = [".", titles[shown], ".", "."], titles
        group["start_time"], file[f"{DETECTOR}/bit_depth_readout"] = np.arange(58) / 4, 16
        for place, title in enumerate(titles):
            file[f"{DETECTOR}/{title}_channel/pixel_mask"] = np.roll(flags, place, axis=1)
        for name, values in {"omega": 3.0 * np.arange(58), "chi": np.zeros(58)}.items():
            file.create_dataset(f"entry/sample/transformations/{name}", data=values).attrs["units"] = "degree"
    with pytest.warns(mrt.InputWarning, match="threshold_2 is read") if shown else nullcontext():
        scan = mrt.read_scan(path, flats=path, projections=(20, 40))
    with scan:
        np.testing.assert_array_equal(scan.proj[:, 3:5], stored[20:40, shown, 3:5])
        np.testing.assert_array_equal(scan.flat[:], stored[:, shown])
        np.testing.assert_array_equal(scan.mask, np.roll(flags, shown, axis=1))
        np.testing.assert_allclose([np.rad2deg(scan.theta) / 3, scan.times * 4], [np.arange(20, 40)] * 2)
        assert (scan.proj.chunks, scan.proj.compressed, scan.bit_depth) == ((1, 12, 16), True, 16)
    (tmp_path / "other").mkdir()
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mrt.ScanError, match="which is missing"):
        mrt.read_scan(shutil.copy(path, "other"))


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
