"""What a plan is asked for, beside the options that it shares with a run. Nothing heavy may be imported."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...core.errors import InputError
from ...pipeline.options import values
from ...pipeline.options.run_options import INPUT, RunOptions

SHARED_KEYWORDS = (*INPUT, "line_integrals", "center", "overwrite")
PLAN_KEYWORDS = (
    *SHARED_KEYWORDS,
    *("output", "counter_bits", "phase", "noise", "detector_bits", "method", "methods", "sample_rows"),
)
NOISE, DETECTOR_BITS, SAMPLE_ROWS = 0.05, 12, 3
_MOST_BITS = 24


@dataclass(frozen=True, eq=False)
class PlanRequest:
    options: RunOptions
    detector_bits: int
    method: Any
    methods: Sequence[str]
    sample_rows: int

    @classmethod
    def of(cls, source: Any, keywords: Mapping[str, Any]) -> PlanRequest:
        """From some of the `PLAN_KEYWORDS`; None stands for the default."""
        given = {key: value for key, value in keywords.items() if value is not None and value is not False}
        if "counter_bits" in given:
            for keyword in ("methods", "noise", "detector_bits", "phase"):
                if keyword in given:
                    raise InputError(
                        f"`{keyword}` belongs to the plan of a threshold, and not to `counter_bits`"
                    )
        if {"phase", "detector_bits"} <= given.keys():
            raise InputError("`detector_bits` does not apply to `phase`, which wraps whatever the detector")
        bits = _count(given, "detector_bits", DETECTOR_BITS)
        if bits > _MOST_BITS:
            raise InputError(f"`detector_bits` must be at most {_MOST_BITS}, not {bits}")
        sample_rows = _count(given, "sample_rows", SAMPLE_ROWS)
        method, methods = given.pop("method", "auto"), given.pop("methods", ())
        methods = [methods] if isinstance(methods, str) else methods
        if not (isinstance(methods, (list, tuple)) and all(isinstance(name, str) for name in methods)):
            raise InputError(f"`methods` must be a list of names, not {methods!r}")
        given.setdefault("noise", NOISE)
        return cls(RunOptions("plan", source, **given), bits, method, methods, sample_rows)


def _count(given: dict[str, Any], keyword: str, default: int) -> int:
    value = given.pop(keyword, default)
    try:
        return values.count(value)
    except (TypeError, ValueError) as form:
        raise InputError(f"`{keyword}` must be {form}, not {value!r}") from None
