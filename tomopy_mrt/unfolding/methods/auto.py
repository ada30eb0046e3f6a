"""The default method: whichever of the robust method and LMU+ the check vouches for.

Where the data is smooth, the robust method comes down to a running sum, which gives the folds of LMU+ in a
fraction of its time. So it goes first, and LMU+ is tried only on the rows that it leaves in doubt.
"""

from ..problem import Problem, Sinogram
from ..quality.evidence import judge, verdict_of
from ..quality.verdict import Verdict
from .lmu import unfold_lmu_plus
from .robust.rounds import unfold_reviewed


def unfold_auto(problem: Problem) -> tuple[Sinogram, Verdict]:
    unfolded, last = unfold_reviewed(problem)
    verdict = verdict_of(problem, last)
    if verdict.trusted or (last is not None and last.is_hopeless):
        return unfolded, verdict
    del last
    other = unfold_lmu_plus(problem)
    other_verdict = judge(problem, other)
    return (other, other_verdict) if other_verdict.trusted else (unfolded, verdict)
