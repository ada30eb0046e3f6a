"""What the commands write, in the hands of the real dxchange and TomoPy."""

from pathlib import Path

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.cli import main

dxchange = pytest.importorskip("dxchange")
tomopy = pytest.importorskip("tomopy")

TOOTH = str(Path(tomopy.__file__).parent / "data" / "tooth.h5")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tooth")
    names = {name: str(folder / name) for name in ("f.h5", "u.h5", "r.h5", "tiff")}
    assert main(["fold", TOOTH, names["f.h5"], "--compression", "2"]) == 0
    assert main(["unfold", names["f.h5"], names["u.h5"]]) == 0
    assert main(["recon", names["u.h5"], names["r.h5"]]) == 0
    assert main(["recon", names["u.h5"], names["tiff"]]) == 0
    return names


@pytest.fixture(scope="module")
def tooth():
    proj, flat, dark, theta = dxchange.read_aps_32id(TOOTH)
    return tomopy.minus_log(tomopy.normalize(proj, flat, dark)), theta


def test_an_unfolded_file_gives_tomopys_line_integrals_after_normalising(written, tooth):
    proj, flat, dark, theta = dxchange.read_aps_32id(written["u.h5"])
    np.testing.assert_allclose(theta, tooth[1], atol=1e-6)
    np.testing.assert_allclose(tomopy.normalize(proj, flat, dark), tooth[0], atol=1e-5)


def test_a_folded_file_goes_from_dxchange_into_unfold(written, tooth):
    proj, _, _, theta = dxchange.read_aps_32id(written["f.h5"], sino=(1, 2))
    unfolded = mrt.unfold(proj, np.ptp(tooth[0]) / 4, theta)
    np.testing.assert_allclose(unfolded, tooth[0][:, 1:2], atol=1e-5)


def test_slices_are_read_from_hdf5_and_tiff_and_match_gridrec(written, tooth):
    slices = dxchange.read_hdf5(written["r.h5"], "/exchange/data")
    images = dxchange.read_tiff_stack(f"{written['tiff']}/recon_00000.tiff", ind=range(2))
    np.testing.assert_array_equal(images, slices)
    with mrt.read_scan(written["r.h5"]) as scan:
        center = scan.record["center"]
    assert center == pytest.approx(295, abs=1)
    gridrec = tomopy.recon(*tooth, center=center, algorithm="gridrec")
    inside = np.hypot(*np.mgrid[:640, :640] - 319.5) < 280
    assert np.corrcoef(gridrec[:, inside].ravel(), slices[:, inside].ravel())[0, 1] > 0.95
