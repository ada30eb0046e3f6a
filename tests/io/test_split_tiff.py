"""A TIFF stack that goes on over several files."""

import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt

BARE = {"flat": None, "dark": None}
ANGLES = {"angle_range": (7, 172)}


def write_parts(folder, frames, names, size=5):
    for place, name in enumerate(names):
        tifffile.imwrite(folder / f"{name}.tif", frames[size * place :][:size], photometric="minisblack")


def write_ome(folder, frames, names, places):
    """Frame n is in the file ``places[n]``."""
    uuids = [f"urn:uuid:{part}0000000-0000-0000-0000-000000000000" for part in range(len(names))]
    planes = "".join(
        f'<TiffData FirstT="{frame}" IFD="{places[:frame].count(part)}" PlaneCount="1">'
        f'<UUID FileName="{names[part]}">{uuids[part]}</UUID></TiffData>'
        for frame, part in enumerate(places)
    )
    for part, name in enumerate(names):
        header = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="{uuids[part]}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" '
            f'Type="uint16" SizeX="10" SizeY="6" SizeC="1" SizeZ="1" SizeT="12">{planes}'
            "</Pixels></Image></OME>"
        )
        own = frames[np.equal(places, part)]
        tifffile.imwrite(
            folder / name, own, photometric="minisblack", description=header, metadata=None, ome=False
        )


@pytest.mark.parametrize("opened", ["s.ome.tif", "s_2.ome.tif", "", "*.tif"])
@pytest.mark.parametrize("places", [[0] * 5 + [1] * 5 + [2] * 2, [0, 2, 1] * 4])
def test_an_ome_series_is_read_whole_and_in_its_order(tmp_path, truth, assert_reads, opened, places):
    write_ome(tmp_path, truth.proj, ["s.ome.tif", "s_1.ome.tif", "s_2.ome.tif"], places)
    assert len(assert_reads(tmp_path / opened, BARE, **ANGLES).files) == 3


@pytest.mark.parametrize("opened", ["s.ome.tif", ""])
def test_an_ome_series_that_lost_its_last_file(tmp_path, truth, opened):
    write_ome(tmp_path, truth.proj, ["s.ome.tif", "s_1.ome.tif", "s_2.ome.tif"], [0] * 5 + [1] * 5 + [2] * 2)
    (tmp_path / "s_2.ome.tif").unlink()
    with pytest.raises(mrt.ScanError, match=r"s_2.ome.tif, which is missing"):
        mrt.read_scan(tmp_path / opened, **ANGLES)


@pytest.mark.parametrize(
    "names",
    [
        ["rock_Pos0", "rock_Pos0_1", "rock_Pos0_2"],
        ["rock7", "rock7@0001", "rock7@0002"],
        ["rock", "rock_X2", "rock_X3"],
        ["rock", "rock-file002", "rock-file003"],
    ],
)
def test_a_first_part_without_a_number(tmp_path, truth, assert_reads, names):
    write_parts(tmp_path, truth.proj, names)
    for opened in (tmp_path, tmp_path / "*.tif"):
        assert_reads(opened, BARE, **ANGLES)
    for name in names[:2]:
        with pytest.raises(mrt.ScanError, match="seems to go on in"):
            mrt.read_scan(tmp_path / f"{name}.tif", **ANGLES)


@pytest.mark.parametrize("opened", ["rock_1.tif", "rock_2.tif"])
def test_numbered_stacks_are_parts_if_the_sample_turns_on_from_one_to_the_next(tmp_path, opened):
    def turning(degrees, radius):
        offsets = np.arange(64) - 32 - radius * np.cos(np.deg2rad(degrees))[:, None, None]
        return np.exp(-((offsets / 6) ** 2)).repeat(2, axis=1).astype("f4")

    write_parts(tmp_path, turning(np.arange(0, 180, 3), 20), ["rock_1", "rock_2"], 30)
    with pytest.raises(mrt.ScanError, match=r"rock_1\.tif seems to go on in rock_2\.tif"):
        mrt.read_scan(tmp_path / opened, **ANGLES)
    write_parts(tmp_path, turning(np.arange(0, 360, 6) % 180, 20), ["rock_1", "rock_2"], 30)
    with mrt.read_scan(tmp_path / opened, **ANGLES) as scan:
        assert len(scan.proj) == 30


def test_an_ome_header_that_states_more_frames(tmp_path, truth, assert_reads):
    write_ome(tmp_path, truth.proj[:9], ["s.ome.tif", "s_1.ome.tif"], [0] * 5 + [1] * 4)
    with pytest.raises(mrt.ScanError, match="9 frames are read of the 12"):
        mrt.read_scan(tmp_path / "s.ome.tif", **ANGLES)
    first = {**BARE, "proj": truth.proj[:9], "degrees": truth.degrees[:9]}
    with pytest.warns(mrt.InputWarning, match="9 frames"):
        assert_reads(tmp_path / "s.ome.tif", first, angles=truth.degrees)
    header = tifffile.tiffcomment(tmp_path / "s.ome.tif")
    tifffile.tiffcomment(tmp_path / "s.ome.tif", header.replace('SizeT="12"', 'SizeT="400000000"'))
    with pytest.raises(mrt.ScanError, match="beyond the limit"):
        mrt.read_scan(tmp_path / "s.ome.tif", **ANGLES)


def test_two_ome_images_in_one_file_are_not_joined(tmp_path, truth):
    with tifffile.TiffWriter(path := tmp_path / "both.ome.tif", ome=True) as writer:
        for frames in (truth.proj, truth.flat):
            writer.write(frames, metadata={"axes": "TYX"})
    with pytest.raises(mrt.ScanError, match="several OME images, of 12 and 2 frames"):
        mrt.read_scan(path, **ANGLES)


def test_a_part_that_is_missing_after_the_first_is_named(tmp_path, truth):
    write_parts(tmp_path, truth.proj, ["rock", "rock_2", "rock_3"])
    with pytest.warns(mrt.InputWarning, match="part 1 missing"):
        mrt.read_scan(tmp_path, **ANGLES).close()


@pytest.mark.parametrize("pages", [1, 12])
def test_a_preview_or_a_copy_beside_single_frames_is_no_part(tmp_path, truth, assert_reads, pages):
    write_parts(tmp_path, truth.proj, [f"rock_{number}" for number in range(1, 13)], 1)
    write_parts(tmp_path, truth.proj, ["rock"], pages)
    with pytest.warns(mrt.InputWarning, match=r"and not .*rock.tif"):
        assert_reads(tmp_path, BARE, **ANGLES)
