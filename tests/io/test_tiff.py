"""Multi-page TIFF, as several programs write it."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import tomopy_mrt as mrt


def pillow(path, stack, **options):
    first, *rest = map(Image.fromarray, stack)
    first.save(path, save_all=True, append_images=rest, **options)


def page_by_page(path, stack):
    with tifffile.TiffWriter(path) as tiff:
        for image in stack:
            tiff.write(image)
        tiff.write(np.zeros((2, 2, 3), np.uint8), subfiletype=1)  # A thumbnail.


def with_options(**options):
    return lambda path, stack: tifffile.imwrite(path, stack, **options)


WRITERS = {
    "plain": tifffile.imwrite,
    "big-endian BigTIFF": with_options(bigtiff=True, byteorder=">"),
    "strips": with_options(rowsperstrip=4),
    "tiles": with_options(tile=(16, 16)),
    "deflate": with_options(compression="zlib", predictor=True, rowsperstrip=4),
    "ImageJ": with_options(imagej=True),
    "ImageJ with one header": with_options(imagej=True, truncate=True),
    "one header": with_options(truncate=True),
    "OME": with_options(ome=True),
    "page by page": page_by_page,
    "Pillow": pillow,
    "Pillow LZW": lambda path, stack: pillow(path, stack, compression="tiff_lzw"),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.TIF"


@pytest.mark.parametrize("writer", WRITERS)
def test_writers(path, truth, assert_reads, writer):
    WRITERS[writer](path, truth.proj)
    scan = assert_reads(path, {"flat": None, "dark": None}, angles=truth.degrees)
    assert scan.proj.compressed == (writer in ("tiles", "deflate", "Pillow LZW"))


@pytest.mark.parametrize("writer", WRITERS)
def test_a_cut_file_is_refused_or_still_whole(path, truth, caplog, writer):
    WRITERS[writer](path, truth.proj)
    content = path.read_bytes()
    for length in range(8, len(content), 53):
        path.write_bytes(content[:length])
        try:
            with mrt.read_scan(path, angle_range=(0, 180)) as scan:
                read = scan.proj[:]
        except mrt.ScanError as error:
            read = str(error)
        if isinstance(read, str):
            assert "scan.TIF is truncated" in read
        else:
            np.testing.assert_array_equal(read, truth.proj)
    assert not caplog.records


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_three_flats_that_tifffile_stored_as_colours(path, exchange, truth, assert_reads, compression):
    tifffile.imwrite(
        path, truth.proj[:3], photometric="rgb", planarconfig="separate", compression=compression
    )
    assert_reads(exchange(), {"flat": truth.proj[:3]}, flats=path)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P"])
def test_colour_is_refused(path, mode):
    colours = np.random.default_rng(0).integers(0, 255, (6, 10, 3), np.uint8)
    Image.fromarray(colours).convert(mode).save(path)
    with pytest.raises(mrt.ScanError, match="colour image"):
        mrt.read_scan(path, sinogram_order=True)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}], ids=str)
def test_several_scans_in_one_file_are_refused(path, truth, options):
    tifffile.imwrite(path, truth.proj.reshape(2, 6, 6, 10), **options)
    with pytest.raises(mrt.ScanError, match="one scan a file"):
        mrt.read_scan(path)


def test_page_of_another_size(path, truth):
    page_by_page(path, [*truth.proj[:4], truth.proj[4, :5], *truth.proj[5:]])
    with pytest.raises(mrt.ScanError, match=r"page 4 of .* is 5x10 uint16.*6x10"):
        mrt.read_scan(path)


def test_a_stated_orientation_and_calibration_are_applied(path, truth, assert_reads):
    tifffile.imwrite(path, truth.proj[:, ::-1], extratags=[(274, "H", 1, 4, False)])
    assert_reads(path, {"flat": None, "dark": None}, angles=truth.degrees)
    tifffile.imwrite(path, 2 * truth.proj + 100, imagej=True, metadata={"cf": 0, "c0": -50, "c1": 0.5})
    assert_reads(path, {"flat": None, "dark": None}, angles=truth.degrees)
    tifffile.imwrite(path, truth.proj, imagej=True, metadata={"cf": 1, "c0": 0, "c1": 1, "c2": 1})
    with pytest.raises(mrt.ScanError, match="no straight line"):
        mrt.read_scan(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"photometric": "miniswhite"}, "zero as white"), ({"extratags": [(274, "H", 1, 6, False)]}, "turned")],
)
def test_values_that_a_viewer_shows_otherwise(path, truth, assert_reads, options, message):
    tifffile.imwrite(path, truth.proj, **options)
    with pytest.warns(mrt.InputWarning, match=message):
        assert_reads(path, {"flat": None, "dark": None}, angles=truth.degrees)


@pytest.mark.parametrize(
    ("tag", "value", "message"),
    [
        ("ImageWidth", 2**30, "beyond the limit"),
        ("ImageWidth", 11, "damaged"),
        ("StripByteCounts", 0, "never written"),
        ("Compression", 32909, "cannot decode"),
    ],
)
def test_damaged_header(path, truth, tag, value, message):
    tifffile.imwrite(path, truth.proj[0], metadata=None)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages[0].tags[tag].overwrite(value)
    with pytest.raises(mrt.ScanError, match=message):
        mrt.read_scan(path, sinogram_order=True, angle_range=(0, 180))
