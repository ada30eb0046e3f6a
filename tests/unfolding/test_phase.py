"""Wrapped phase, on a simulated stack."""

import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import shift
from skimage.restoration import unwrap_phase

import tomopy_mrt as mrt
from tomopy_mrt.sim.phantoms import Ellipse, ellipse_sinogram

THETA = np.linspace(0, np.pi, 120, endpoint=False)
ROWS, COLUMNS = 8, 200


@pytest.fixture(scope="module")
def truth():
    """40 radians, with edges that step by up to 1.5 pi."""
    rows = [
        ellipse_sinogram(
            [Ellipse(0.05, 0, 0.7 - 0.003 * row, 0.62, 20, 1, 0.1), Ellipse(-0.2, 0.1, 0.15, 0.1, 0, -0.5)],
            THETA,
            COLUMNS,
        )
        for row in range(ROWS)
    ]
    phase = np.stack(rows, axis=1)
    return phase * 40 / phase.max()


def waves_of(phase, seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    offset, down, across = rng.uniform(-1, 1, (3, len(phase), 1, 1))
    ramps = (
        np.pi * offset + 0.4 * down * np.arange(phase.shape[1])[:, None] + 0.4 * across * np.arange(COLUMNS)
    )
    return np.exp(1j * (phase + ramps + rng.normal(0, noise, phase.shape)))


@pytest.mark.parametrize("sign", [1, -1])
def test_steep_object_with_offsets_ramps_and_noise(truth, sign):
    assert np.abs(np.diff(truth)).max() > 1.4 * np.pi
    phase, report = mrt.unfold_phase(np.angle(waves_of(sign * truth)), THETA, return_report=True)
    assert np.mean(np.abs(phase - sign * truth) > np.pi) <= 1e-3
    assert np.std(phase - sign * truth) < 0.15
    assert report.trusted.all()
    assert report.level_known


def test_amplitude_keeps_faint_samples_from_misleading(truth):
    rng = np.random.default_rng(1)
    waves = waves_of(-truth, noise=0.05)
    faint = rng.random(waves.shape) < 0.05
    faint[:, :, 100:103] = faint[:, :, 2] = True
    waves[faint] = 0.02 * np.exp(2j * np.pi * rng.random(faint.sum()))
    waves[3, 4, 50] = 0
    phase = mrt.unfold_phase(waves.astype(np.complex64), THETA)
    assert np.argwhere(np.isnan(phase)).tolist() == [[3, 4, 50]]
    assert np.mean(np.abs(phase + truth)[~faint] > np.pi) <= 1e-3


def test_other_layouts_and_named_air(truth):
    waves = waves_of(truth, noise=0.02)
    ordered = mrt.unfold_phase(waves.swapaxes(0, 1), THETA, sinogram_order=True, air=np.r_[:10, 190:200])
    np.testing.assert_allclose(ordered.swapaxes(0, 1), truth, atol=0.2)
    np.testing.assert_allclose(mrt.unfold_phase(np.angle(waves[:, 0]) % (2 * np.pi)), truth[:, 0], atol=0.2)


def test_degrees_are_refused(truth):
    with pytest.raises(ValueError, match="radians"):
        mrt.unfold_phase(np.angle(waves_of(truth), deg=True))


@pytest.mark.parametrize("padding", [0, np.nan])
def test_padding_is_not_taken_for_air(truth, padding):
    waves = np.pad(waves_of(truth / 4, noise=0.02), ((0, 0), (0, 0), (12, 12)), constant_values=padding)
    phase, report = mrt.unfold_phase(waves, THETA, return_report=True)
    np.testing.assert_allclose(phase[..., 12:-12], truth / 4, atol=0.2)
    assert report.level_known


@pytest.mark.parametrize(("middle", "radius"), [(0, 1.3), (0.5, 1.1)])
def test_margins_inside_the_object_give_a_warning(middle, radius):
    chords = np.sqrt(np.maximum(1 - ((np.linspace(-1, 1, COLUMNS) - middle) / radius) ** 2, 0))
    with pytest.warns(mrt.UnfoldWarning) as caught:
        mrt.unfold_phase(waves_of(20 * np.tile(chords, (THETA.size, ROWS, 1))), THETA)
    assert "do not look like air" in str(caught[-1].message)


def misaligned(phase, pixels):
    rng = np.random.default_rng(2)
    return np.array(
        [shift(image, rng.uniform(-pixels, pixels, 2), order=1, mode="nearest") for image in phase]
    )


def ball(radians, rows=40, angles=24):
    """A soft ball that wanders about, with three columns of air beside it."""
    down, across = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : COLUMNS * 1j]
    middle = 0.05 * np.sin(np.arange(angles))[:, None, None]
    return radians * np.maximum(1 - (down / 1.5) ** 2 - ((across - middle) / 0.92) ** 2, 0) ** 1.5


@pytest.mark.parametrize("sign", [1, -1])
def test_narrow_margins_and_misalignment_do_no_harm_where_scikit_image_is_exact(sign):
    truth = sign * misaligned(ball(40), 1.5)
    waves = waves_of(truth, noise=0.2)
    assert np.ptp(unwrap_phase(np.angle(np.exp(1j * truth[0]))) - truth[0]) < 1e-6
    phase, report = mrt.unfold_phase(waves, return_report=True)
    assert np.abs(phase - truth).max() < 1.5
    assert report.trusted.all()


def test_steep_projections_need_not_be_aligned(truth):
    moved = misaligned(np.hstack([truth, truth[:, ::-1]])[::6], 3)
    phase = mrt.unfold_phase(np.angle(waves_of(-moved)), THETA[::6])
    assert np.mean(np.abs(phase + moved) > np.pi) <= 1e-4


def test_projections_with_vortices_are_named_and_can_be_left_out():
    truth, spoilt = ball(30), [3, 4, 17]
    waves = waves_of(truth)
    down, across = np.indices(truth.shape[1:])
    for index in spoilt:
        for charge, column in ((1, 60.3), (-1, 60.3 + 3 * index)):
            waves[index] *= np.exp(1j * charge * np.arctan2(down - 20.4, across - column))
    with pytest.warns(mrt.UnfoldWarning, match="skip_projections"):
        phase, report = mrt.unfold_phase(waves, return_report=True)
    assert report.doubtful_projections.tolist() == spoilt
    assert "3-4, 17" in report.summary()
    assert not report.trusted.any()
    assert np.abs(np.delete(phase - truth, spoilt, 0)).max() < 1
    _, report = mrt.unfold_phase(waves, skip_projections=report.doubtful_projections, return_report=True)
    assert report.trusted.all()


def test_lazy_blocks_equal_the_whole():
    waves = waves_of(misaligned(ball(40), 1))
    lazy = mrt.unfold_phase(da.from_array(waves, (-1, 7, -1)))
    np.testing.assert_array_equal(lazy.compute(), mrt.unfold_phase(waves))


@pytest.mark.parametrize(("times", "pixels"), [(16, 0), (10, 4)])
def test_measured_cell(data_folder, times, pixels):
    with np.load(data_folder / "files/hl60.npz") as scan:
        truth, theta = misaligned(times * scan["phase"][::4], pixels), scan["theta"][::4]
    offsets = np.random.default_rng(0).uniform(-np.pi, np.pi, (len(theta), 1, 1))
    phase, report = mrt.unfold_phase(np.angle(np.exp(1j * (truth + offsets))), theta, return_report=True)
    assert np.abs(phase - truth).max() < np.pi / 2
    assert report.trusted.all()


def test_noise_is_taken_neither_for_air_nor_for_vortices():
    truth = misaligned(np.pad(ball(25)[..., ::2], ((0, 0), (0, 0), (50, 50))), 2)
    phase, report = mrt.unfold_phase(np.angle(waves_of(truth, noise=0.6)), return_report=True)
    assert np.mean(np.abs(phase - truth) > np.pi) < 1e-4
    assert report.trusted.mean() >= 0.9
    assert not report.doubtful_projections.size
    assert report.level_known
