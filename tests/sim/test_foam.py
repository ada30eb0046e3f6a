"""The changing phantom against closed forms."""

import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.linspace(0, 2 * np.pi, 12, endpoint=False)


def test_every_projection_holds_the_same_matter_and_the_bubbles_double():
    start, end = (mrt.growing_foam(THETA, time, 1, 400).sum(axis=(1, 2)) for time in (0, 1))
    solid = np.pi * 150**2 / 300
    np.testing.assert_allclose(end, end[0], rtol=1e-3)
    # In a plane, a sphere that doubles its radius takes at least four times the area.
    assert solid - end[0] >= 3.99 * (solid - start[0]) > 0


def test_opposite_projections_are_mirrored_about_the_axis():
    lines = mrt.growing_foam(THETA, 0.5, 3, 64, center=30)
    np.testing.assert_allclose(lines[6:, :, 60::-1], lines[:6, :, :61], atol=1e-5)


def test_each_projection_may_have_its_own_time():
    running = mrt.growing_foam(THETA, np.linspace(0, 1, 12), 2, 64)
    np.testing.assert_array_equal(running[-1], mrt.growing_foam(THETA, 1, 2, 64)[-1])
    with pytest.raises(mrt.InputError, match="from 0 to 1"):
        mrt.growing_foam(THETA, 2, 2, 64)
