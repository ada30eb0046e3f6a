"""The default method: LMU+ where the check vouches for it, and the robust method elsewhere."""

from .checking import judge
from .lmu import unfold_lmu_plus
from .problem import Problem, Sinogram
from .robust import unfold_robust
from .verdict import Verdict


def unfold_auto(problem: Problem) -> tuple[Sinogram, Verdict]:
    unfolded = unfold_lmu_plus(problem)
    if not judge(problem, unfolded).trusted:
        unfolded = unfold_robust(problem)
    return unfolded, judge(problem, unfolded)
