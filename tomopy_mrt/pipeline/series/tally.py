"""What is kept of each finished step, which is little, and the record of the whole series."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...core.findings import Finding
from ...io.record import TIME_STEPS, findings_in, make_record
from ...unfolding.quality.report import row_ranges
from ..output import Output
from .division import TimeStep

# They describe one step, even where all steps agree in them.
_OF_ONE_STEP = ("format_version", "version", "findings", "level_known", "parts", "projections", "value_range")


class Tally:
    def __init__(self) -> None:
        self._entries: list[dict[str, Any]] = []
        self._common: dict[str, Any] = {}
        self._ranges: list[list[float]] = []
        self._steps_with: dict[Finding, list[int]] = {}

    def add(self, step: TimeStep, output: Output) -> str:
        """Take note of the next step, and return its verdict in words."""
        number, own, report = len(self._entries), output.record, output.report
        entry = {
            "source": step.options.source,
            "projections": own.get("projections"),
            "angles": np.rad2deg(step.theta[[0, -1]]).round(6).tolist(),
            "time": None if step.time is None else float(step.time),
            "trusted": output.trusted,
            "trusted_rows": None if report is None else int(report.trusted.sum()),
        }
        self._entries.append({key: value for key, value in entry.items() if value is not None})
        self._common = {
            key: value for key, value in own.items() if not number or self._common.get(key) == value
        }
        self._ranges += [own["value_range"]] if "value_range" in own else []
        for finding in findings_in(own):
            self._steps_with.setdefault(finding, []).append(number)
        line = step_line(number, self._entries[-1], own["rows"])
        if report is not None and report._doubted_rows.size:
            return f"{line}\n" + report.summary(own["rows"][0])
        return line

    @property
    def _doubted(self) -> list[int]:
        return [number for number, entry in enumerate(self._entries) if not entry["trusted"]]

    def summary(self) -> str:
        count, doubted = len(self._entries), self._doubted
        listed = f" Doubtful steps: {row_ranges(doubted)}." if doubted else ""
        return f"{count - len(doubted)} of {count} time steps trusted.{listed}"

    def record(self, facts: dict[str, Any], own_findings: Sequence[Finding]) -> dict[str, Any]:
        """It has the facts on which all steps agree, and one range of grey values that holds them all."""
        count, findings = len(self._entries), list(own_findings)
        for finding, steps in self._steps_with.items():
            if len(steps) == count:
                findings.append(finding)
            elif finding.outcome != "note":
                findings.append(replace(finding, text=f"in steps {row_ranges(steps)}, {finding.text}"))
        if doubted := self._doubted:
            findings.append(
                Finding(f"steps {row_ranges(doubted)} ({len(doubted)} of {count}) are not trusted")
            )
        common = {key: value for key, value in self._common.items() if key not in _OF_ONE_STEP}
        if self._ranges:
            common["value_range"] = [np.min(self._ranges).item(), np.max(self._ranges).item()]
        listed = {TIME_STEPS: self._entries, "findings": list(map(asdict, findings))}
        return make_record(common.pop("content"), **common | facts | listed)


def step_line(number: int, entry: dict[str, Any], rows: Sequence[int]) -> str:
    """One of a record's time steps in words."""
    first, last = entry["angles"]
    time = f", at {entry['time']:.6g} s" if "time" in entry else ""
    counted = (
        f" ({entry['trusted_rows']} of {rows[1] - rows[0]} rows pass)" if "trusted_rows" in entry else ""
    )
    verdict = "trusted" if entry["trusted"] else "not trusted"
    return f"Step {number}, {first:.6g} to {last:.6g} degrees{time}: {verdict}{counted}."
