import re

import h5py
import numpy as np
import pytest
import tifffile

import tomopy_mrt as mrt
from tomopy_mrt.recon.axis.locate import locate_axis
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram

pytestmark = pytest.mark.filterwarnings("error::tomopy_mrt.InputWarning")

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


TURNS = pytest.mark.parametrize("theta", [HALF, 2 * HALF], ids=["half", "full"])


def find(data, theta=HALF):
    return mrt.find_center(data, theta, method="built-in")


def no_beam(*shape):
    """What normalising makes of pixels that get no light: the logarithm of noise over noise."""
    rng = np.random.default_rng(5)
    with np.errstate(invalid="ignore"):
        return -np.log(rng.normal(size=shape) / rng.normal(0, 0.4, shape[1:]))


@TURNS
@pytest.mark.parametrize("clipped", [False, True])
@pytest.mark.parametrize("rows", [slice(8, 32), slice(30, 32)])
def test_slits(theta, clipped, rows):
    stack = np.nan_to_num(no_beam(180, 40, 300), nan=13.8) if clipped else no_beam(180, 40, 300)
    stack[:, rows, 50:280] = noisy_scan(theta, 160.2, 1)[:, None, 50:280]
    assert find(stack, theta) == pytest.approx(160.2, abs=0.3)


@TURNS
@pytest.mark.parametrize("frames", [[0], [-1], [0, 1, 2, -1], [1], [12, 90]], ids=str)
@pytest.mark.parametrize("fault", ["no beam", "no sample", "invalid", "zeros", "moved"])
def test_spoilt_projections(theta, frames, fault):
    sinogram = noisy_scan(theta, 131.3, 2)
    sinogram[frames] = {
        "no beam": 9 + no_beam(len(frames), 300),
        "no sample": np.random.default_rng(0).normal(0.4, 0.02, 300),
        "invalid": np.nan,
        "zeros": 0,
        "moved": np.roll(sinogram[frames], 40, axis=1),
    }[fault]
    assert find(sinogram, theta) == pytest.approx(131.3, abs=0.5)


@pytest.mark.parametrize(("seed", "center"), [(0, 140), (1, 101.4), (2, 127.9)])
def test_a_sample_three_times_as_wide_as_the_field(seed, center):
    rng = np.random.default_rng(seed)
    theta, positions = np.deg2rad(np.arange(360) / 2)[:, None], np.arange(256) - center
    grains = np.c_[rng.uniform(-260, 260, (150, 2)), rng.uniform(3, 9, 150)]
    sinogram = sum(
        0.006 * np.sqrt(np.maximum(radius**2 - (positions - x * np.cos(theta) - y * np.sin(theta)) ** 2, 0))
        for x, y, radius in [(0, 0, 384), *grains]
    )
    assert find(sinogram + rng.normal(0, 0.005, sinogram.shape), None) == pytest.approx(center, abs=0.25)


@TURNS
@pytest.mark.parametrize(("top", "bottom", "rows"), [(150, 154, range(20)), (160, 140, range(12, 19))])
def test_a_tilt_is_measured(theta, top, bottom, rows):
    stack = np.random.default_rng(0).normal(0.4, 0.02, (180, 20, 300))
    for row in rows:
        stack[:, row] = noisy_scan(theta, top + (bottom - top) * row / 19, row)
    with pytest.warns(mrt.InputWarning, match="tilted") as said:
        assert find(stack, theta) == pytest.approx((top + bottom) / 2, abs=0.3)
    (message,) = (str(warning.message) for warning in said)
    degrees = float(re.search(r"by (.*) degrees", message)[1])
    assert degrees == pytest.approx(np.rad2deg(np.arctan(abs(bottom - top) / 19)), abs=1)
    ends = re.search(r"linspace\((.*), (.*), 20\)", message).groups()
    assert list(map(float, ends)) == pytest.approx([top, bottom], abs=0.4)


@pytest.mark.parametrize(
    "centers",
    [
        (150, 150, 156, 150, 150),
        (
            144,
            150,
            150,
            150,
            156,
        ),  # The two ends lie on a line with the middle, as a sample's ends make them.
        (144, 145, *[150] * 11, 155, 156),
    ],
)
def test_a_few_rows_that_contradict_the_rest_are_ignored(centers):
    stack = np.stack([noisy_scan(HALF, center, 0) for center in centers], axis=1).astype(np.float32)
    arguments = (lambda row: (stack[:, row], True)), range(len(centers)), len(centers), HALF
    axis = locate_axis(*arguments)
    assert locate_axis(*arguments, ncore=3) == axis
    assert (axis.top, axis.bottom) == pytest.approx((150, 150), abs=0.3)
    assert axis.ignored == [row for row, center in enumerate(centers) if center != 150]
    assert [finding.outcome for finding in axis.findings("")] == ["note"]


@pytest.mark.parametrize("centers", [(150, 153, 147, 150, 156), (150, 156, 150)])
def test_rows_that_disagree_give_a_warning(centers):
    stack = np.stack([noisy_scan(HALF, center, 0) for center in centers], axis=1)
    with pytest.warns(mrt.InputWarning, match="disagree.*156.* in row.*tomopy-mrt center"):
        assert find(stack) == pytest.approx(150, abs=0.3)


@TURNS
def test_noise_alone_gives_a_warning(theta):
    with pytest.warns(mrt.InputWarning, match="too little detail"):
        find(np.random.default_rng(0).normal(size=(180, 3, 100)), theta)


def test_trusted_rows_outvote_doubtful_ones():
    good, bad = (noisy_scan(HALF, center, 0).astype(np.float32) for center in (150, 170))
    axis = locate_axis(lambda row: (good, True) if row == 4 else (bad, False), range(5), 5, HALF, "built-in")
    assert (round(axis.center), axis.doubts) == (150, [])
    axis = locate_axis(lambda row: (bad, False), range(5), 5, HALF, "built-in")
    assert "doubtful rows only" in axis.doubts[0]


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
