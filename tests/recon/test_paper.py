"""The figures of the paper's experiments, as the recipe computes them."""

import runpy
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="module")
def recipe():
    return runpy.run_path(str(Path(__file__).parents[2] / "recipes" / "reproduce_paper.py"))


def scores(recipe, case):
    results = recipe["experiment"](*case)[1]
    return ({method: result[index] for method, result in results.items()} for index in (1, 2))


def test_smooth_phantom(recipe):
    ssim, _ = scores(recipe, recipe["phantom_case"]("smooth"))
    assert min(ssim["us"], ssim["lmu"]) >= 0.995


def test_shepp_logan(recipe):
    ssim, wrong = scores(recipe, recipe["phantom_case"]("shepp-logan"))
    assert wrong["lmu+"] == 0
    assert ssim["lmu+"] >= 0.95
    assert ssim["us"] < 0.85


def test_the_walnut_keeps_its_axis_in_the_middle_at_both_samplings(recipe, data_folder):
    (full, _, image), (half, _, coarser) = recipe["walnut_cases"](
        data_folder / "files/walnut_sinogram.png"
    ).values()
    assert (full.shape, half.shape) == ((60, 319), (60, 159))
    np.testing.assert_array_equal(half[:, 79], full[:, 159])
    assert np.corrcoef(image.ravel(), coarser.ravel())[0, 1] > 0.98
