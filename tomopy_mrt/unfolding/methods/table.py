"""The table of unfolding methods."""

from collections.abc import Callable

from ..problem import Problem, Sinogram
from .lmu import unfold_lmu, unfold_lmu_plus
from .omp import unfold_omp
from .robust.rounds import unfold_robust
from .us import unfold_us


def _unfold_omp(problem: Problem) -> Sinogram:
    return unfold_omp(problem.folded, problem.bandwidth, problem.threshold or None)


UNFOLDERS: dict[str, Callable[[Problem], Sinogram]] = {
    "robust": unfold_robust,
    "lmu+": unfold_lmu_plus,
    "lmu": unfold_lmu,
    "us": unfold_us,
    "omp": _unfold_omp,
}
METHODS = ("auto", *UNFOLDERS)
