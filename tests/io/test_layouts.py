"""Finding the parts of a scan in Data Exchange, NeXus and unusual files."""

import json

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.io.record import ATTRIBUTE, FOLDED, SLICES, make_record

NO_FIELDS = {"flat": None, "dark": None}


@pytest.fixture
def nxtomo(tmp_path, truth):
    """Write an NXtomo entry, with a flat midway and an extra frame after the projections."""

    def write(entry="entry", extra_key=3, control=None):
        proj, flat, dark = truth.proj, truth.flat, truth.dark
        keys = [2, 1, *[0] * 6, 1, *[0] * 6, extra_key, 2]
        with h5py.File(tmp_path / "scan.nxs", "a") as file:
            group = file.create_group(entry)
            group.attrs["NX_class"] = "NXentry"
            detector = group.create_group("instrument/detector")
            detector["data"] = np.concatenate(
                [dark[:1], flat[:1], proj[:6], flat[1:], proj[6:], proj[:1], dark[1:]]
            )
            detector["image_key"] = keys
            if control is not None:
                detector["image_key_control"] = [*keys[:-2], control, 2]
            group["sample/rotation_angle"] = np.insert(truth.degrees, [0, 0, 6, 12, 12], np.nan)
            group["sample/rotation_angle"].attrs["units"] = np.bytes_("degree")
            group["data/data"] = h5py.SoftLink(detector["data"].name)
            group["data/image_key"] = detector["image_key"]
            group["unrelated"] = h5py.ExternalLink("gone.h5", "/")
            group["loop"] = h5py.SoftLink(group.name)
        return tmp_path / "scan.nxs"

    return write


def test_data_exchange(exchange, assert_reads):
    scan = assert_reads(exchange())
    assert (scan.proj.chunks, scan.proj.compressed) == (None, False)


def test_data_exchange_with_image_keys(exchange, truth, assert_reads):
    frames, keys = np.concatenate([truth.flat, truth.proj]), [1, 1, *[0] * 12]
    assert_reads(exchange(data=frames, data_white=None, image_key=keys))


def test_nxtomo_leaves_out_invalid_frames(nxtomo, assert_reads):
    assert any("1 frames" in note for note in assert_reads(nxtomo()).notes)


def test_nxtomo_leaves_out_alignment_frames(nxtomo, assert_reads):
    assert_reads(nxtomo(extra_key=0, control=-1))


def test_nxtomo_takes_a_list_for_the_projections_alone(nxtomo, truth, assert_reads):
    assert_reads(nxtomo(), {"degrees": -truth.degrees}, angles=-truth.degrees)
    with pytest.raises(mrt.ScanError, match=r"13 angles.*12 projections among 17 frames"):
        mrt.read_scan(nxtomo("other"), dataset="other/data/data", angles=np.arange(13) * 15)


def test_unknown_image_key(nxtomo):
    with pytest.raises(mrt.ScanError, match=r"entry 15 .* is 7"):
        mrt.read_scan(nxtomo(extra_key=7))


@pytest.mark.parametrize(
    ("keys", "message"), [([0] * 16, "16 image keys.*17 frames"), ([1] * 17, "no frame")]
)
def test_image_keys_that_do_not_fit(nxtomo, tmp_path, keys, message):
    np.savetxt(tmp_path / "keys.txt", keys, "%d")
    with pytest.raises(mrt.ScanError, match=message):
        mrt.read_scan(nxtomo(), image_key=tmp_path / "keys.txt")


def test_two_entries_are_not_mixed(nxtomo, truth, assert_reads):
    nxtomo("entry1")
    truth.degrees += 1
    truth.proj += 1
    path = nxtomo("entry2")
    with pytest.raises(mrt.ScanError, match=r"several stacks.*`dataset=`.*entry1.*entry2"):
        mrt.read_scan(path)
    assert_reads(path, dataset="entry2/data/data")


def test_options_name_the_parts_of_an_unusual_layout(tmp_path, truth, assert_reads):
    with h5py.File(path := tmp_path / "odd.h5", "w") as file, h5py.File(tmp_path / "more.h5", "w") as more:
        file["a/images"], file["b/beam"], file["motor"] = truth.proj, truth.flat, truth.degrees[:, None]
        more["night"], more["other"] = truth.dark, truth.flat
    options = {
        "dataset": "a/images",
        "flats": "/b/beam",
        "darks": f"{tmp_path}/more.h5::night",
        "angles": "motor",
    }
    assert_reads(path, **options)
    for keyword in options:
        with pytest.raises(mrt.ScanError, match=f"absent.*`{keyword}=`|`{keyword}=`.*absent"):
            mrt.read_scan(path, **{**options, keyword: "absent"})


def test_the_pixel_size_needs_its_units(exchange, assert_reads):
    name = "measurement/instrument/detection_system/objective/resolution"
    with h5py.File(path := exchange(), "r+") as file:
        file[name] = [0.69]
    assert assert_reads(path).pixel_size is None
    with h5py.File(path, "r+") as file:
        file[name].attrs["units"] = "microns"
    assert assert_reads(path).pixel_size == pytest.approx(0.69e-6)


def test_flats_from_another_scan_are_its_flats(exchange, truth, assert_reads):
    other = exchange("other.h5", data_white=truth.flat + 1)
    assert_reads(exchange(), {"flat": truth.flat + 1}, flats=other, darks=other)


def test_flats_from_another_nexus_scan_are_its_flats(exchange, nxtomo, assert_reads):
    other = nxtomo()
    assert_reads(exchange(data_white=None, data_dark=None), flats=other, darks=other)


def test_one_flat_of_two_dimensions(exchange, truth, assert_reads):
    assert_reads(exchange(data_white=truth.flat[0]), {"flat": truth.flat[:1]})


def test_axes_attribute(exchange, truth, assert_reads):
    path = exchange(data=truth.proj.swapaxes(0, 1), data_white=truth.flat.swapaxes(0, 1))
    with h5py.File(path, "a") as file:
        file["exchange/data"].attrs["axes"] = "y:theta:x"
    assert_reads(path)
    with h5py.File(path, "a") as file:
        file["exchange/data"].attrs["axes"] = ["x", "y", "theta"]
    with pytest.raises(mrt.ScanError, match="axes x:y:theta"):
        mrt.read_scan(path)


def test_tomoscan_constants_and_planned_angles(exchange, assert_reads):
    with h5py.File(path := exchange(theta=None, data_dark=np.zeros((1, 6, 10))), "a") as file:
        group = file.create_group("process/acquisition")
        group["dark_fields/dark_field_value"] = [100]
        for name, value in {"rotation_start": 7, "rotation_step": 15, "num_angles": 12}.items():
            group[f"rotation/{name}"] = [value]
    with pytest.warns(mrt.InputWarning, match="planned"):
        assert_reads(path, {"dark": np.full((1, 6, 10), 100)})


def test_rival_angle_lists_must_be_chosen_between(tmp_path, truth, assert_reads):
    with h5py.File(path := tmp_path / "scan.h5", "w") as file:
        file["data"], file["theta"], file["omega"] = truth.proj, truth.degrees, 2 * truth.degrees
    with pytest.raises(mrt.ScanError, match="`angles=`"):
        mrt.read_scan(path)
    assert_reads(path, NO_FIELDS, angles="theta")


def with_record(path, record):
    with h5py.File(path, "a") as file:
        file.attrs[ATTRIBUTE] = json.dumps(record)
    return path


def test_our_record_is_returned(exchange, assert_reads):
    record = make_record(FOLDED, threshold=0.25)
    assert assert_reads(with_record(exchange(), record)).record == record
    with pytest.raises(mrt.ScanError, match="upgrade"):
        mrt.read_scan(with_record(exchange(), {**record, "format_version": 99}))


def test_slices_need_no_angles(exchange, assert_reads):
    path = with_record(exchange(theta=None, data_white=None, data_dark=None), make_record(SLICES))
    assert_reads(path, {**NO_FIELDS, "degrees": []})


def test_angles_are_known_by_a_whole_word_and_by_their_span(tmp_path):
    with h5py.File(path := tmp_path / "scan.h5", "w") as file:
        file.update(frames=np.ones((20, 2, 4)), triangle=np.arange(20.0), scan_theta=np.arange(20) * 9.0)
    with mrt.read_scan(path) as scan:
        np.testing.assert_allclose(np.rad2deg(scan.theta), np.arange(20) * 9)
    with pytest.warns(mrt.InputWarning, match="span only 0.19 degrees"):
        mrt.read_scan(path, angles=12 + np.arange(20) / 100, angle_units="degrees").close()
