"""Wrapped counters, against counts that are known."""

import h5py
import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.linspace(0, np.pi, 120, endpoint=False)


@pytest.fixture
def scan(random_object):
    """A function from the beam's brightness to integer (proj, flat, dark) with photon noise."""

    def make(level, transmission=1.0):
        rng = np.random.default_rng(0)
        beam = level * np.outer(np.linspace(0.9, 1.1, 6), 0.85 + 0.3 * np.hanning(160))
        beam *= rng.normal(1, 0.004, beam.shape)
        shadow = np.exp(-2.0 * random_object(3, THETA, 160).astype(float))[:, None]
        frames = (transmission * beam * shadow, beam * np.ones((4, 1, 1)), np.zeros((2, *beam.shape)))
        return tuple(rng.poisson(frame + 100) for frame in frames)

    return make


@pytest.mark.parametrize(("level", "period"), [(40_000, 2**13), (3e8, 2**26), (2e10, 2**32)])
def test_counts_come_back_exactly(scan, level, period):
    proj, flat, dark = scan(level)
    result = mrt.unfold_counts(proj % period, flat % period, dark, period, flat.mean() + 0.45 * period)
    for found, expected in zip(result, (proj, flat, dark), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_flats_that_never_wrapped_stay_as_they_are(scan):
    proj, flat, _ = scan(40_000)
    flat[:, 2, 50] = 100
    for period, wrapped in ((2**13, proj % 2**13), (2**16, proj)):
        np.testing.assert_array_equal(
            mrt.unfold_counts(wrapped, flat, None, period, 40_000, method="lmu+")[1], flat
        )


def test_sinogram_order_and_single_frames(scan):
    proj, flat, dark = scan(40_000)
    result = mrt.unfold_counts(
        proj.swapaxes(0, 1) % 8192, flat[0] % 8192, dark[0], 8192, 41_000, sinogram_order=True
    )
    for found, expected in zip(result, (proj.swapaxes(0, 1), flat[0], dark[0]), strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("air", [None, 0.4])
def test_air_dimmer_than_the_flat(scan, air):
    proj, flat, dark = scan(40_000, transmission=np.exp(-0.37))
    np.testing.assert_array_equal(
        mrt.unfold_counts(proj % 8192, flat % 8192, dark, 8192, 41_000, air=air)[0], proj
    )


def test_bad_input_is_refused(scan):
    proj, flat, dark = scan(40_000)
    with pytest.raises(ValueError, match="2\\*\\*b"):
        mrt.unfold_counts(proj % 8192, flat, dark, 13, 40_000)
    with pytest.raises(ValueError, match="flat must hold"):
        mrt.unfold_counts(proj % 8192, flat[:, :3], dark, 8192, 40_000)


@pytest.fixture
def tooth_counts(data_folder):
    with h5py.File(data_folder / "files/tooth.h5") as file:
        return [np.rint(file["exchange"][name][...]) for name in ("data", "data_white", "data_dark")]


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning", "ignore::tomopy_mrt.InputWarning")
def test_the_map_shows_where_a_doubtful_flat_went_wrong(tooth_counts):
    proj, flat, dark = tooth_counts
    found, _, _, report = mrt.unfold_counts(
        proj % 4096, flat % 4096, dark, 4096, flat.mean(), return_report=True
    )
    assert not report.trusted.any()
    assert report.doubtful.mean() < 0.1
    assert report.doubtful[np.abs(found - proj) > 0.5].mean() > 0.8


@pytest.mark.filterwarnings("ignore::tomopy_mrt.UnfoldWarning")
@pytest.mark.parametrize("bits", [15, 14, 13])
def test_tooth_with_a_short_counter(tooth_counts, bits):
    (proj, flat, dark), period = tooth_counts, 2**bits
    result = mrt.unfold_counts(proj % period, flat % period, dark, period, flat.mean() - 0.4 * period)
    assert np.mean(result[0] != proj) <= 1e-4
    np.testing.assert_array_equal(result[1], flat)


def darkened(frames, where):
    rng = np.random.default_rng(1)
    for part in frames[:2]:
        part[(..., *where)] = rng.poisson(100, part[(..., *where)].shape)
    return frames


@pytest.mark.parametrize("where", [np.s_[:2, :], np.s_[:, 70:71], np.s_[:, :8]], ids=["rows", "dead", "slit"])
def test_unlit_rows_and_columns_disturb_no_other_count(scan, where):
    proj, flat, dark = darkened([np.hstack([part, part[:, ::-1]]) for part in scan(20_000)], where)
    *result, report = mrt.unfold_counts(
        proj % 2**13, flat % 2**13, dark, 2**13, flat.mean(), return_report=True
    )
    np.testing.assert_array_equal(result[0], proj)
    np.testing.assert_array_equal(result[1], flat)
    assert report.trusted.all()


def test_dead_pixel_in_wrapped_flats_is_listed(scan):
    proj, flat, dark = darkened(scan(20_000), np.s_[3:4, 10:11])
    with pytest.warns(mrt.InputWarning, match=r"= \(3, 10\)$"):
        found, *_, report = mrt.unfold_counts(
            proj % 2**13, flat % 2**13, dark, 2**13, flat.mean(), return_report=True
        )
    assert report.bad_pixels.tolist() == [[3, 10]]
    assert report.trusted.all()
    expected = proj.astype(float)
    expected[:, 3, 10] = np.nan
    np.testing.assert_array_equal(found, expected)


def test_the_few_values_of_a_simulation_are_not_taken_for_saturation():
    counts = np.tile(np.rint(1000 * np.exp(-np.hanning(200))), (90, 1))
    assert (counts % 256).max() >= 254
    np.testing.assert_array_equal(
        mrt.unfold_counts(counts % 256, np.full((1, 200), 1000 % 256), None, 256, 950)[0], counts
    )


def test_counts_that_skip_codes_are_not_taken_for_saturation():
    rng = np.random.default_rng(0)
    beam = 100 * np.exp(-np.hanning(200))
    proj, flat = 4 * rng.poisson(beam, (90, 1, 200)) + 3, 4 * rng.poisson(100, (40, 1, 200)) + 3
    proj += (rng.random(proj.shape) < 0.02) * rng.integers(1, 4, proj.shape)
    found = mrt.unfold_counts(proj % 256, flat % 256, None, 256, 400)[0]
    assert np.mean(found == proj) > 0.99
