"""The Fourier back end against the sum that it stands for, and against the native one."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.recon.backends.native_filter import convolve
from tomopy_mrt.recon.options import FILTERS
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram

THETA = np.linspace(0, np.pi, 181, endpoint=False)


def difference(image, reference):
    return np.linalg.norm(image - reference) / np.linalg.norm(reference)


def both(sinogram, *arguments, **keywords):
    return [mrt.reconstruct(sinogram, *arguments, backend=name, **keywords) for name in ("fourier", "native")]


@pytest.mark.parametrize("seed", range(12))
def test_noise_gives_the_literal_sum_on_any_grid(seed):
    rng = np.random.default_rng(seed)
    columns, height, width = rng.integers(1, 150, 3)
    theta = rng.uniform(-3, 3) + np.arange(9) * np.pi / 9
    sinogram, center = rng.normal(size=(9, columns)), rng.uniform(0, columns - 1)
    voxel = rng.choice([0.3, 1, 1, 2.7])
    image = np.empty((height, width), np.float32)
    mrt.fbp(sinogram, center, image, theta, backend="fourier", voxel_size=voxel)

    # The kernel, by quadrature: the Shepp-Logan filter, linear interpolation, and the fade around Nyquist.
    frequency = (np.arange(4400) + 0.5) / 8000
    response = np.sin(np.pi * frequency) / np.pi * np.sinc(frequency) ** 2
    response *= np.cos(np.pi / 2 * np.clip((frequency - 0.45) / 0.1, 0, 1)) ** 2
    spectra = sinogram @ np.exp(-2j * np.pi * np.outer(np.arange(columns), frequency)) * response / 4000
    rows, across = rng.integers(height, size=40), rng.integers(width, size=40)
    x, y = (across - (width - 1) / 2) * voxel, ((height - 1) / 2 - rows) * voxel
    expected = sum(
        (
            np.exp(2j * np.pi * np.outer(center + x * np.cos(angle) + y * np.sin(angle), frequency))
            @ spectrum
        ).real
        for angle, spectrum in zip(theta, spectra, strict=True)
    )
    assert difference(image[rows, across], expected * np.pi / 9) < 0.01


@pytest.mark.parametrize("filter_name", FILTERS)
@pytest.mark.parametrize("cutoff", [1, 0.4, 0.1])
def test_every_filter_equals_the_native_one_corners_included(filter_name, cutoff):
    sinogram = mrt.phantom_sinogram("smooth", THETA, 200, 95.3)
    assert difference(*both(sinogram, THETA, 95.3, filter_name=filter_name, cutoff=cutoff)) < 0.003


@pytest.mark.parametrize("center", [0, 40.7, 299])
@pytest.mark.parametrize("grid_size", [40, 300, 701])
def test_nothing_wraps_around(center, grid_size):
    # Much mass at both edges of the detector, where a period that is too short would show first.
    line = np.exp(-((np.arange(300) - 25) ** 2) / 80) + np.exp(-((np.arange(300) - 275) ** 2) / 80)
    ours, native = both(np.tile(line, (181, 1)), THETA, center, grid_size=grid_size)
    whole = mrt.reconstruct(np.tile(line, (181, 1)), THETA, center, backend="native", grid_size=701)
    assert np.abs(ours - native).max() < 0.003 * np.abs(whole).max()


def test_in_noise_it_is_linear_interpolation_without_the_frequencies_beyond_the_detectors():
    """That is all by which it differs from the other back ends. Here each projection is summed directly."""
    theta, side, fine = np.linspace(0, np.pi, 96, endpoint=False), 128, 8
    noise = np.random.default_rng(0).standard_normal((96, side), np.float32)
    filtered = convolve(noise * np.float32(np.pi / 96), "shepp-logan", 1.0, range(-side, 2 * side))
    frequency = np.fft.rfftfreq(3 * side * fine, 1 / fine)
    fade = np.cos(np.pi / 2 * np.interp(frequency, (0.45, 0.55), (0, 1))) ** 2
    spectra = np.tile(np.fft.fft(filtered), fine)[:, : frequency.size] * np.sinc(frequency) ** 2 * fade
    y, x = np.mgrid[:side, :side] - (side - 1) / 2
    places = np.arange(3 * side * fine) / fine - side - (side - 1) / 2
    direct = sum(
        np.interp(x * np.cos(angle) - y * np.sin(angle), places, line)
        for angle, line in zip(theta, fine * np.fft.irfft(spectra), strict=True)
    )
    fourier, native = (mrt.reconstruct(noise, backend=name) for name in ("fourier", "native"))
    assert np.linalg.norm(fourier - direct) < 0.02 * np.linalg.norm(direct)
    assert np.linalg.norm(fourier - native) > 0.2 * np.linalg.norm(native)


def test_a_sharp_edge_does_not_ring_across_the_slice():
    ours, native = both(np.ones((181, 200)))
    assert np.abs(ours - native)[50:-50, 50:-50].max() < 0.003 * native.max()  # twice this without the fade


@pytest.mark.parametrize("columns", [20, 128, 601])
def test_padding_equals_the_native_one(columns):
    sinogram = mrt.phantom_sinogram("smooth", THETA, 2 * columns)[:, columns // 2 :][:, :columns] + 1
    assert difference(*both(sinogram, pad=True, filter_name="hann", grid_size=min(2 * columns, 300))) < 0.005


@pytest.mark.parametrize("backend", ["astra", "fourier", "native"])
def test_padding_takes_the_rim_off_a_disc_wider_than_the_detector(backend):
    sinogram = ellipse_sinogram([Ellipse(0, 0, 1.5, 1.5, 0, 1)], THETA, 101) * 50
    plain, padded = (mrt.reconstruct(sinogram, backend=backend, pad=pad)[50, 3:-3] for pad in (False, True))
    assert plain.max() > 2
    assert np.abs(padded - 1).max() < 0.2
    assert padded[47] == pytest.approx(1, abs=0.1)


def test_it_fills_slices_that_are_not_contiguous():
    sinogram, image = mrt.phantom_sinogram("smooth", THETA, 70), np.zeros((70, 70), np.float32, order="F")
    mrt.fbp(sinogram, 34.5, image, THETA, backend="fourier")
    np.testing.assert_array_equal(image, mrt.reconstruct(sinogram, backend="fourier"))
