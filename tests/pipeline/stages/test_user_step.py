"""The user's own functions in a run."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

import tomopy_mrt as mrt
from tomopy_mrt.pipeline.options.description import code_digest


@pytest.fixture
def unfold(command, save, sample):
    save("in.h5", sample.folded)
    return partial(mrt.unfold_file, "in.h5", "u.h5", threshold=0.2, method="us", block_rows=4)


def scale(block, factor):
    if Path("broken").exists() and block.shape[1] == 3:
        raise ZeroDivisionError("no luck")
    return factor * block


def scaler(factor):
    return lambda block: scale(block, factor)


class Scaler:
    def __init__(self, factor):
        self.factor, self.calls = factor, 0

    def __call__(self, block):
        self.calls += 1
        return scale(block, self.factor)


def test_steps_run_in_order_after_the_check_and_are_recorded(unfold, load, sample):
    result = unfold(steps=[partial(gaussian_filter1d, sigma=2, axis=0), np.square])
    expected = gaussian_filter1d(sample.truth, 2, axis=0) ** 2
    np.testing.assert_allclose(load("u.h5").data, expected, atol=1e-5)
    assert result.trusted
    first, second = (step["name"] for step in result.record["steps"])
    assert first.endswith("gaussian_filter1d(axis=0, sigma=2)")
    assert second == "numpy.square"


@pytest.mark.parametrize("options", [{}, {"block_rows": 1}, {"rows": (4, 6)}])
def test_steps_that_declare_their_rows_equal_the_whole_scan_filtered(unfold, load, sample, options):
    def three(block):
        return uniform_filter1d(block**2, 3, axis=1)

    three.halo, five = 1, partial(uniform_filter1d, size=5, axis=1)
    unfold(steps=[three, mrt.Step(five, halo=2)], **options)
    expected = five(three(sample.truth))[:, slice(*options.get("rows", [None]))]
    np.testing.assert_allclose(load("u.h5").data, expected, atol=1e-5)


def test_the_slices_and_the_axis_are_those_of_what_the_steps_return(command, save, load, sample):
    save("in.h5", sample.truth)
    shift = partial(np.roll, shift=3, axis=2)
    result = mrt.reconstruct_file("in.h5", "r.h5", line_integrals=True, steps=[shift], backend="native")
    center = result.record["center"]
    assert center == pytest.approx(sample.center + 3, abs=0.5)
    expected = mrt.reconstruct(shift(sample.truth), sample.theta, center, backend="native")
    np.testing.assert_array_equal(load("r.h5").data, expected)


def test_an_invalid_sample_neither_spreads_nor_disappears(unfold, save, load, sample):
    holed = sample.folded.copy()
    holed[7, 2, 60] = np.nan
    save("in.h5", holed)
    unfold(steps=[lambda block: block - block.mean(axis=0)])
    np.testing.assert_array_equal(np.isnan(load("u.h5").data), np.isnan(holed))
    with pytest.warns(mrt.InputWarning, match="returned 990 NaN"):
        unfold(steps=[lambda block: np.where(np.arange(128) == 5, np.nan, block)], overwrite=True)


@pytest.mark.parametrize(
    ("step", "message"),
    [(lambda block: block[::2], r"shape \(45, 4, 128\) for rows 0 to 3"), (lambda block: None, "None")],
)
def test_a_step_that_returns_something_else(unfold, step, message):
    with pytest.raises(mrt.InputError, match=f"<lambda> returned .*{message}"):
        unfold(steps=[step])
    assert not Path("u.h5").exists()


@pytest.mark.parametrize("make", [lambda factor: partial(scale, factor=factor), scaler, Scaler])
def test_a_step_that_fails_keeps_the_blocks_for_the_same_steps_only(unfold, load, sample, make):
    Path("broken").touch()
    step = make(2)
    with pytest.raises(mrt.InputError, match=r"[sS]cale.* failed on rows 8 to 10: .*no luck") as error:
        unfold(steps=[step])
    assert isinstance(error.value.__cause__, ZeroDivisionError)
    Path("broken").unlink()
    for others in ([make(3)], [step, step], [mrt.Step(step, halo=1)], []):
        with pytest.raises(mrt.ScanError, match="cannot resume: steps"):
            unfold(steps=others, resume=True)
    assert "Resuming: 8 of 11 rows are finished." in unfold(steps=[step], resume=True).notes
    np.testing.assert_allclose(load("u.h5").data, 2 * sample.truth, atol=1e-5)


def test_a_named_step_may_be_mended(unfold, load, sample):
    with pytest.raises(mrt.InputError, match="the step double failed"):
        unfold(steps=[mrt.Step(lambda block: 2 * block[:, [0, 1, 2, 3]], name="double")])
    unfold(steps=[mrt.Step(lambda block: 2 * block, name="double")], resume=True)
    np.testing.assert_allclose(load("u.h5").data, 2 * sample.truth, atol=1e-5)


def test_a_filter_of_algotom_is_given_one_sinogram_at_a_time(unfold, load, sample):
    removal = pytest.importorskip("algotom.prep.removal")
    step = partial(removal.remove_stripe_based_sorting, size=5)
    unfold(steps=[step], rows=(0, 2))
    np.testing.assert_allclose(load("u.h5").data[:, 1], step(sample.truth[:, 1]), atol=1e-5)


@pytest.mark.parametrize("axis", [{}, {"center": 61.5}])
def test_a_step_that_returns_only_nan_is_named(command, save, sample, axis):
    save("in.h5", sample.truth)
    step = mrt.Step(lambda block: block * np.nan, name="rings")
    with pytest.raises(mrt.InputError, match="the step rings returned nothing but NaN"):
        mrt.reconstruct_file("in.h5", "r.h5", line_integrals=True, steps=[step], backend="native", **axis)


@pytest.mark.parametrize("has_file", [True, False])
def test_steps_of_one_name_differ_by_their_source_defaults_and_constants(tmp_path, has_file):
    def digest(number, text):
        path = tmp_path / f"version_{number}.py"
        if has_file:
            path.write_text(text)
        exec(compile(text, str(path), "exec"), names := {"__name__": "script"})
        return code_digest(names["step"])

    text = "GAIN = 2\ndef step(block, power=3):\n    return GAIN * block**power + 4\n"
    versions = [text, "\n\n" + text, *(text.replace(digit, "5") for digit in "234")]
    digests = [digest(*version) for version in enumerate(versions)]
    assert digests[0] == digests[1]
    assert len(set(digests)) == 4


def test_a_lambda_resumes_from_another_line(unfold):
    Path("broken").touch()
    with pytest.raises(mrt.InputError, match="no luck"):
        unfold(steps=[lambda block: scale(block, 2)])
    Path("broken").unlink()
    with pytest.raises(mrt.ScanError, match="cannot resume: steps"):
        unfold(steps=[lambda block: scale(block, 3)], resume=True)
    assert "Resuming" in " ".join(unfold(steps=[lambda block: scale(block, 2)], resume=True).notes)
