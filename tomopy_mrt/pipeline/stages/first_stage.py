"""From stored values to line integrals: what all kinds of scan share, and those that are not folded."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.findings import Finding, announce
from ...core.stack import Stack
from ...io.record import TRANSMISSION
from ...io.stored_report import read_verdicts
from ...prep.fields import Fields
from ...prep.inspection import MOST_INTERPOLATED, inspect_scan
from ...prep.orientation import check_orientation, plainly_unfolded
from ...prep.transmission import from_transmission
from ...unfolding.quality.report import row_ranges
from ..blocks import Footprint
from ..contents import Content
from ..display import Display
from ..source import Input
from .stage import Block, Figures, Setup, Stage


class FirstStage(Stage):
    """Turns stored values into line integrals. ``mask`` covers the rows from ``first_row`` on."""

    def __init__(self, source: Input) -> None:
        self.mask, self.first_row, self.skipped = source.mask, 0, source.skipped
        # The line integrals, and the maps of their doubts.
        self.footprint = Footprint(row_out=1.3 * source.sinogram_bytes)

    def prepare(self, setup: Setup) -> None:
        if self.skipped:
            setup.source.display.say(f"Leaving out the projections {row_ranges(self.skipped)}.")
            setup.facts["skipped_projections"] = self.skipped
        if self.mask is not None:
            setup.facts["masked_pixels"] = int(self.mask.sum())
        # Of line integrals from another program. Raw counts are judged once they are normalised.
        source = setup.source
        stack, threshold = self.stack_of(source.reader, range(source.shape[0])), source.options.threshold
        usable = np.isin(np.arange(stack.shape[1]), stack.kept) & (not source.record)
        if source.content is Content.LINE_INTEGRALS:
            check_orientation(source.scan.proj, usable, stack.projection)
        elif source.content is Content.FOLDED and isinstance(threshold, float):
            check_orientation(
                source.scan.proj,
                usable,
                lambda index: plainly_unfolded(stack.projection(index), 2 * threshold),
            )

    def conclude(self, figures: Figures, display: Display) -> dict[str, Any]:
        if (share := figures["lost"].max()) > MOST_INTERPOLATED:
            text = (
                f"up to {share:.0%} of a row's samples are invalid or no brighter than the dark, as behind a "
                "sample that is too dense for the exposure, so the attenuation there is unknown"
            )
            announce(Finding(text))
        return {}

    def mask_of(self, rows: range) -> NDArray[Any] | None:
        return None if self.mask is None else self.mask[rows.start - self.first_row :][: len(rows)]

    def stack_of(self, stored: Any, rows: range) -> Stack:
        return Stack(stored, True, kinds="iufc", mask=self.mask_of(rows), skipped=self.skipped)

    def only_for(self, rows: range) -> Any:
        part = copy.copy(self)
        part.mask, part.first_row = self.mask_of(rows), rows.start
        return part


def invalid_figures(lines: NDArray[Any], lit: NDArray[np.bool_] | None = None) -> Figures:
    """Each row's number of ``invalid`` samples, and the share that is ``lost`` of those that were measured.

    Whole projections were left out for a cause of their own. So were whole columns, unless they are ``lit``.
    """
    invalid, lost = np.zeros(len(lines), int), np.zeros(len(lines))
    for row, line in enumerate(lines):
        count = np.count_nonzero(valid := np.isfinite(line))
        invalid[row] = line.size - count
        if 0 < count < line.size:
            columns = valid.any(axis=0) if lit is None else lit[row]
            lost[row] = 1 - count / (valid.any(axis=1).sum() * columns.sum())
    return {"invalid": invalid, "lost": lost}


def bad_pixels_among(pixels: Any, rows: range) -> dict[str, Any]:
    """For the record, which counts their rows from the output's first."""
    return {
        "bad_pixels": [[int(row) - rows.start, int(column)] for row, column in pixels if int(row) in rows]
        or None
    }


class AsStored(FirstStage):
    """Line integrals. A file of ours brings the verdicts on them, unless `line_integrals` waives those."""

    def __init__(self, source: Input) -> None:
        super().__init__(source)
        options = source.options
        is_checked = options.command == "recon" and "level_known" in source.record
        self.report = source.path if is_checked and not options.line_integrals else None
        self.projections = slice(source.first_projection, source.first_projection + source.shape[1])
        self.time_step = options.time_step
        self.is_transmission = source.record.get("content") == TRANSMISSION

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        if self.report:
            keys = (
                "threshold",
                "method",
                "air",
                "level_stated",
                "bits",
                "period",
                "period_map",
                "flat_level",
            )
            setup.facts |= {key: setup.source.record.get(key) for key in keys}
            setup.facts |= bad_pixels_among(setup.source.record.get("bad_pixels", ()), setup.source.rows)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        verdicts = (
            read_verdicts(self.report, self.time_step, rows, block.data.shape[2], self.projections)
            if self.report
            else None
        )
        lines = self.stack_of(block.data, rows).read(slice(None))
        if self.is_transmission:
            for line in lines:
                line[:] = from_transmission(line)
        return Block(rows, lines, verdicts)


class Normalize(FirstStage):
    def __init__(self, source: Input) -> None:
        super().__init__(source)
        rows, _, columns = source.shape
        self.footprint += Footprint(fixed=16 * rows * columns, thread=6 * source.sinogram_bytes)

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        source, beam = setup.source, setup.source.beam
        assert beam is not None
        inspection = inspect_scan(
            beam, [source.reader[row : row + 1][0] for row in beam.sample_rows], self.skipped
        )
        self.flats, proj = inspection.flats, source.scan.proj
        self.fields = Fields.of(source.scan, range(source.shape[0]), source.options.flat_level, inspection)
        check_orientation(proj, inspection.projections, lambda index: self.fields.projection(proj[index]))

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        fields = self.fields.select(rows)
        lines = fields.line_integrals(block.data, ncore)
        if (mask := self.mask_of(rows)) is not None:
            lines.swapaxes(0, 1)[:, mask] = np.nan
        lines[:, self.skipped] = np.nan
        return Block(rows, lines, figures=invalid_figures(lines, np.isfinite(fields.flat)))

    def only_for(self, rows: range) -> Stage:
        part = super().only_for(rows)
        part.fields = self.fields.select(rows)
        return part
