"""Our steps inside the real TomoPy."""

from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.cli import main

tomopy = pytest.importorskip("tomopy")
dxchange = pytest.importorskip("dxchange")

THETA = np.linspace(0, np.pi, 180, endpoint=False)
TOOTH = str(Path(tomopy.__file__).parent / "data" / "tooth.h5")
SCALES = np.arange(1, 6, dtype=np.float32)


def relative_error(image, reference):
    return np.linalg.norm(image - reference) / np.linalg.norm(reference)


@pytest.fixture(scope="module")
def tooth():
    proj, flat, dark, theta = dxchange.read_aps_32id(TOOTH)
    return tomopy.minus_log(tomopy.normalize(proj, flat, dark)), theta


@pytest.mark.parametrize("backend", ["astra", "fourier", "native"])
@pytest.mark.parametrize("chunks", [{}, {"ncore": 4, "nchunk": 1}, {"nchunk": 0}, {"ncore": 1}])
def test_fbp_gives_the_phantom(backend, chunks):
    stack = mrt.phantom_sinogram("smooth", THETA, 128, 60.3)[:, None] * SCALES[:, None]
    slices = tomopy.recon(
        stack, THETA, center=60.3, algorithm=mrt.fbp, options={"backend": backend}, **chunks
    )
    assert relative_error(slices, mrt.phantom("smooth", 128) / 63.5 * SCALES[:, None, None]) < 0.02


def test_fbp_takes_tomopys_keywords_and_has_gridrecs_orientation():
    stack = mrt.phantom_sinogram("smooth", THETA, 128, 60)[:, None]
    ours = tomopy.recon(stack, THETA, center=60, algorithm=mrt.fbp, filter_name="shepp", backend="native")
    padded = np.pad(stack, ((0, 0), (0, 0), (64, 64)))  # or gridrec wraps round
    gridrec = tomopy.recon(padded, THETA, center=124, algorithm="gridrec")[:, 64:-64, 64:-64]
    assert np.corrcoef(ours.ravel(), gridrec.ravel())[0, 1] > 0.99
    narrow = tomopy.recon(stack, THETA, center=60, algorithm=mrt.fbp, backend="native", num_gridx=100)
    np.testing.assert_allclose(narrow, ours[:, 14:-14], atol=1e-6)


@pytest.mark.parametrize(("center", "given", "options"), [(60.5, 61, {}), (60.3, 64, {"center": 60.3})])
def test_the_astra_plugin_through_tomopy(center, given, options):
    stack = np.repeat(mrt.fold(mrt.phantom_sinogram("smooth", THETA, 128, center), 0.1)[:, None], 4, axis=1)
    options = {"method": mrt.register_astra_plugin(), "extra_options": {"threshold": 0.1, **options}}
    slices = tomopy.recon(stack, THETA, center=given, algorithm=tomopy.astra, options=options, ncore=2)
    assert relative_error(slices, np.stack([mrt.phantom("smooth", 128) / 63.5] * 4)) < 0.02


@pytest.mark.parametrize("route", [{}, {"proj_type": "cuda", "gpu_list": [0]}])
def test_the_astra_plugin_takes_columns_of_air_and_a_card_through_tomopy(route):
    truth = np.pad(mrt.phantom_sinogram("smooth", THETA, 108), ((0, 0), (10, 10)))[:, None]
    extra = {"threshold": 0.1, "air": ":5,-5:", "center": 63.5, "backend": "fourier"}
    options = {"method": mrt.register_astra_plugin(), "extra_options": extra, **route}
    slices = tomopy.recon(mrt.fold(truth, 0.1), THETA, algorithm=tomopy.astra, options=options)
    assert relative_error(slices, mrt.reconstruct(truth, THETA, backend="native")) < 0.01


@pytest.mark.parametrize("algorithm", ["gridrec", mrt.fbp])
def test_the_folded_tooth_through_dxchange_and_tomopy(tooth, algorithm, tmp_path):
    assert main(["fold", TOOTH, str(tmp_path / "f.h5"), "--compression", "2.5"]) == 0
    folded, _, _, theta = dxchange.read_aps_32id(str(tmp_path / "f.h5"))
    unfolded = mrt.unfold(folded, np.ptp(tooth[0]) / 5, theta, 295)
    slices = tomopy.recon(unfolded, theta, center=295, algorithm=algorithm)
    assert relative_error(slices, tomopy.recon(*tooth, center=295, algorithm=algorithm)) < 0.01


def test_tomopy_refines_the_axis(tooth):
    assert mrt.find_center(*tooth, method="tomopy") == pytest.approx(
        tomopy.find_center_vo(tooth[0]), abs=0.25
    )
    assert mrt.find_center(*tooth) == pytest.approx(
        295.85, abs=0.25
    )  # where the slice has least negative mass


def test_tomopy_refines_the_axis_of_the_pin(measured_scan):
    sinogram, theta, center = measured_scan("pin")
    assert mrt.find_center(sinogram, theta, method="tomopy") == pytest.approx(center, abs=1)


def test_tomopy_is_led_to_an_axis_beyond_its_own_search():
    sinogram = np.pad(mrt.phantom_sinogram("shepp-logan", THETA, 257), ((0, 0), (200, 0)))
    assert mrt.find_center(sinogram[::-1], THETA[::-1], method="tomopy") == pytest.approx(328, abs=1)
