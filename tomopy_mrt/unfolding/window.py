"""The rows around the one that is being unfolded, for methods that see several at once."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from .problem import Problem

Result = TypeVar("Result")


class Window:
    """Gives the problem of any of ``rows``, and keeps the latest results so that threads share them.

    Everything that it keeps is a pure function of the data, so dropping a result costs only time.
    ``kept`` carries the results on from the window of the block before.
    """

    def __init__(
        self,
        pose: Callable[[int], Problem | None],
        rows: range,
        halo: int,
        ncore: int,
        kept: dict[Any, Any] | None = None,
    ) -> None:
        self._pose, self._rows, self._halo, self._capacity = pose, rows, halo, halo + ncore
        self._kept: dict[Any, dict[int, tuple[threading.Lock, list[Any]]]] = {} if kept is None else kept
        self._lock = threading.Lock()

    def problem(self, row: int) -> Problem | None:
        """None for a row that is beyond the stack, or holds nothing valid."""
        return self.shared(Window._posed, row) if row in self._rows else None

    def has_neighbors(self, row: int) -> bool:
        return any(self.problem(other) for other in (row + 1, row - 1))

    def shared(
        self, function: Callable[[Window, int], Result], row: int, meanwhile: int | None = None
    ) -> Result:
        """``function(window, row)``, computed by the first thread that asks.

        A thread that would have to wait for it first does the same for the row ``meanwhile``.
        """
        with self._lock:
            kept = self._kept.setdefault(function, {})
            lock, result = kept.setdefault(row, (threading.Lock(), []))
            if len(kept) > self._capacity:
                del kept[min(kept)]
        if meanwhile is not None and meanwhile <= self._rows.stop - self._halo and lock.locked():
            self.shared(function, meanwhile, meanwhile + 1)
        with lock:
            if not result:
                result.append(function(self, row))
        return result[0]

    def _posed(self, row: int) -> Problem | None:
        return self._pose(row)
