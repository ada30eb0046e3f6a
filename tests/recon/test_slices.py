import astra
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.recon.options import BACKENDS, FILTERS
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_image, ellipse_sinogram

THETA = np.linspace(0, np.pi, 180, endpoint=False)
all_backends = pytest.mark.parametrize("backend", BACKENDS)


def error_in_circle(image, reference):
    radius = np.linspace(-1, 1, len(image))
    inside = np.hypot(radius, radius[:, None]) < 1
    return np.linalg.norm((image - reference)[inside]) / np.linalg.norm(reference[inside])


def smooth_truth(columns):
    return mrt.phantom("smooth", columns) * 2 / (columns - 1)


@pytest.mark.parametrize("columns", [128, 129])
@pytest.mark.parametrize("filter_name", FILTERS)
@pytest.mark.parametrize("cutoff", [1, 0.4])
def test_back_ends_agree(columns, filter_name, cutoff):
    sinogram = mrt.phantom_sinogram("smooth", THETA, columns, 60.3)
    first, second = (
        mrt.reconstruct(sinogram, THETA, 60.3, backend=backend, filter_name=filter_name, cutoff=cutoff)
        for backend in ("astra", "native")
    )
    assert error_in_circle(first, second) < 0.02


@all_backends
@pytest.mark.parametrize("columns", [128, 129])
def test_a_blob_lands_within_a_twentieth_of_a_pixel(backend, columns):
    x, y = 21.4, -13.7
    offsets = np.arange(columns) - 60.3 - (x * np.cos(THETA) + y * np.sin(THETA))[:, None]
    image = mrt.reconstruct(np.exp(-(offsets**2) / 18), THETA, 60.3, backend=backend)
    expected = (columns - 1) / 2 + np.array([-y, x])
    indices = np.indices(image.shape)
    image = image * (np.hypot(*(indices - expected[:, None, None])) < 14)
    np.testing.assert_allclose((indices * image).sum(axis=(1, 2)) / image.sum(), expected, atol=0.05)


# Where a window jumps at the cutoff, the result depends on the length of the FFT. And ASTRA cuts its parzen
# window off instead of scaling it.
@pytest.mark.parametrize(
    ("filter_name", "cutoff"), [*((name, 1) for name in FILTERS), ("cosine", 0.5), ("hann", 0.3)]
)
def test_filters_equal_those_of_astras_own_fbp(filter_name, cutoff):
    sinogram = mrt.phantom_sinogram("shepp-logan", THETA, 96)
    detector, grid = astra.create_proj_geom("parallel", 1, 256, THETA), astra.create_vol_geom(96, 96)
    config = astra.astra_dict("FBP")
    config["ProjectorId"] = astra.create_projector("linear", detector, grid)
    config["ProjectionDataId"] = astra.data2d.create("-sino", detector, np.pad(sinogram, ((0, 0), (80, 80))))
    config["ReconstructionDataId"] = astra.data2d.create("-vol", grid)
    config["option"] = {"FilterType": filter_name, "FilterD": cutoff}
    astra.algorithm.run(astra.algorithm.create(config))
    reference = astra.data2d.get(config["ReconstructionDataId"])
    image = mrt.reconstruct(sinogram, filter_name=filter_name, cutoff=cutoff, device="cpu")
    assert np.linalg.norm(image - reference) < 0.005 * np.linalg.norm(reference)


@all_backends
@pytest.mark.parametrize(("grid_size", "voxel_size"), [(65, 2), (257, 0.5), (193, 2 / 3), (41, 3.2)])
def test_any_grid_gives_attenuation_a_detector_pixel(backend, grid_size, voxel_size):
    sinogram = mrt.phantom_sinogram("smooth", THETA, 129)
    image = mrt.reconstruct(sinogram, backend=backend, grid_size=grid_size, voxel_size=voxel_size)
    assert error_in_circle(image, mrt.phantom("smooth", grid_size) / 64) < 0.02


ANGLES = {
    "descending": THETA[::-1] + 1,
    "with end point": np.linspace(0, np.pi, 181),
    "shuffled": np.random.default_rng(0).permutation(THETA),
    "golden": np.arange(233) * np.pi * (5**0.5 - 1) / 2,
    "uneven": np.pi * np.linspace(0, 1, 200, endpoint=False) ** 2,
    "two densities": np.deg2rad(np.r_[0:90:0.25, 90:180:3]),
    "repeats": np.r_[THETA, np.zeros(40), THETA[50:70]],
    "270 degrees": np.deg2rad(np.arange(270)),
    "odd full turn": np.linspace(0, 2 * np.pi, 241, endpoint=False),
    "two and a half turns": np.linspace(-1, 5 * np.pi - 1, 700),
}


@all_backends
@pytest.mark.parametrize("name", ANGLES)
def test_each_angle_counts_for_its_share(backend, name):
    sinogram = mrt.phantom_sinogram("smooth", ANGLES[name], 128, 60.3)
    image = mrt.reconstruct(sinogram, ANGLES[name], 60.3, backend=backend)
    # ASTRA's ray-driven projector leaves a moire of 1.3% on an even half turn too.
    assert (
        error_in_circle(image, smooth_truth(128))
        < {"astra": 0.015, "fourier": 0.005, "native": 0.005}[backend]
    )


def test_the_angles_beside_a_missing_wedge_do_not_stand_in_for_it():
    sinogram = mrt.phantom_sinogram("smooth", THETA, 64)
    with pytest.warns(mrt.InputWarning, match="wedge"):
        limited = mrt.reconstruct(sinogram[:120], THETA[:120])
    sinogram[120:] = 0
    with pytest.warns(mrt.InputWarning, match="jumps"):
        np.testing.assert_allclose(limited, mrt.reconstruct(sinogram, THETA), atol=1e-6)


@all_backends
@pytest.mark.parametrize(("first", "stop"), [(80, 201), (98, 201), (0, 110)])
@pytest.mark.parametrize("count", [360, 361])
def test_half_acquisition(backend, first, stop, count):
    theta = np.linspace(0, 2 * np.pi, count, endpoint=False)
    sample = [Ellipse(0.1, -0.05, 0.8, 0.6, 30, 1, 2.5), Ellipse(-0.5, 0.3, 0.2, 0.3, 0, 1, 2.5)]
    sinogram = ellipse_sinogram(sample, theta, 201, 100.3)[:, first:stop]
    image = mrt.reconstruct(sinogram, theta, 100.3 - first, backend=backend, grid_size=201)
    assert error_in_circle(image, ellipse_image(sample, 201) / 100) < 0.01
    assert len(mrt.reconstruct(sinogram, theta, 100.3 - first, backend=backend)) in (200, 201)


@all_backends
def test_a_slice_does_not_depend_on_its_neighbours_the_order_or_ncore(backend):
    stack = np.random.default_rng(0).random((70, 11, 37)).astype(">f8")
    stack.flags.writeable = False
    centers = np.r_[np.full(7, 17.2), 18, 19, 19, 20.5]
    slices = mrt.reconstruct(stack, None, centers, backend=backend, ncore=3)
    assert slices.dtype == np.float32
    swapped = mrt.reconstruct(
        stack.swapaxes(0, 1), None, centers, backend=backend, sinogram_order=True, ncore=1
    )
    np.testing.assert_array_equal(swapped, slices)
    for row, center in enumerate(centers):
        np.testing.assert_array_equal(
            mrt.reconstruct(stack[:, row], None, center, backend=backend), slices[row]
        )


@all_backends
def test_invalid_samples_are_filled_and_counted(backend):
    sinogram = np.ma.array(mrt.phantom_sinogram("smooth", THETA, 128))
    sinogram[:, 50] = np.nan
    sinogram[3, 70] = np.inf
    sinogram[100, :10] = np.ma.masked
    with pytest.warns(mrt.InputWarning, match="filled in 191 "):
        image = mrt.reconstruct(sinogram, backend=backend)
    assert error_in_circle(image, smooth_truth(128)) < 0.02


@all_backends
def test_a_dask_array_gives_a_lazy_result(backend):
    import dask.array as da

    stack, centers = np.random.default_rng(0).random((20, 5, 16)), np.linspace(6, 9, 5)
    lazy = mrt.reconstruct(da.from_array(stack, (-1, 2, -1)), None, centers, backend=backend, grid_size=12)
    assert isinstance(lazy, da.Array)
    expected = mrt.reconstruct(stack, None, centers, backend=backend, grid_size=12)
    np.testing.assert_array_equal(lazy.compute(), expected)


@all_backends
def test_tiny_and_empty_arrays(backend):
    assert mrt.reconstruct(np.ones((4, 0, 6)), backend=backend).shape == (0, 6, 6)
    for shape in [(1, 6), (2, 1), (1, 1)]:
        assert np.isfinite(mrt.reconstruct(np.ones(shape), backend=backend)).all()
    with pytest.raises(mrt.InputError, match="nothing to reconstruct"):
        mrt.reconstruct(np.ones((0, 6)), backend=backend)


@pytest.mark.parametrize(
    "bad",
    [
        {"backend": "gridrec"},
        {"filter_name": "none"},
        {"cutoff": 1.5},
        {"cutoff": 0},
        {"grid_size": 2.5},
        {"voxel_size": -1},
        {"voxel_size": 1e9},
        {"voxel_size": 6.5e-6},
        {"device": "gpu"},
        {"device": "cuda:-1"},
        {"pad": "yes"},
        {"center": 99},
        {"ncore": 0},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(mrt.InputError, match=next(iter(bad))):
        mrt.reconstruct(np.ones((4, 6)), **bad)
