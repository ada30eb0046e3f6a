"""The default method for a row on its own: the robust method, and the verdict of its last round."""

from ..problem import Problem, Sinogram
from ..quality.evidence import verdict_of
from ..quality.verdict import Verdict
from .robust.rounds import solve


def unfold_auto(problem: Problem) -> tuple[Sinogram, Verdict]:
    solution = solve(problem)
    return solution.unfolded(problem), verdict_of(problem, solution)
