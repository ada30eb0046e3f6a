"""What is learnt about a scan, from its header or its data, and what follows from it.

Nothing heavy may be imported here.
"""

from __future__ import annotations

import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

from .errors import InputError, InputWarning

Consequence = Literal["note", "warning", "refusal", "doubt"]


@dataclass(frozen=True)
class Finding:
    """One thing that was learnt about a scan. `read_scan` and the outputs of the commands list them.

    Attributes
    ----------
    text
        The cause and, where there is one, the option that settles it.
    outcome
        ``"note"``: the right thing was done. ``"warning"``: the same, but you should hear of it.
        ``"refusal"``: the result would be wrong, so none is made. ``"doubt"``: the result is made, but
        is not trusted.
    settled_by
        The options with which a run mends the cause of a doubt, so that it is only a note there.

    Examples
    --------
    >>> import tomopy_mrt as mrt
    >>> mrt.Finding("3 of the files are missing", "doubt").outcome
    'doubt'
    """

    text: str
    outcome: Consequence = "doubt"
    settled_by: tuple[str, ...] = ()


def doubts_among(findings: Iterable[Finding]) -> list[Finding]:
    """A result is trusted if there are none."""
    return [finding for finding in findings if finding.outcome == "doubt"]


_listener: ContextVar[Callable[[Finding], None] | None] = ContextVar("listener", default=None)


def announce(*findings: Finding) -> None:
    """Hand findings to the command that is running in this thread; without one, warn the caller.

    A refusal is raised either way.
    """
    for finding in findings:
        if finding.outcome == "refusal":
            raise InputError(finding.text)
        if listener := _listener.get():
            listener(finding)
        elif finding.outcome != "note":
            warn_caller(finding.text, InputWarning)


@contextmanager
def listening(listener: Callable[[Finding], None]) -> Iterator[None]:
    """Send what this thread announces to ``listener``, and to nobody else."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collected() -> Iterator[list[Finding]]:
    """Keep what this thread announces in a list: for a trial, or to announce it later."""
    findings: list[Finding] = []
    with listening(findings.append):
        yield findings


def with_findings(function: Callable[..., Any], *arguments: Any) -> tuple[Any, list[Finding]]:
    """The result of a call and what it announced, which a worker of a cluster can send back."""
    with collected() as findings:
        return function(*arguments), findings


def warn_caller(text: str, category: type[Warning]) -> None:
    """A warning that points at the user's line, from however deep in the package it comes."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())]
    ours = [depth for depth, module in enumerate(modules, 1) if module.startswith("tomopy_mrt.")]
    warnings.warn(text, category, stacklevel=ours[-1] + 1)
