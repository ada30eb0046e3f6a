"""TomoPy's own functions as the steps of a run."""

from functools import partial

import numpy as np
import pytest

import tomopy_mrt as mrt

tomopy = pytest.importorskip("tomopy")


@pytest.mark.parametrize("ncore", [1, 2])
def test_blocks_give_what_tomopy_makes_of_the_whole_scan(tmp_path, ncore):
    theta = np.linspace(0, np.pi, 60, endpoint=False)
    truth = (
        mrt.phantom_sinogram("smooth", theta, 96)[:, None] * np.linspace(0.5, 1, 7, dtype="f4")[:, None] ** 2
    )
    truth[..., 40] += 0.02
    np.save(tmp_path / "scan.npy", mrt.fold(truth, 0.2))
    stripes = partial(tomopy.remove_stripe_based_sorting, size=5, ncore=1)
    median = partial(tomopy.median_filter, size=3, ncore=1)
    options = {"threshold": 0.2, "method": "us", "angle_range": (0, 177), "block_rows": 3, "ncore": ncore}
    result = mrt.unfold_file(
        tmp_path / "scan.npy", tmp_path / "u.h5", steps=[stripes, mrt.Step(median, halo=1)], **options
    )
    with mrt.read_scan(result) as scan:
        np.testing.assert_allclose(scan.proj[:], median(stripes(truth)), atol=1e-6)
    assert result.record["steps"][0]["name"].startswith("tomopy.prep.stripe.remove_stripe_based_sorting(")
