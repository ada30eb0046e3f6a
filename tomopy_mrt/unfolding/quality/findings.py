"""Figures that come with the place where they were found."""

from collections.abc import Sequence
from typing import Any

from .verdict import Verdict

# A figure's name, its value, and the index of the samples that it casts doubt on.
Finding = tuple[str, float, Any]

# The projections that a figure looks at, and the fewest samples a side for it to mean anything.
SAMPLED_ANGLES, FEWEST = 48, 16


def with_findings(verdict: Verdict, findings: Sequence[Finding]) -> Verdict:
    """The places of the figures that cost the row its trust are marked as doubtful."""
    verdict = verdict.with_evidence(**{name: figure for name, figure, _ in findings})
    broken = verdict.broken_limits
    if places := [place for name, _, place in findings if name in broken]:
        doubtful = verdict.doubtful
        for place in places:
            doubtful[place] = True
        verdict = verdict.marking(doubtful)
    return verdict
