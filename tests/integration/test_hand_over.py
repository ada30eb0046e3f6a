"""A file in transmission, taken through tomopy-cli's default steps with the real dxchange and TomoPy."""

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt

dxchange = pytest.importorskip("dxchange")
tomopy = pytest.importorskip("tomopy")


@pytest.mark.parametrize("name", ["out.h5", "out.nx"])
def test_the_usual_steps_give_the_line_integrals_and_no_nan(tmp_path, name):
    theta = np.linspace(0, np.pi, 90, endpoint=False)
    blob = np.exp(-(((np.arange(128) - 63.5 - 10 * np.cos(theta[:, None])) / 14) ** 2))
    truth = np.stack([blob, 1.5 * blob], axis=1)
    folded = mrt.fold(truth, 0.25)
    folded[:, 1, 50] = folded[7, 0, 70:73] = np.nan
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = folded, np.rad2deg(theta)
    mrt.unfold_file(tmp_path / "in.h5", tmp_path / name, threshold=0.25, transmission=True)

    # dxchange knows its files by their ending.
    path = (tmp_path / name).rename(tmp_path / "handed_over.h5")
    proj, flat, dark, angles = dxchange.read_aps_32id(str(path))
    lines = tomopy.minus_log(tomopy.normalize(proj, flat, dark, cutoff=1))
    measured = np.isfinite(folded)
    np.testing.assert_allclose(angles, theta, atol=1e-6)
    np.testing.assert_allclose(lines[measured], truth[measured], atol=1e-5)
    np.testing.assert_allclose(lines[~measured], truth[~measured], atol=0.04, equal_nan=False)
