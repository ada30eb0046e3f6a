"""Our cleaning, and the recipe with Paganin's filter, beside the real TomoPy's."""

import runpy
from pathlib import Path

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.threads import map_threads
from tomopy_mrt.prep import air_level, stripes, voxels

tomopy = pytest.importorskip("tomopy")

THETA = np.linspace(0, np.pi, 90, endpoint=False)


def difference(image, reference):
    return np.linalg.norm(image - reference) / np.linalg.norm(reference)


def test_stripes_on_several_threads_equal_tomopys():
    stack = np.random.default_rng(0).random((90, 8, 200), np.float32)
    expected = tomopy.remove_stripe_based_sorting(stack.copy(), ncore=1)
    assert stripes.stripe_library() == "TomoPy"
    map_threads(lambda row: stripes.remove_stripes(stack[:, row], "TomoPy"), range(8), 4)
    np.testing.assert_array_equal(stack, expected)


def test_the_air_level_and_the_circle_equal_tomopys():
    sinogram = np.pad(mrt.phantom_sinogram("smooth", THETA, 100), ((0, 0), (14, 14)))
    sinogram += np.float32(0.2 + 0.1 * np.sin(THETA)[:, None] + np.linspace(0, 0.02, 128))
    expected = tomopy.minus_log(tomopy.normalize_bg(np.exp(-sinogram[:, None]), air=4, ncore=1))[:, 0]
    air_level.subtract_air(sinogram, air_level.air_margins(sinogram[None])[0])
    np.testing.assert_allclose(sinogram, expected, atol=1e-3)
    mask = tomopy.circ_mask(np.ones((1, 128, 128)), axis=0)[0] == 0
    np.testing.assert_array_equal(voxels.outside_view((128, 128), 1, THETA, 128, 63.5), mask)


@pytest.mark.parametrize(("columns", "shift"), [(128, 0.5), (129, 1)])
def test_gridrecs_grid_lies_where_the_manual_says(columns, shift):
    blob = np.exp(-((np.arange(columns) - 60.3 - 20 * np.cos(THETA)[:, None]) ** 2) / 18)
    ours = mrt.reconstruct(blob, THETA, 60.3, backend="fourier")
    theirs = tomopy.recon(blob[:, None], THETA, center=60.3, algorithm="gridrec")[0]
    near = ours > 0.001 * ours.max()
    near &= np.hypot(*(np.indices(ours.shape) - np.array([64, 84])[:, None, None])) < 14
    places = [np.argwhere(near).T @ image[near] / image[near].sum() for image in (ours, theirs)]
    np.testing.assert_allclose(places[1] - places[0], [-shift, shift], atol=0.1)


def test_paganins_filter_in_blocks_equals_tomopys_on_the_whole_scan(tmp_path):
    recipe = runpy.run_path(str(Path(__file__).parents[2] / "recipes" / "paganin.py"))
    layers = 1 + 0.3 * np.sign(np.sin(np.arange(60) / 3))
    truth = (mrt.phantom_sinogram("smooth", THETA, 96)[:, None] * layers[:, None]).astype(np.float32)
    np.save(tmp_path / "scan.npy", mrt.fold(truth, 0.3))
    options = {"threshold": 0.3, "angle_range": (0, 178), "center": 47.5, "backend": "fourier"}
    mrt.reconstruct_file(
        tmp_path / "scan.npy", tmp_path / "out.h5", steps=[recipe["STEP"]], block_rows=20, **options
    )
    with h5py.File(tmp_path / "out.h5") as file:
        slices = file["exchange/data"][...]
    expected = mrt.reconstruct(recipe["paganin"](truth), THETA, backend="fourier")
    assert difference(slices, expected) < 0.01
    assert difference(mrt.reconstruct(truth, THETA, backend="fourier"), expected) > 0.1
