"""What the run of one time step takes over from the steps before it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class StepLink:
    # Makes a decision, such as the axis, once for all steps.
    remember: Callable[[str, Callable[[], Any]], Any]
    # The folder that holds the last trusted version of each row.
    reference: Path
    # Where this step leaves its own trusted rows, if another follows.
    trusted_rows: Path | None
    # For wrapped counts: the line integral at the detector's brighter edge, when it was last known.
    air_level: float | None
