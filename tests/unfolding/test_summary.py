"""What a report's summary says of the doubtful rows."""

import numpy as np

import tomopy_mrt as mrt


def test_the_damage_is_given_for_the_doubtful_rows_alone():
    def summary(*trusted):
        damage = np.array([0.9, 0.02, 0.5, 0.04])
        return mrt.Report(np.array(trusted, bool), {"damage": damage}, np.zeros(4, int), True).summary(10)

    assert "4.0% in the median doubtful row, and at most 50.0% in row 12" in summary(1, 0, 0, 0)
    assert "damage" not in summary(1, 1, 1, 1)
