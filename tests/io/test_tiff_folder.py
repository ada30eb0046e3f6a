"""Folders of TIFF files, as beamlines name and arrange them."""

import json
import re

import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt
from tomopy_mrt.io.record import SLICES, make_record

BARE = {"flat": None, "dark": None}


@pytest.fixture
def folder(tmp_path, truth):
    """Write the scan with these patterns of names, where {i} counts the frames and {a} is the angle."""
    home = tmp_path / "Schädel [1] a"

    def write(proj="p_{i}.tif", flat="flat_{i}.tif", dark="dark_{i}.tif", angles="angles.txt"):
        for pattern, stack in ((proj, truth.proj), (flat, truth.flat), (dark, truth.dark)):
            for index, image in enumerate(stack if pattern else ()):
                path = home / pattern.format(
                    s=7.5 * index - 45,
                    i=index,
                    fine=1.5 * index - 6,
                    down=5 - index,
                    a=truth.degrees[index] - 5.25,
                    n=100 + 5 * index,
                    t=index * 7 % 12,
                )
                path.parent.mkdir(parents=True, exist_ok=True)
                tifffile.imwrite(path, image)
        if angles:
            np.savetxt(home / angles, truth.degrees)
        return home

    return write


@pytest.mark.parametrize(
    "names",
    [
        (),
        ("{i:04}.TIFF", "FlatField{i}.Tif", "DarkField{i}.tiff", "Theta.CSV"),
        ("radios/image_{i}.tif", "flats/image_{i}.tif", "darks/image_{i}.tif"),
        ("SAMPLE_T_{i}.tif", "BG__BEFORE_{i}.tif", "DF__BEFORE_{i}.tif"),
        ("oak_0000_{i}.tif", "oakbak_{i}.tif", "oakdrk_{i}.tif"),
        ("white_oak_{i}.tif", "white_oak_white_{i}.tif", "white_oak_dark_{i}.tif"),
        ("dark_ale_{i}.tif", "dark_ale_ref_{i}.tif", "dark_ale_dark_{i}.tif"),
        ("flatworm_{i}.tif",),
        ("white_oak_{i}.tif",),
        ("darkling_beetle_{i}.tif",),
        ("scan7_{n}_25keV.tif",),
        ("scan1.{i}.tif",),
        ("p_{a}deg.tif",),
        ("p_{a}deg_{i}.tif",),
        ("p_{i:03}_{s:.1f}.tif",),
        ("p_{s:g}.tif",),
        ("p_{i}_{down}.tif",),
        ("p{s:+07.2f}mm.tif",),
        ("p-{s}.tif",),
        ("p_{fine:+07.2f}mm.tif",),
        ("p_{fine}.tif",),
        ("p_{i}.{t}7{t}.tif",),
        ("p-{i}.tif",),
        ("tabak_{i}.tif", "preflat_{i}.tif", "darkimage_{i}.tif"),
        ("raw/p_{i}.tif", "flat_fields_before/p_{i}.tif", "dark_end/p_{i}.tif", "rotAngles_2.txt"),
    ],
    ids=str,
)
def test_naming_schemes(folder, assert_reads, names):
    assert len(assert_reads(folder(*names)).files) == 17


def write_named(folder, names, frames):
    for name, frame in zip(names, frames, strict=True):
        tifffile.imwrite(folder / name, frame)


@pytest.mark.parametrize(
    ("form", "degrees"),
    [
        ("rock_{i:04}_{a:07.3f}deg.tif", np.round(np.arange(12) * 111.246 % 180, 3)),
        ("rock_20degC_{i}_{a:+.1f}°.tif", 15.5 * np.arange(12) - 90),
        ("rock_{i}_{a:.1f}_degrees.tif", -15.0 * np.arange(1, 13)),
    ],
)
def test_angles_in_the_names_are_used(tmp_path, truth, assert_reads, form, degrees):
    write_named(tmp_path, [form.format(i=i, a=a) for i, a in enumerate(degrees)], truth.proj)
    assert_reads(tmp_path, {**BARE, "degrees": degrees})


def test_the_names_say_which_listed_angle_each_file_has(tmp_path, truth, assert_reads):
    write_named(tmp_path, [f"rock_{a:.0f}deg.tif" for a in truth.degrees], truth.proj)
    np.savetxt(tmp_path / "angles.txt", truth.degrees[::-1] + 0.25)
    assert_reads(tmp_path, {**BARE, "degrees": truth.degrees + 0.25})
    np.savetxt(tmp_path / "angles.txt", 2 * truth.degrees)
    with pytest.raises(mrt.ScanError, match="names, 7 to 172, disagree"):
        mrt.read_scan(tmp_path)
    for factor, outcome in ((2, "doubt"), (-1, "warning")):
        with pytest.warns(mrt.InputWarning, match="disagree"):
            scan = assert_reads(
                tmp_path, {**BARE, "degrees": factor * truth.degrees}, angles=factor * truth.degrees
            )
        assert scan.findings[-1].outcome == outcome


@pytest.mark.parametrize("form", ["%Y%m%d_%H%M%S", "%Y-%m-%dT%H-%M-%S", "%Y%m%d%H%M%S.%f"])
def test_names_with_a_date_and_a_time(tmp_path, truth, assert_reads, form):
    times = (np.datetime64("2024-12-31T23:59:45") + 3 * np.arange(12)).tolist()
    write_named(tmp_path, names := [f"img_{time:{form}}.tif" for time in times], truth.proj)
    np.testing.assert_allclose(assert_reads(tmp_path, BARE, angle_range=(7, 172)).times, 3 * np.arange(12))
    (tmp_path / names[4]).unlink()
    with pytest.raises(mrt.ScanError, match=f"pause for 6 s after .*{names[3]}"):
        mrt.read_scan(tmp_path, angle_range=(7, 172))


def test_times_without_a_date_are_no_counter_with_gaps(tmp_path, truth):
    times = (np.datetime64("2024-12-31T23:59:45") + 3 * np.arange(12)).tolist()
    write_named(tmp_path, [f"img_{time:%H%M%S}.tif" for time in times], truth.proj)
    with pytest.raises(mrt.ScanError, match="do not count the files"):
        mrt.read_scan(tmp_path, allow_gaps=True, angles=truth.degrees)


def test_two_counters_that_disagree_are_refused(folder):
    with pytest.raises(mrt.ScanError, match="different orders"):
        mrt.read_scan(folder("p_{t}_{i}.tif"))


def test_clutter_is_ignored(folder, assert_reads):
    home = folder()
    for name in ("._p_3.tif", ".DS_Store", "triangle.txt", "Thumbs.db", "._angles.txt", "p_3.tif.bak"):
        (home / name).write_bytes(b"\0\5\26\7")
    (home / "p_3.tif").rename(home / "P_3.TIFF")
    assert_reads(home)


def test_stray_images_are_left_out_aloud(folder, assert_reads):
    home = folder()
    tifffile.imwrite(home / "p_3 (copy).tif", np.ones((6, 10), np.uint16))
    folder("recon/slice_{i}.tif", "recon/flat_{i}.tif", None)
    with pytest.warns(mrt.InputWarning, match=r"not .*copy.*slice_"):
        assert_reads(home)


@pytest.mark.parametrize(
    ("pattern", "lost"), [("p_{i}.tif", "p_10.tif"), ("p_{i:03}.tif", "p_001.tif"), ("{n}.tif", "120.tif")]
)
def test_gap_is_named(folder, pattern, lost):
    (folder(pattern) / lost).unlink()
    with pytest.raises(mrt.ScanError, match=f"{lost} is missing.*`allow_gaps=True`"):
        mrt.read_scan(folder(None))


def test_frames_keep_their_angles_across_a_gap(folder, truth, assert_reads):
    home = folder()
    (home / "p_4.tif").unlink()
    left = {"proj": np.delete(truth.proj, 4, axis=0), "degrees": np.delete(truth.degrees, 4)}
    for options in ({}, {"angle_range": (7, 172)}, {"angles": left["degrees"]}):
        with pytest.warns(mrt.InputWarning, match="1 of the files"):
            assert_reads(home, left, allow_gaps=True, **options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-1]), "is truncated"),
        (lambda path: path.write_bytes(b""), "is empty"),
        (lambda path: path.write_bytes(b"not an image"), "is truncated or damaged"),
        (lambda path: tifffile.imwrite(path, np.ones((6, 9), np.uint16)), "is 6x9 uint16"),
        (lambda path: tifffile.imwrite(path, np.ones((6, 10), np.uint8)), "is 6x10 uint8"),
        (lambda path: path.with_name("p_00.tif").write_bytes(path.read_bytes()), ".*have the same number"),
    ],
)
def test_bad_frame_is_named(folder, spoil, message):
    home = folder()
    spoil(home / "p_0.tif")
    with pytest.raises(mrt.ScanError, match=rf"p_0\.tif {message}"):
        mrt.read_scan(home)


def test_two_series_need_the_pattern_that_the_message_gives(folder, assert_reads):
    folder("a_{i}.tif")
    home = folder("b_{i}.tif")
    with pytest.raises(mrt.ScanError, match="several series") as failure:
        mrt.read_scan(home)
    pattern = re.search("'(.*?)'", str(failure.value))[1]
    with pytest.warns(mrt.InputWarning, match="`flats=`|`darks=`"):
        assert_reads(pattern, {"flat": None, "dark": None})
    assert_reads(pattern, flats=home, darks=home / "DARK*")


def test_two_numbered_scans_are_not_joined(folder, assert_reads):
    folder("scan1_{i}.tif")
    with pytest.raises(mrt.ScanError, match="same number") as failure:
        mrt.read_scan(home := folder("scan12_{i}.tif"))
    assert_reads(re.search("'(.*?)'", str(failure.value))[1], flats=home, darks=home)


@pytest.mark.parametrize(
    "names",
    [
        ("s_{i}.tif", "s_{n}mm.tif", "s_{i}a{n}.tif"),
        ("s_{s:g}.tif", "s_x{i}.tif", "s_{i}_b.tif"),
        ("s_{i}_{s}.tif", "s_{i}_x_{i}.tif", "s_[1]_{a:g}.tif"),
    ],
)
def test_every_pattern_that_is_offered_gives_its_series(folder, assert_reads, names):
    for name in names:
        home = folder(name, None, None)
    with pytest.raises(mrt.ScanError, match="several series") as failure:
        mrt.read_scan(home)
    patterns = re.findall(r"'(.*?)' \(12\)", str(failure.value))
    scans = [assert_reads(pattern, {"flat": None, "dark": None}) for pattern in patterns]
    assert len({file for scan in scans for file in scan.files}) == 37


@pytest.mark.parametrize(
    "copies",
    [
        "flat_corrected/p_{i}.tif",
        "DarkSubtracted/img{i}.tif",
        "ff_done/p_{i}.tif",
        "bak/p_{i}.tif",
        "after flat and ring filter/x{i}.tif",
        "p_flatcorrected/p_{i}.tif",
        "p_flat_corr_{i}.tif",
    ],
)
def test_corrected_copies_are_neither_flats_nor_darks(folder, assert_reads, copies):
    folder(copies)
    with pytest.warns(mrt.InputWarning, match=copies[:6]):
        assert_reads(folder())


@pytest.mark.parametrize("name", ["no_dark", "dark_field_signal", "flat_old"])
def test_a_few_images_in_a_folder_of_another_meaning_are_left_out(folder, assert_reads, name):
    folder(None, f"{name}/x_{{i}}.tif", None)
    with pytest.warns(mrt.InputWarning, match=name):
        assert_reads(folder())


def test_a_gap_among_angles_in_names_is_found(folder):
    (folder("p_{fine}.tif") / "p_4.5.tif").unlink()
    with pytest.raises(mrt.ScanError, match=r"number 4\.5 is missing"):
        mrt.read_scan(folder(None))


def test_copies_that_may_be_the_only_flats_are_asked_about(folder, assert_reads):
    folder("flat_corrected/p_{i}.tif", None, None)
    with pytest.raises(mrt.ScanError, match=r"flat_corrected.*`flats=`") as failure:
        mrt.read_scan(folder(flat=None, dark=None))
    assert_reads(re.findall("'(.*?)'", str(failure.value))[-1], {"flat": None, "dark": None})


def test_flats_and_darks_with_names_of_their_own(folder, assert_reads):
    home = folder("p_{i}.tif", "air_{i}.tif", "shut/x_{i}.tif")
    assert_reads(home, flats=home / "air_*.tif", darks=home / "shut")


def test_flats_before_and_after(folder, truth, assert_reads):
    home = folder(flat=None)
    for name, image in zip(("flat_before.tif", "flat_then.tif"), truth.flat, strict=True):
        tifffile.imwrite(home / name, image)
    assert_reads(home)


def test_several_frames_a_file(folder, truth, assert_reads):
    home = folder(None)
    tifffile.imwrite(home / "part_9.tif", truth.proj[:7])
    tifffile.imwrite(home / "part_10.tif", truth.proj[7:])
    assert_reads(home)


def test_one_sinogram_a_file(folder, truth, assert_reads):
    home = folder(None)
    for row in range(6):
        tifffile.imwrite(home / f"sino_{row}.tif", truth.proj[:, row])
    assert_reads(home, sinogram_order=True)


def test_two_angle_lists(folder):
    folder()
    with pytest.raises(mrt.ScanError, match=r"angles\.txt and .*theta\.txt.*`angles=`"):
        mrt.read_scan(folder(angles="theta.txt"))


def test_folder_without_projections(tmp_path):
    (tmp_path / "a.h5").touch()
    (tmp_path / "b.h5").touch()
    with pytest.raises(mrt.ScanError, match=r"no TIFF projections.*a\.h5"):
        mrt.read_scan(tmp_path)


def test_our_slices_carry_their_record(folder, assert_reads):
    home = folder("recon_{i:05}.tiff", None, None, None)
    (home / "tomopy_mrt.json").write_text(json.dumps(make_record(SLICES)))
    assert assert_reads(home, {"flat": None, "dark": None, "degrees": []}).record["content"] == SLICES
