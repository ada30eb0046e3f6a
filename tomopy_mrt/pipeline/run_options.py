"""What a command asks for, and how it is told of progress. Nothing heavy may be imported here."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Protocol

DEFAULT_MEMORY = 2 * 10**9


@dataclass(frozen=True)
class Request:
    """Everything that decides the result, as plain JSON values. Each field is the option of its name.

    ``scan`` holds the keywords of ``read_scan``, and ``slicing`` those of ``reconstruct``.
    """

    command: str
    input: str
    scan: dict[str, Any] = field(default_factory=dict)
    rows: list[int | None] | None = None
    line_integrals: bool = False
    flat_level: float | None = None
    threshold: float | str | None = None
    bits: int | None = None
    phase: bool = False
    center: float | None = None
    method: str = "auto"
    order: int = 1
    bandwidth: float | None = None
    air: float | list[list[int | None]] | None = None
    neighbors: bool = False
    compression: float | None = None
    noise: float = 0.0
    seed: int = 0
    slicing: dict[str, Any] = field(default_factory=dict)
    cross_check: bool = False
    no_repair: bool = False


@dataclass(frozen=True)
class Execution:
    """Where the result goes and how the work is done; none of it changes the numbers."""

    output: str
    command_line: str = ""
    overwrite: bool = False
    resume: bool = False
    ncore: int | None = None
    memory: int = DEFAULT_MEMORY
    block_rows: int | None = None
    scratch: str | None = None
    scheduler: str | None = None


class Display(Protocol):
    def say(self, text: str) -> None:
        """Tell the user a fact."""

    def warn(self, text: str) -> None:
        """Tell the user of something that may make the result wrong."""

    def progress(self, label: str, total: int, unit: str) -> AbstractContextManager[Callable[[int], Any]]:
        """Show long work; the context's value is called with each amount that is done."""
