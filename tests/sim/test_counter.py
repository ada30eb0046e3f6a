import numpy as np
import pytest

from tomopy_mrt.sim.counter import ShortCounter


def test_exposure_scales_what_lies_above_the_dark():
    recorded = ShortCounter(8, 2.5).record(np.array([100, 140, 300, 50], np.uint16), 100.0)
    assert recorded.tolist() == [100, 200, 600 - 512, 0]
    assert recorded.dtype == np.uint16


def test_noise_note_compares_with_a_real_exposure():
    assert "2 times" in ShortCounter(12, 0.25).noise_note


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ShortCounter(33), "at most 32"),
        (lambda: ShortCounter(12, 0), "positive"),
        (lambda: ShortCounter(8).check_dark(np.full(3, 300.0)), "dark alone"),
        (lambda: ShortCounter(8).record([np.nan], 0), "NaN"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
