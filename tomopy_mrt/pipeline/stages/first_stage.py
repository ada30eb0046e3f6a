"""What the first stages have in common: they read past the samples that the user has ruled out."""

import copy
from typing import Any

from numpy.typing import NDArray

from ...core.stack import Stack
from ...unfolding.quality.report import row_ranges
from ..source import Input
from .stage import Setup, Stage


class FirstStage(Stage):
    """Turns stored values into line integrals. ``mask`` covers the rows from ``first_row`` on."""

    def __init__(self, source: Input) -> None:
        self.mask, self.first_row, self.skipped = source.mask, 0, source.skipped

    def prepare(self, setup: Setup) -> None:
        if self.skipped:
            setup.source.display.say(f"Leaving out the projections {row_ranges(self.skipped)}.")
            setup.facts["skipped_projections"] = self.skipped
        if self.mask is not None:
            setup.facts["masked_pixels"] = int(self.mask.sum())

    def mask_of(self, rows: range) -> NDArray[Any] | None:
        return None if self.mask is None else self.mask[rows.start - self.first_row :][: len(rows)]

    def stack_of(self, stored: Any, rows: range) -> Stack:
        return Stack(stored, True, kinds="iufc", mask=self.mask_of(rows), skipped=self.skipped)

    def only_for(self, rows: range) -> Any:
        part = copy.copy(self)
        part.mask, part.first_row = self.mask_of(rows), rows.start
        return part


def bad_pixels_among(pixels: Any, rows: range) -> dict[str, Any]:
    """For the record, which counts their rows from the output's first."""
    return {
        "bad_pixels": [[int(row) - rows.start, int(column)] for row, column in pixels if int(row) in rows]
        or None
    }
