"""A user's function as the method, and what a notebook needs."""

import warnings

import numpy as np
import pytest

import tomopy_mrt as mrt

THETA = np.linspace(0, np.pi, 40, endpoint=False)
TRUTH = np.tile(np.pad(np.hanning(80), 12), (40, 2, 1)) * np.linspace(1, 1.1, 40)[:, None, None]
FOLDED = mrt.fold(TRUTH, 0.2)


def along_detector(sinogram, threshold, theta):
    assert np.isfinite(sinogram).all()
    assert (np.diff(theta) > 0).all()
    unfolded = np.unwrap(sinogram, period=2 * threshold)
    sinogram[:], theta[:] = 0, 0
    return unfolded + 6 * threshold


def test_order_masks_level_and_check_are_done_for_it():
    order, mask = np.random.default_rng(0).permutation(40), np.arange(104) == 50
    unfolded, report = mrt.unfold(
        FOLDED[order], 0.2, THETA[order], method=along_detector, mask=mask, return_report=True
    )
    np.testing.assert_allclose(unfolded, np.where(mask, np.nan, TRUTH[order]), atol=1e-5)
    assert report.trusted.all()
    assert not mrt.unfold(FOLDED, 0.2, method=lambda same, *_: same, return_report=True)[1].trusted.any()


def test_counts_and_phase_come_back_as_the_input_plus_whole_periods():
    def rough(*problem):
        return along_detector(*problem) + 0.1 * np.sin(np.arange(104))

    counts, flat = np.rint(1000 * np.exp(-TRUTH)), np.full((2, 104), 1000)
    np.testing.assert_array_equal(mrt.unfold_counts(counts % 256, flat, None, 256, method=rough)[0], counts)
    np.testing.assert_allclose(mrt.unfold_phase(np.exp(12j * TRUTH), method=rough), 12 * TRUTH, atol=1e-3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda values: 1 / 0, "raised ZeroDivisionError"),
        (lambda values: values.T, r"returned the shape \(104, 40\)"),
        (lambda values: values * np.nan, "returned NaN"),
        (lambda values: np.ma.masked_greater(values, 0.1), "returned NaN"),
        (lambda values: None, "must return .* not NoneType"),
        (lambda values: 1j * values, "must return .* not complex"),
    ],
)
def test_a_faulty_method_is_named(spoil, cause):
    def mine(sinogram, threshold, theta):
        return spoil(sinogram)

    with pytest.raises(mrt.InputError, match=f"row 0, the method mine {cause}"):
        mrt.unfold(FOLDED, 0.2, method=mine)


def test_files_and_plans_take_it_and_other_code_is_another_run(tmp_path):
    np.save(scan := tmp_path / "folded.npy", FOLDED)
    options = {"threshold": 0.2, "angles": THETA, "angle_units": "radians", "resume": True}
    result = mrt.unfold_file(scan, tmp_path / "u.h5", method=lambda *p: along_detector(*p), **options)
    with mrt.read_scan(result) as written:
        np.testing.assert_allclose(written.proj[:], TRUTH, atol=1e-5)
    with pytest.raises(mrt.InputError, match="exists"):
        mrt.unfold_file(scan, result, method=lambda *p: p[0], **options)
    np.save(scan, TRUTH)
    options = {"line_integrals": True, "angle_range": (0, 175.5), "center": 51.5}
    assert mrt.plan_file(scan, method=along_detector, **options).reach > 4
    assert (mrt.plan_file(scan, method=lambda *p: p[0], **options).reach or 0) < 1.5


@pytest.mark.parametrize("progress", [False, True])
@pytest.mark.parametrize(
    "call",
    [
        lambda **more: mrt.unfold(FOLDED, 0.2, method="us", **more),
        lambda **more: mrt.check(TRUTH, 0.2, **more),
        lambda **more: mrt.unfold_phase(np.exp(1j * TRUTH), method="us", **more),
        lambda **more: mrt.unfold_counts(200 - 9 * TRUTH, np.full((2, 104), 200), None, 256, 200, **more),
        lambda **more: mrt.reconstruct(TRUTH, THETA, backend="native", **more),
    ],
)
def test_progress_is_shown_on_request(call, progress, capsys):
    call(progress=progress)
    assert ("2 of 2 rows" in capsys.readouterr().err) == progress


def test_figures_show_themselves():
    ramp = mrt.calibrate_detector(np.outer(np.arange(100), [37, 41]) % 1000, np.arange(100))
    for figure in (mrt.check(TRUTH, 0.2).plot(TRUTH), ramp.plot()):
        assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("asked", [False, True])
def test_the_report_is_advised_only_to_those_who_lack_it(asked):
    noise = np.random.default_rng(0).uniform(-0.2, 0.2, (24, 32))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mrt.unfold(noise, 0.2, return_report=asked)
    (text,) = [str(each.message) for each in caught if "wrong folds" in str(each.message)]
    assert ("return_report" in text) != asked


@pytest.mark.parametrize("spoil", [lambda right, data: right - data, lambda right, data: 0.8 * right])
def test_a_result_that_is_not_the_data_plus_whole_periods_is_not_trusted(spoil):
    def mine(data, threshold, theta):
        return spoil(np.unwrap(data, period=2 * threshold), data)

    report = mrt.unfold(FOLDED, 0.2, method=mine, return_report=True)[1]
    assert all("departs from the folded data" in " ".join(report.reasons(row)) for row in range(2))
