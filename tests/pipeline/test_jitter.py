import numpy as np
import pytest

from tomopy_mrt.recon.jitter import jitter


def balls(theta, down=0.0, across=0.0, noise=0.05):
    """The phase of three balls, (angles, rows, columns), shifted at random with these RMS values."""
    rng = np.random.default_rng(0)
    angle, (row, column) = theta[:, None, None], np.ogrid[-7.5:8, -47.5:48]
    shaken = rng.normal(0, 1, (2, *angle.shape))
    phase = rng.normal(0, noise, (theta.size, 16, 96))
    for radius, distance, direction, height in ((18, 5, 0, 9), (7, 25, 2, 4), (6, 20, 4, -5)):
        y, x = (
            row - height - down * shaken[0],
            column - distance * np.cos(angle - direction) - across * shaken[1],
        )
        phase += 0.5 * radius * np.maximum(1 - (y**2 + x**2) / radius**2, 0) ** 1.5
    return phase.astype(np.float32)


def measured(theta, **shaking):
    lines = balls(theta, **shaking).swapaxes(0, 1)
    return jitter([lines[first : first + 3] for first in (1, 7, 12)], theta)


@pytest.mark.parametrize(("down", "across"), [(0, 1), (1, 0), (0.5, 0.5)])
def test_jitter_is_measured_in_pixels_in_any_order_of_the_angles(down, across):
    theta = np.random.default_rng(1).permutation(np.linspace(0, np.pi, 180))
    assert measured(theta, down=down, across=across) == pytest.approx(np.hypot(down, across), rel=0.25)


@pytest.mark.parametrize(("angles", "noise"), [(16, 0), (30, 0.05), (180, 0), (180, 2)])
def test_coarse_angles_and_noise_are_no_jitter(angles, noise):
    assert measured(np.linspace(0, np.pi, angles), noise=noise) < 0.15


@pytest.mark.parametrize("across", [0, 1.5])
def test_recon_of_phase_points_to_the_recipe_only_if_it_jitters(command, save, sample, across):
    save("in.h5", np.exp(-1j * balls(sample.theta, across=across)))
    line = "recon in.h5 o.h5 --phase --rows 8 --center 47.5 --backend fourier --ncore 1"
    assert ("recipes/wrapped_phase.py" in command(line, status=None).err) == bool(across)
