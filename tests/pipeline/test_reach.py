import numpy as np
import pytest

from tomopy_mrt import InputError
from tomopy_mrt.studies.reach import reach, sweep, threshold_for, wrong_share


def test_compression_is_the_range_over_one_period():
    assert threshold_for(np.array([-1, np.nan, 5, np.inf]), 3) == 1


@pytest.mark.parametrize("truth", [np.ones(4), np.full(4, np.nan)])
def test_data_without_a_range_is_refused(truth):
    with pytest.raises(InputError, match="no range"):
        threshold_for(truth, 2)


def test_a_common_offset_and_noise_are_not_wrong_but_folds_and_lost_samples_are():
    truth = np.linspace(0, 9, 101)
    unfolded = truth + 6 + np.random.default_rng(0).uniform(-0.3, 0.3, 101)
    unfolded[:7] -= 2
    unfolded[50] = np.nan
    truth[100] = unfolded[100] = np.nan
    assert wrong_share(unfolded, truth, 1) == 0.08


def test_a_running_sum_reaches_until_a_step_exceeds_the_threshold():
    # Steps of 1 over a range of 21 exceed the threshold from a compression of 10.5.
    ramp = np.tile(np.arange(22.0), (3, 1))
    tried = []

    def running_sum(folded, threshold):
        tried.append(threshold)
        return np.unwrap(folded, period=2 * threshold)

    assert reach(sweep(running_sum, ramp, noise=0)) == 2 ** (13 / 4)
    assert len(tried) == 15


def test_reach_ends_at_the_first_failure():
    assert reach([(1, 0), (2, 0.001), (3, 0.002), (4, 0)]) == 2
    assert reach([(1, 0.5), (2, 0)]) is None
