import h5py
import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram

HALF = np.linspace(0, np.pi, 180, endpoint=False)
ANGLES = {
    "half turn": HALF,
    "with end point": np.linspace(0, np.pi, 91),
    "descending": 1 - HALF,
    "golden": np.arange(233) * np.pi * (5**0.5 - 1) / 2 % np.pi,
    "190 degrees": np.deg2rad(np.arange(190)),
    "270 degrees": np.deg2rad(np.arange(270)),
    "odd full turn": np.linspace(0, 2 * np.pi, 241, endpoint=False),
    "shuffled turns": np.random.default_rng(0).permutation(np.linspace(0, 4 * np.pi, 500)),
}


def noisy_scan(theta, center, seed, columns=300):
    """Random ellipses with noise, stripes and an air level."""
    rng = np.random.default_rng(seed)
    sample = [
        Ellipse(
            *rng.uniform(-0.35, 0.35, 2), *rng.uniform(0.03, 0.3, 2), rng.uniform(0, 180), rng.uniform(0.5, 2)
        )
        for _ in range(8)
    ]
    sinogram = ellipse_sinogram(sample, theta, columns, center)
    return sinogram + 0.4 + rng.normal(0, 0.02, sinogram.shape) + rng.normal(0, 0.01, columns)


@pytest.mark.parametrize("name", ANGLES)
@pytest.mark.parametrize(("seed", "center"), [(0, 149.5), (1, 131.3), (2, 210.8), (3, 75.1)])
def test_any_angles_and_an_axis_far_off_the_middle(name, seed, center):
    found = mrt.find_center(noisy_scan(ANGLES[name], center, seed), ANGLES[name], method="built-in")
    assert found == pytest.approx(center, abs=0.5)


@pytest.mark.parametrize("center", [12.4, 280.7])
def test_half_acquisition(center):
    theta = np.linspace(0, 2 * np.pi, 361)
    assert mrt.find_center(noisy_scan(theta, center, 0), theta) == pytest.approx(center, abs=0.5)


def test_empty_rows_and_invalid_samples_do_no_harm():
    stack = np.random.default_rng(0).normal(0.4, 0.02, (180, 5, 300))
    stack[:, 0] = np.nan
    stack[:, 3] = noisy_scan(HALF, 160.2, 1)
    stack[:, :, 100] = np.nan
    assert mrt.find_center(stack, method="built-in") == pytest.approx(160.2, abs=0.5)


def test_less_than_a_half_turn_gives_a_warning():
    with pytest.warns(mrt.InputWarning, match="rough"):
        assert mrt.find_center(noisy_scan(HALF[:140], 160.2, 1), HALF[:140]) == pytest.approx(160.2, abs=1)


@pytest.mark.parametrize(
    "data", [np.ones((20, 30)), np.ones((20, 0, 30)), np.ones((0, 30)), np.eye(1, 30, 4)]
)
def test_data_that_cannot_tell_is_refused(data):
    with pytest.raises(mrt.InputError, match="give `center=`"):
        mrt.find_center(data)


@pytest.mark.parametrize("name", ["tooth", "walnut", "disc", "rods", "pin", "wood", "shepp_logan"])
def test_measured_sinograms(measured_scan, name):
    sinogram, theta, center = measured_scan(name)
    assert mrt.find_center(sinogram, theta, method="built-in") == pytest.approx(center, abs=1)


def test_measured_stacks(data_folder):
    with h5py.File(data_folder / "files/tooth.h5") as file:
        proj, flat, dark, degrees = (
            file["exchange"][key][:] for key in ("data", "data_white", "data_dark", "theta")
        )
    tooth = -np.log((proj - dark.mean(0)) / (flat.mean(0) - dark.mean(0)))
    assert mrt.find_center(tooth, np.deg2rad(degrees), method="built-in") == pytest.approx(296.06, abs=1)

    folder = data_folder / "files/savu_image_test"
    proj = tifffile.imread(sorted((folder / "tiffs").iterdir())).astype(float)
    flat, dark = (tifffile.imread(folder / f"{name}_00001.tiff").astype(float) for name in ("flat", "dark"))
    with np.errstate(all="ignore"):
        pin = -np.log((proj - dark) / (flat - dark))
    theta = np.deg2rad(np.loadtxt(folder / "angles.txt")[10:101])
    assert mrt.find_center(pin, theta, method="built-in") == pytest.approx(85.8, abs=1)
