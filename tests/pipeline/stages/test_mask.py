"""A file of bad pixels, with every kind of data."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt

BAD = np.zeros((11, 128), bool)
BAD[5, 50] = BAD[8, 70:72] = True


@pytest.mark.parametrize("kind", ["folded", "estimated", "counts", "phase"])
def test_masked_pixels_come_out_invalid_and_spoil_nothing(command, save, load, sample, kind):
    flat = np.full((1, 11, 128), 10_000)
    data, option, truth = {
        "folded": (sample.folded.copy(), "--threshold 0.2", sample.truth),
        "estimated": (sample.folded.copy(), "--threshold auto", sample.truth),
        "counts": (np.rint(flat * np.exp(-sample.truth)) % 2**12, "--bits 12", sample.truth),
        "phase": (np.angle(np.exp(15j * sample.truth)), "--phase", 15 * sample.truth),
    }[kind]
    data[:, BAD] = np.random.default_rng(0).uniform(0, 4000, (90, 3))
    save("in.h5", data, flat)
    tifffile.imwrite("bad.tif", BAD.astype(np.uint8) * 255)
    command(f"unfold in.h5 u.h5 --mask bad.tif --block-rows 3 {option}")
    np.testing.assert_allclose(load("u.h5").data, np.where(BAD, np.nan, truth), atol=0.05)
    assert load("u.h5").record["masked_pixels"] == 3


@pytest.mark.parametrize("is_raw", [False, True])
def test_a_scan_that_is_not_folded(command, save, load, sample, is_raw):
    data = np.exp(-sample.truth) if is_raw else sample.truth.copy()
    data[:, BAD] = 0.001
    save("in.h5", data)
    options = {"flat_level": 1} if is_raw else {"line_integrals": True}
    mrt.reconstruct_file("in.h5", "r.h5", mask=BAD, center=61.5, backend="native", block_rows=4, **options)
    filled = mrt.fill_invalid(np.where(BAD, np.nan, sample.truth))
    expected = mrt.reconstruct(filled, sample.theta, 61.5, backend="native")
    np.testing.assert_allclose(load("r.h5").data, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "mask"),
    [("m.npy", BAD), ("m.npy", -1.0 * BAD[None]), ("m.npy", BAD[8]), ("m.tif", BAD), ("m.tif", BAD[8:9] * 7)],
)
def test_the_forms_of_a_file(folded_file, command, load, name, mask):
    (np.save if name == "m.npy" else tifffile.imwrite)(name, mask)
    command("unfold f.h5 u.h5 --method us --mask", name)
    np.testing.assert_array_equal(np.isnan(load("u.h5").data), np.broadcast_to(mask != 0, (90, 11, 128)))


def test_masks_that_cannot_be_used(folded_file, refusal):
    np.save("turned.npy", BAD.T)
    np.save("all.npy", np.ones(128))
    np.save("pickled.npy", np.array([{}] * 128))
    Path("text.tif").write_text("5 50")
    for name, cause in {
        "turned.npy": "11x128, or of one row, 128, not 128x11",
        "all.npy": "every pixel",
        "pickled.npy": "cannot read the mask",
        "text.tif": "TIFF or .npy",
        "absent.tif": "No such file",
    }.items():
        assert cause in refusal(f"unfold f.h5 u.h5 --mask {name}")
