"""The table of unfolding methods, and the choice of one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...core.arguments import one_of, positive_integer, positive_number
from ...core.errors import InputError
from ..problem import Problem, Sinogram, round_to_folds
from ..window import Window
from .lmu import unfold_lmu, unfold_lmu_plus
from .omp import unfold_omp
from .robust.slab import HALO, solve_in_stack, solve_row
from .robust.solution import Solution
from .us import unfold_us
from .user_method import UserMethod, name_of, unfold_with


def _unfold_omp(problem: Problem) -> Sinogram:
    return unfold_omp(problem.folded, problem.bandwidth, problem.threshold or None)


UNFOLDERS: dict[str, Callable[[Problem], Sinogram]] = {
    "lmu+": unfold_lmu_plus,
    "lmu": unfold_lmu,
    "us": unfold_us,
    "omp": _unfold_omp,
}
# These can use neighbouring rows.
_ROBUST_METHODS = ("auto", "robust")
METHODS = (*_ROBUST_METHODS, *UNFOLDERS)
# Counts and phase must come back as the input plus whole periods, and are not band-limited.
WHOLE_FOLD_METHODS = tuple(name for name in METHODS if name not in ("lmu", "omp"))
_HIGHEST_ORDER = 8


class Result(NamedTuple):
    """A row that was unfolded with its neighbours comes with what only they showed, for the check."""

    unfolded: Sinogram
    solution: Solution | None = None
    neighbors: Sequence[Solution] = ()


@dataclass(frozen=True)
class Method:
    """A method and its options. ``function`` is the user's own, whose result may need to be ``rounded``."""

    name: str = "auto"
    order: int = 1
    bandwidth: float = 1.0
    neighbors: bool = False
    function: UserMethod | None = None
    rounded: bool = False

    @classmethod
    def validated(
        cls,
        method: str | UserMethod,
        neighbors: bool | None,
        order: int = 1,
        bandwidth: float | None = None,
        choices: Collection[str] = METHODS,
    ) -> Method:
        """A ``neighbors`` of None takes them wherever the method can."""
        # The brackets keep a function that is called "us" apart from ours.
        name = f"{name_of(method)}()" if callable(method) else one_of("`method=`", method, choices)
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
        if callable(method):
            return cls(name, function=method, rounded="lmu" not in choices)
        return cls(
            name, order, float(bandwidth or 1), can_use_neighbors if neighbors is None else bool(neighbors)
        )

    @property
    def halo(self) -> int:
        """The rows on each side that a row's result depends on."""
        return HALO * self.neighbors

    @property
    def memory(self) -> tuple[int, int]:
        """In sinograms of float32: what the window holds, and what each thread needs besides."""
        return 6 * self.halo, 20

    def solve(self, window: Window, row: int, problem: Problem) -> Result:
        """``problem`` is that of ``row``."""
        if self.function is not None:
            unfolded = unfold_with(self.function, problem, row)
            return Result(
                round_to_folds(unfolded, problem.folded, problem.period) if self.rounded else unfolded
            )
        if self.name in _ROBUST_METHODS:
            solution, others = solve_in_stack(window, row) if self.neighbors else (solve_row(problem), [])
            # A row alone is priced afresh, as `check` would price it, unless it is too smooth to need prices.
            is_kept = solution.is_smooth or (self.neighbors and window.has_neighbors(row))
            return Result(solution.unfolded(problem), solution if is_kept else None, others)
        return Result(UNFOLDERS[self.name](replace(problem, order=self.order, bandwidth=self.bandwidth)))
