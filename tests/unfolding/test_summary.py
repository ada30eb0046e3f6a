"""What a report's summary says of the doubtful rows."""

from dataclasses import replace

import tomopy_mrt as mrt
from tomopy_mrt.unfolding.quality.verdict import Verdict


def test_the_damage_is_given_for_the_doubtful_rows_alone():
    def summary(*trusted):
        rows = zip(trusted, (0.9, 0.02, 0.5, 0.04), strict=True)
        verdicts = [replace(Verdict.of((1, 1), damage=damage), trusted=bool(own)) for own, damage in rows]
        return mrt.Report._of(verdicts, ()).summary(10)

    assert "4.0% in the median doubtful row, and at most 50.0% in row 12" in summary(1, 0, 0, 0)
    assert "damage" not in summary(1, 1, 1, 1)
