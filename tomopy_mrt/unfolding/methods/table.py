"""The table of unfolding methods, and the choice of one."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from ...core.arguments import one_of, positive_integer, positive_number
from ...core.errors import InputError
from ..problem import Problem, Sinogram
from ..quality.evidence import judge_folds
from ..quality.verdict import Verdict
from ..window import Window
from .auto import unfold_auto
from .lmu import unfold_lmu, unfold_lmu_plus
from .omp import unfold_omp
from .robust.neighbors import NEIGHBOR_HALO, unfold_with_neighbors
from .us import unfold_us


def _unfold_omp(problem: Problem) -> Sinogram:
    return unfold_omp(problem.folded, problem.bandwidth, problem.threshold or None)


UNFOLDERS: dict[str, Callable[[Problem], Sinogram]] = {
    "lmu+": unfold_lmu_plus,
    "lmu": unfold_lmu,
    "us": unfold_us,
    "omp": _unfold_omp,
}
# These judge their own results, and can use neighbouring rows.
_ROBUST_METHODS = ("auto", "robust")
METHODS = (*_ROBUST_METHODS, *UNFOLDERS)
# Counts and phase must come back as the input plus whole periods, and are not band-limited.
WHOLE_FOLD_METHODS = tuple(name for name in METHODS if name not in ("lmu", "omp"))
_HIGHEST_ORDER = 8


@dataclass(frozen=True)
class Method:
    """A method and its options."""

    name: str = "auto"
    order: int = 1
    bandwidth: float = 1.0
    neighbors: bool = False

    @classmethod
    def validated(
        cls,
        name: str,
        neighbors: bool | None,
        order: int = 1,
        bandwidth: float | None = None,
        choices: Collection[str] = METHODS,
    ) -> Method:
        """A ``neighbors`` of None takes them wherever the method can."""
        one_of("`method=`", name, choices)
        can_use_neighbors = name in _ROBUST_METHODS
        if neighbors and not can_use_neighbors:
            raise InputError(f"`neighbors=True` needs method 'auto' or 'robust', not {name!r}")
        order = positive_integer("`order=`", order)
        if order != 1 and name != "us":
            raise InputError(f"`order=` belongs to method 'us', not {name!r}")
        if order > _HIGHEST_ORDER:
            raise InputError(f"`order=` must be at most {_HIGHEST_ORDER}, since each one doubles the noise")
        if name != "omp" and bandwidth is not None:
            raise InputError(f"`bandwidth=` belongs to method 'omp', not {name!r}")
        if name == "omp" and (bandwidth is None or positive_number("`bandwidth=`", bandwidth) >= 1):
            raise InputError("method 'omp' needs `bandwidth=`, a fraction of the Nyquist frequency below 1")
        return cls(
            name, order, float(bandwidth or 1), can_use_neighbors if neighbors is None else bool(neighbors)
        )

    @property
    def halo(self) -> int:
        """The rows on each side that a row's result depends on."""
        return NEIGHBOR_HALO * self.neighbors

    @property
    def memory(self) -> tuple[int, int]:
        """In sinograms of float32: what the window holds, and what each thread needs besides."""
        return 4 * self.halo, 24

    def solve(
        self, window: Window, row: int, problem: Problem, judged: bool
    ) -> tuple[Sinogram, Verdict | None]:
        """``problem`` is that of ``row``. Unless ``judged``, the verdict may be left out."""
        if self.neighbors:
            return unfold_with_neighbors(window, row, problem)
        if self.name in _ROBUST_METHODS:
            return unfold_auto(problem)
        unfolded = UNFOLDERS[self.name](replace(problem, order=self.order, bandwidth=self.bandwidth))
        return unfolded, judge_folds(problem, unfolded) if judged else None
