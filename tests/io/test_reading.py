"""``read_scan`` on measured files as their makers saved them, and on what all formats share."""

import os

import h5py
import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt


@pytest.fixture
def files(data_folder):
    return data_folder / "files"


def test_tooth_gives_the_published_sinogram(files, measured_scan):
    sinogram, theta, _ = measured_scan("tooth")
    with mrt.read_scan(files / "tooth.h5") as scan:
        assert (scan.proj.shape, scan.flat.shape, scan.dark.shape) == ((181, 2, 640), *[(10, 2, 640)] * 2)
        flat, dark = scan.flat[:, 0].mean(axis=0), scan.dark[:, 0].mean(axis=0)
        np.testing.assert_allclose(-np.log((scan.proj[:, 0] - dark) / (flat - dark)), sinogram, atol=1e-5)
        np.testing.assert_allclose(scan.theta, theta, atol=1e-6)
        assert scan.record is None


@pytest.mark.parametrize("name", ["k11_diad", "k11_diad/k11-18014.nxs"])
def test_k11_diad_opens_unaided(files, name):
    with h5py.File(files / "k11_diad/k11-18014.nxs") as file:
        frames, degrees = file["entry/imaging/data"][()], file["entry/imaging/gts_theta_value"][()]
        keys = file["entry/instrument/imaging/image_key"][()]
    with mrt.read_scan(files / name) as scan:
        assert (len(scan.proj), len(scan.flat), len(scan.dark)) == (3001, 100, 100)
        for key, part in enumerate((scan.proj, scan.flat, scan.dark)):
            np.testing.assert_array_equal(part[:], frames[keys == key])
        np.testing.assert_allclose(scan.theta, np.deg2rad(degrees[keys == 0]))
        assert "k11-18014-imaging.h5" in {path.name for path in scan.files}


def test_savu_needs_its_entries_selected(files, measured_scan):
    with pytest.raises(mrt.ScanError, match=r"111 angles.*91 projections.*`angle_entries=\(10, 101\)`"):
        mrt.read_scan(files / "savu_image_test")
    sinogram, theta, _ = measured_scan("pin")
    with mrt.read_scan(files / "savu_image_test", angle_entries=(10, 101)) as scan:
        flat, dark = scan.flat[0, 68], scan.dark[0, 68]
        np.testing.assert_allclose(-np.log((scan.proj[:, 68] - dark) / (flat - dark)), sinogram, atol=1e-5)
        np.testing.assert_allclose(scan.theta, theta, atol=1e-6)


def test_neutron_image_must_be_declared_a_sinogram(files, measured_scan):
    path = files / "sinogram_360_neutron_image.tif"
    with pytest.raises(mrt.ScanError, match="`sinogram_order=True`"):
        mrt.read_scan(path)
    with mrt.read_scan(path, sinogram_order=True, angle_range=(0, 360)) as scan:
        np.testing.assert_array_equal(scan.proj[:], tifffile.imread(path)[:, None])
        np.testing.assert_allclose(scan.theta, measured_scan("rods")[1], atol=1e-6)


@pytest.mark.parametrize("dataset", [None, "/entry1/tomo_entry/data/data"])
def test_nxtomo_without_frames_names_the_missing_file(files, dataset):
    with pytest.raises(mrt.ScanError, match=r"pco1-24888\.hdf, which is missing"):
        mrt.read_scan(files / "savu_24888_nxtomo_no_frames.nxs", dataset=dataset)


def test_png_is_refused_with_a_remedy(files):
    with pytest.raises(mrt.ScanError, match="as TIFF or"):
        mrt.read_scan(files / "walnut_sinogram.png")


@pytest.mark.parametrize("name", ["Schädel nr. 1 [b] 100%.H5", "scan.tif", "no_extension"])
def test_the_name_makes_no_difference(exchange, assert_reads, name):
    assert_reads(str(exchange(name)))


def test_missing_empty_and_foreign_files(tmp_path):
    (tmp_path / "empty.h5").touch()
    (tmp_path / "text.h5").write_text("version 1 of a pointer to a large file")
    for name, cause in [
        ("absent.h5", "does not exist"),
        ("empty.h5", "is empty"),
        ("text.h5", "is not HDF5"),
    ]:
        with pytest.raises(mrt.ScanError, match=f"{name} {cause}"):
            mrt.read_scan(tmp_path / name)


if hasattr(os, "mkfifo"):

    def test_a_pipe_does_not_hang(tmp_path, exchange):
        os.mkfifo(pipe := tmp_path / "pipe")
        for options in ({"path": pipe}, *({"path": exchange(), key: pipe} for key in ("angles", "flats"))):
            with pytest.raises(mrt.ScanError, match="not an ordinary file"):
                mrt.read_scan(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"dataset": 3},
        {"flats": ""},
        {"angle_units": "grad"},
        {"angle_column": 0},
        {"angle_entries": (0.5, 3)},
        {"angle_entries": 10},
        {"angle_range": (0, np.nan)},
        {"angle_range": (0, 180), "angles": [1, 2]},
        {"angles": [[0, 1], [2, 3]]},
        {"angles": ["a"]},
        {"reader_options": {"layer": 1}},
    ],
    ids=str,
)
def test_bad_options_are_named(exchange, options):
    with pytest.raises(mrt.InputError, match=next(iter(options))):
        mrt.read_scan(exchange(), **options)


def test_flats_of_another_size_are_refused(exchange, truth):
    with pytest.raises(mrt.ScanError, match=r"flats.*6x9 pixels.*6x10"):
        mrt.read_scan(exchange(data_white=truth.flat[..., :9]))


def test_blank_flats_are_left_out(exchange, truth, assert_reads):
    path = exchange(data_white=np.insert(truth.flat, 1, 0, axis=0))
    with pytest.warns(mrt.InputWarning, match="1 of the 3 flats"):
        assert_reads(path)


def test_a_scan_that_was_cut_short_is_doubted(exchange, truth):
    truth.proj[9:] = 0
    with pytest.warns(mrt.InputWarning, match="all zero from projection 9 on"):
        mrt.read_scan(exchange()).close()


def test_closing_and_failing_release_the_file(exchange):
    path = exchange()
    with mrt.read_scan(path) as scan:
        pass
    with pytest.raises(mrt.ScanError, match="is closed"):
        scan.proj[0]
    with pytest.raises(mrt.ScanError, match="3 angles") as failure:
        mrt.read_scan(path, angles=[0, 60, 120])
    h5py.File(path, "w").close()
    assert failure.value is not None  # Its traceback was alive while the file was opened again.


def test_frames_go_straight_into_unfold(exchange):
    sinogram = mrt.phantom_sinogram("smooth", np.linspace(0, np.pi, 90, endpoint=False), 128)
    threshold = float(sinogram.max()) / 6
    stack = np.stack([sinogram, sinogram / 2], axis=1)
    path = exchange(
        data=mrt.fold(stack, threshold), data_white=None, data_dark=None, theta=2.0 * np.arange(90)
    )
    with mrt.read_scan(path) as scan:
        np.testing.assert_allclose(mrt.unfold(scan.proj, threshold, scan.theta), stack, atol=1e-3 * threshold)
