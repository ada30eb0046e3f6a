"""The table of unfolding methods, and the choice of one."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import pairwise

from ...core.arguments import one_of, positive_integer, positive_number
from ...core.errors import InputError
from ..problem import Problem, Sinogram, round_to_folds
from .device_choice import settle
from .lmu import unfold_lmu, unfold_lmu_plus
from .omp import unfold_omp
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
_ON_DEVICE = {"lmu+": unfold_lmu_plus, "lmu": unfold_lmu}
# Both are the method in learned/, which takes rows in groups.
_ROBUST_METHODS = ("auto", "robust")
METHODS = (*_ROBUST_METHODS, *UNFOLDERS)
# Counts and phase must come back as the input plus whole periods, and are not band-limited.
WHOLE_FOLD_METHODS = tuple(name for name in METHODS if name not in ("lmu", "omp"))
_HIGHEST_ORDER = 8
# Groups start at multiples of the first. Fewer than the second at the detector's end join the group before.
GROUP_ROWS, _FEWEST_ROWS = 8, 4


@dataclass(frozen=True)
class Method:
    """A method and its options. ``function`` is the user's own, whose result may need to be ``rounded``."""

    name: str = "auto"
    order: int = 1
    bandwidth: float = 1.0
    neighbors: bool = False
    function: UserMethod | None = None
    rounded: bool = False
    # PyTorch's name for it; None for our own kernels.
    device: str | None = None

    @classmethod
    def validated(
        cls,
        method: str | UserMethod,
        neighbors: bool | None,
        order: int = 1,
        bandwidth: float | None = None,
        choices: Collection[str] = METHODS,
        device: str = "cpu",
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
            return cls(name, function=method, rounded="lmu" not in choices, device=settle(device))
        neighbors = can_use_neighbors if neighbors is None else bool(neighbors)
        return cls(name, order, float(bandwidth or 1), neighbors, device=settle(device))

    @property
    def is_learned(self) -> bool:
        return self.name in _ROBUST_METHODS

    def groups(self, rows: range, row_count: int) -> list[range]:
        """The rows that are unfolded together, for these ``rows`` of a detector that has ``row_count``."""
        if not self.neighbors:
            return [range(row, row + 1) for row in rows]
        borders = [0, *range(GROUP_ROWS, row_count - _FEWEST_ROWS + 1, GROUP_ROWS), row_count]
        return [
            range(start, stop)
            for start, stop in pairwise(borders)
            if max(start, rows.start) < min(stop, rows.stop)
        ]

    def span(self, rows: range, row_count: int) -> range:
        """The rows that the result of these depends on."""
        groups = self.groups(rows, row_count) or [rows]
        return range(groups[0].start, groups[-1].stop)

    def solve(self, problem: Problem, row: int) -> Sinogram:
        """For a method that takes each row alone."""
        if self.device and self.name in _ON_DEVICE:
            return _ON_DEVICE[self.name](problem, self.device)
        if self.function is None:
            return UNFOLDERS[self.name](replace(problem, order=self.order, bandwidth=self.bandwidth))
        unfolded = unfold_with(self.function, problem, row)
        return round_to_folds(unfolded, problem.folded, problem.period) if self.rounded else unfolded
