"""How a run tells its caller what it does. Nothing heavy may be imported here."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Protocol

from ..core.findings import Finding, listening
from ..core.progress import Advance


class Display(Protocol):
    """Texts name an option by its keyword in backticks."""

    def say(self, text: str) -> None:
        """Tell the user a fact."""

    def warn(self, text: str) -> None:
        """Show a warning, and no more. What is learnt about a scan is announced as a finding instead."""

    def progress(self, label: str, total: int, unit: str) -> AbstractContextManager[Advance]:
        """Show long work; the context's value is called with each amount that is done."""


@contextmanager
def showing_findings(display: Display, given: Collection[str] = ()) -> Iterator[list[Finding]]:
    """Show and list what is announced in a run that has been ``given`` these options."""
    findings: list[Finding] = []

    def add(finding: Finding) -> None:
        if any(keyword in given for keyword in finding.settled_by):
            finding = replace(finding, outcome="note")
        if finding not in findings:
            findings.append(finding)
            if finding.outcome != "note":
                display.warn(finding.text)

    with listening(add):
        yield findings
