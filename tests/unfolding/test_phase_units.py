"""Phase that is not in radians would pass for a weak one that never wrapped."""

import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.linspace(0, np.pi, 60, endpoint=False)
LINES = np.exp(-(((np.linspace(-1, 1, 160) - 0.25 * np.cos(THETA)[:, None, None]) / 0.3) ** 2))


@pytest.mark.parametrize(("period", "low"), [(1, -0.5), (1, 0), (2, -1)])
@pytest.mark.parametrize("rows", [1, 5])
def test_phase_in_other_units_is_refused(period, low, rows):
    phase = 15 * LINES + np.random.default_rng(0).normal(0, 0.05, (60, rows, 160))
    with pytest.raises(mrt.InputError, match="turns" if period == 1 else "multiples of pi"):
        mrt.unfold_phase((phase / (2 * np.pi) * period - low) % period + low)


@pytest.mark.parametrize("height", [1, 2])
def test_a_weak_phase_in_radians_is_not(height):
    phase = height * LINES + np.random.default_rng(0).normal(0, 0.01, (60, 4, 160))
    np.testing.assert_allclose(mrt.unfold_phase(phase - (height - 1)), phase, atol=0.1)


def test_nor_is_a_plate_of_one_radian():
    phase = np.zeros((60, 4, 160))
    phase[..., 50:110] = 1
    np.testing.assert_allclose(mrt.unfold_phase(phase), phase, atol=1e-5)
