"""Angles that a sinogram contradicts, and half acquisitions that stop short."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.recon.consistency import agreed_contradiction, contradictions

DISCS = [(4, -2, 56, 0.01), (20, 16, 14, 0.015), (-28, -10, 10, 0.02), (6, -36, 8, -0.007)]
SQUARE = [(0, 0, 56, 0.01), *((x, y, 9, 0.02) for x, y in ((30, 10), (-10, 30), (-30, -10), (10, -30)))]
HALF, FULL = np.arange(240) * 0.75, np.arange(240) * 1.5
INTERLACED = np.r_[HALF[::3], HALF[1::3], HALF[2::3]]


def project(degrees, discs=DISCS, columns=150, center=77.3):
    theta, t = np.deg2rad(degrees)[:, None], np.arange(columns) - center
    squares = ((r**2 - (t - x * np.cos(theta) - y * np.sin(theta)) ** 2, mu) for x, y, r, mu in discs)
    return sum(2 * mu * np.sqrt(square.clip(0)) for square, mu in squares).astype(np.float32)


def verdict(true, stated, center=77.3, **sample):
    """With noise, stripes and a flickering beam."""
    rng, lines = np.random.default_rng(0), project(true, center=center, **sample)
    lines += sum(rng.normal(0, 0.02, shape) for shape in (lines.shape, lines.shape[1], (len(lines), 1)))
    found = contradictions(lines, np.deg2rad(stated), center)
    return found and agreed_contradiction([found])


@pytest.mark.parametrize("sample", [{}, {"discs": SQUARE}, {"center": 20.4, "columns": 90}, {"columns": 600}])
@pytest.mark.parametrize(
    "degrees",
    [
        HALF,
        FULL,
        -FULL,
        2 * FULL,
        HALF * 1.4,
        INTERLACED,
        np.repeat(np.arange(0, 180, 7.5), 6),
        np.repeat([0, 60, 120], 12),
        np.arange(300) * 137.508,
        np.r_[HALF[:90], HALF[150:]],
    ],
)
def test_true_angles_pass(degrees, sample):
    assert verdict(degrees, degrees, **sample) is None


@pytest.mark.parametrize(
    ("true", "stated", "sign"),
    [
        (HALF, FULL, "do not mirror"),
        (HALF * 1.4, FULL, "do not mirror"),
        (2 * FULL, FULL, "do not mirror"),
        (FULL, HALF, "as in a full turn"),
        (np.linspace(0, 360, 121), np.linspace(0, 180, 121), "as in a full turn"),
        (HALF, INTERLACED, "order of the file"),
        (INTERLACED, HALF, "jumps"),
        (np.r_[HALF[:100], HALF[100:] + 50], HALF, "jumps"),
    ],
)
def test_false_angles_are_named(true, stated, sign):
    assert sign in verdict(true, stated)


def test_a_cylinder_on_the_axis_cannot_tell():
    assert verdict(HALF, FULL, discs=[(0, 0, 50, 0.01)]) is None


@pytest.mark.parametrize("center", [12.4, 77.6])
@pytest.mark.parametrize(
    ("degrees", "wedge", "limit"),
    [
        (FULL[:231], "345 to 360", 0.025),
        (FULL[:201], "300 to 360", 0.15),
        (np.r_[FULL[:41], FULL[54:]], "60 to 81", 0.05),
    ],
)
def test_a_half_acquisition_with_a_gap_is_stitched_and_the_gap_named(degrees, wedge, limit, center):
    options = {"backend": "native", "grid_size": 130}
    whole = mrt.reconstruct(project(FULL, columns=91, center=center), np.deg2rad(FULL), center, **options)
    with pytest.warns(mrt.InputWarning, match=f"wedge from {wedge} degrees"):
        image = mrt.reconstruct(
            project(degrees, columns=91, center=center), np.deg2rad(degrees), center, **options
        )
    assert np.linalg.norm(image - whole) < limit * np.linalg.norm(whole)


def test_a_guess_does_not_spoil_a_sample_that_the_detector_sees_whole():
    degrees, center = np.arange(0, 270, 0.75), 66
    stitched = mrt.reconstruct(
        project(degrees, columns=150, center=center),
        np.deg2rad(degrees),
        center,
        backend="native",
        grid_size=150,
    )
    half = mrt.reconstruct(
        project(HALF, columns=150, center=center), np.deg2rad(HALF), center, backend="native"
    )
    np.testing.assert_allclose(stitched, half, atol=1e-5)


@pytest.mark.parametrize(("stated", "mirrors"), [(700.3, True), (450, False)])
def test_a_wide_row_is_mirrored_about_its_own_axis(stated, mirrors):
    theta = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    sinogram = mrt.phantom_sinogram("shepp-logan", theta, 1301, 700.3)
    assert contradictions(sinogram, theta, stated) == [False, not mirrors, False, False]
