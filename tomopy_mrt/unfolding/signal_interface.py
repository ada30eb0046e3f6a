"""What the driver needs to know of a kind of folded data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .calibration.air import Air
from .problem import Problem, Sinogram
from .quality.verdict import Verdict


class Signal(ABC):
    """One kind of data, with all that was decided once for its scan. Rows are numbered as on the detector.

    ``threshold`` is that of the common problem, or 0 if it is unknown. ``level_warning`` is what to say if
    the level stays open, where that does more harm than an offset.
    """

    threshold: float
    level_warning: str | None = None

    @property
    def read_dtype(self) -> type:
        return np.float32

    @property
    def result_dtype(self) -> type:
        return np.float32

    @property
    def is_air_lowest(self) -> bool:
        """Whether nothing can lie far below the columns that set the level."""
        return True

    def only_for(self, rows: range) -> Signal:
        """The same without what other rows need, to keep a worker's task small."""
        return self

    def to_problem(self, stored: NDArray[Any], row: int) -> Sinogram:
        """A folded sinogram with the object above its air, and NaN for the samples that say nothing."""
        return stored

    def as_result(self, unfolded: NDArray[Any], row: int) -> Sinogram:
        """A row in this kind's own units, as the solution of its problem would hold it."""
        return unfolded

    @abstractmethod
    def air_of(self, problem: Problem | None, row: int) -> Air:
        """What sets the level of a row's problem, which is None for a row without data."""

    def settled(self, read: Callable[[], NDArray[Any]], row: int) -> tuple[NDArray[Any], Verdict] | None:
        """A row that this kind of data has solved by other means, so that no method need run on it."""
        return None

    def from_problem(
        self, unfolded: Sinogram, verdict: Verdict | None, read: Callable[[], NDArray[Any]], row: int
    ) -> tuple[NDArray[Any], Verdict | None]:
        """The row in its own units, and the verdict with any doubts that only this kind of data raises.

        ``read`` gives the stored row again.
        """
        return unfolded, verdict

    def advising(self, verdict: Verdict) -> Verdict:
        """The verdict with the setting, in this kind's own terms, at which a doubted row would be trusted."""
        return verdict
