import astra
import matplotlib.pyplot as plt
import numpy as np
import pytest

import tomopy_mrt as mrt

FAN = {"source_to_axis": 200, "source_to_detector": 400, "pixel_size": 2}
HALF = np.linspace(0, np.pi, 90, endpoint=False)
TURN = np.linspace(0, 2 * np.pi, 240, endpoint=False)


def astra_fan(theta):
    """The smooth phantom, 129 pixels wide, with the axis at column 80."""
    detector = astra.create_proj_geom("fanflat", 2, 161, theta, 200, 200)
    projector = astra.create_projector("strip_fanflat", detector, astra.create_vol_geom(129, 129))
    return astra.create_sino(mrt.phantom("smooth", 129) / 64, projector)[1]


@pytest.mark.parametrize(
    ("theta", "first"),
    [
        (TURN, 0),
        (TURN[::-1] + 1, 7),
        (np.linspace(0, 2 * np.pi, 241), 0),
        (np.deg2rad(np.arange(230)), 3),
        (TURN, 70),
    ],
    ids=["full turn", "descending", "end point", "short scan", "half acquisition"],
)
def test_astras_fan_beam_becomes_the_closed_form(theta, first):
    fan = astra_fan(theta)[:, first:]
    parallel = mrt.fan_to_parallel(fan, theta, 80 - first, parallel_theta=HALF, columns=129, **FAN)
    exact = mrt.phantom_sinogram("smooth", HALF, 129)
    assert np.linalg.norm(parallel - exact) < 0.005 * np.linalg.norm(exact)


def test_stacks_keep_their_order_and_unmeasured_rays_are_nan():
    stack = np.stack([astra_fan(HALF), 2 * astra_fan(HALF)], axis=1)
    parallel = mrt.fan_to_parallel(stack, HALF, **FAN)
    assert parallel.shape == (90, 2, 149)
    assert 0 < np.isnan(parallel).mean() < 0.15
    np.testing.assert_array_equal(parallel[:, 1], 2 * parallel[:, 0])
    swapped = mrt.fan_to_parallel(stack.swapaxes(0, 1), HALF, sinogram_order=True, **FAN)
    np.testing.assert_array_equal(swapped.swapaxes(0, 1), parallel)


def test_the_walnut_equals_its_independent_rebinning(data_folder, measured_scan):
    reference, theta, _ = measured_scan("walnut")
    fan = plt.imread(data_folder / "files/walnut_sinogram.png").T
    parallel = mrt.fan_to_parallel(
        fan, theta, 162.7, source_to_axis=110, source_to_detector=300, pixel_size=0.35
    )
    assert np.corrcoef(parallel.ravel(), reference.ravel())[0, 1] > 0.9995


@pytest.mark.parametrize("bad", [{"source_to_detector": 100}, {"pixel_size": 0}, {"columns": 999}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(mrt.InputError, match=next(iter(bad))):
        mrt.fan_to_parallel(np.ones((240, 9)), TURN, **{**FAN, **bad})
