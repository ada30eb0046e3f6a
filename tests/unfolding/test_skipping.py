"""Leaving projections out, for every kind of data."""

import dask.array as da
import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.linspace(0, np.pi, 90, endpoint=False)
OFFSETS = np.linspace(-1, 1, 128) - 0.2 * np.cos(THETA)[:, None, None]
LINES = np.exp(-((OFFSETS / 0.25) ** 2)) * np.ones((4, 1))
COUNTS = np.rint(1000 * np.exp(-LINES))
SPOILT = [0, 17, 40, 41, 42, 43]
KINDS = {
    "line integrals": (LINES, 0.3, lambda data, **options: mrt.unfold(data, 0.15, **options)),
    "phase": (20 * LINES, 2 * np.pi, mrt.unfold_phase),
    "counts": (
        COUNTS,
        256,
        lambda data, **options: mrt.unfold_counts(data, np.full((4, 128), 1000), None, 256, **options)[::3],
    ),
}


def spoilt(truth, period):
    data = truth % period
    data[SPOILT] = np.random.default_rng(0).uniform(0, period, data[SPOILT].shape)
    return data


@pytest.mark.parametrize("kind", KINDS)
def test_skipped_projections_come_back_as_nan_and_disturb_nothing(kind):
    truth, period, unfold = KINDS[kind]
    result, report = unfold(
        spoilt(truth, period), skip_projections=[0, 17, slice(40, 44)], return_report=True
    )
    expected = truth.copy()
    expected[SPOILT] = np.nan
    np.testing.assert_allclose(result, expected, atol=1e-3 * period)
    assert report.trusted.all()
    assert not report.doubtful_projections.size


def test_lazy_result_skips_them_too():
    data = spoilt(LINES, 0.3)
    lazy = mrt.unfold(da.from_array(data, (30, 2, -1)), 0.15, skip_projections=np.isin(np.arange(90), SPOILT))
    np.testing.assert_array_equal(lazy.compute(), mrt.unfold(data, 0.15, skip_projections=SPOILT))


@pytest.mark.parametrize("skipped", [[90], [1.5], "3", slice(80, 95), [True, False], slice(None), True])
def test_projections_that_do_not_exist_are_refused(skipped):
    with pytest.raises(ValueError, match="skip_projections"):
        mrt.unfold(LINES % 0.3, 0.15, skip_projections=skipped)


@pytest.mark.parametrize("run", [slice(30, None), slice(0, 50), slice(25, 65)])
def test_a_long_run_is_left_out_and_not_bridged(run):
    data = LINES % 0.3
    data[run] = np.random.default_rng(0).uniform(0, 0.3, data[run].shape)
    unfolded, report = mrt.unfold(data, 0.15, THETA, skip_projections=run, return_report=True)
    expected = LINES.copy()
    expected[run] = np.nan
    np.testing.assert_allclose(unfolded, expected, atol=1e-5)
    assert report.trusted.all()
