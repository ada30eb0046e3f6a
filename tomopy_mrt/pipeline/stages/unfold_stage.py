"""The first stage for a folded scan: calibrating its kind of data, and handing blocks to the driver."""

import copy
import math
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import positive_number
from ...core.errors import InputError, ScanError
from ...core.findings import Finding, announce, collected
from ...core.remedies import advise
from ...core.stack import Stack
from ...io.frames import Selection
from ...prep.beam import usable_darks
from ...prep.fields import Fields
from ...unfolding.calibration.air import NO_AIR, choose_air
from ...unfolding.calibration.counter.calibrate import calibration_bytes
from ...unfolding.calibration.samples import read_samples, refuse_unfolded
from ...unfolding.calibration.threshold import estimate_threshold
from ...unfolding.driver import Unfolder
from ...unfolding.methods.device_choice import settle
from ...unfolding.methods.table import GROUP_ROWS, METHODS, WHOLE_FOLD_METHODS, Method
from ...unfolding.reference import confirmed
from ...unfolding.resources import largest_group, unfolding_bytes
from ...unfolding.signal_interface import Signal
from ...unfolding.signals.counts import Counts
from ...unfolding.signals.line_integrals import LineIntegrals
from ...unfolding.signals.phase import Phase
from ..blocks import Footprint
from ..contents import glance
from ..display import Display
from ..recorded_air import at_recorded_level
from ..source import Input
from .first_stage import FirstStage, bad_pixels_among
from .reference_rows import ReferenceRows
from .stage import Block, Figures, Setup, Stage
from .stage_device import StageDevice

_LARGE_SINOGRAM = 2**20
# A share of the beam that is too small to move a flat across the period by much.
_SAME_EXPOSURE = 0.02
# In periods: a sample that takes less from the beam on average says nothing about its strength.
_FAINT_SHADOW = 0.1


class Unfold(FirstStage):
    """Each kind of data is a subclass, which calibrates its signal."""

    methods = WHOLE_FOLD_METHODS
    # Sinograms' worth of float32 that a thread needs for wider types, beyond what the method does.
    temporaries = 7

    def __init__(self, source: Input) -> None:
        super().__init__(source)
        options = source.options
        self.method = Method.validated(
            options.method, options.neighbors, options.order, options.bandwidth, self.methods
        )
        self.air, self.device = source.air, StageDevice(source, settle)
        fixed, thread = unfolding_bytes(self.method, source.shape)
        if self.method.neighbors:
            # A block that ends within a group is read whole, and the rest of it is kept for the next.
            self.rows_together, row_bytes = (
                GROUP_ROWS,
                source.sinogram_bytes * (2 + source.reader.dtype.itemsize / 4),
            )
            fixed += largest_group(self.method, source.shape[0]) * row_bytes
        self.footprint += Footprint(fixed, thread + self.temporaries * source.sinogram_bytes)
        self.is_large, self.row_count = math.prod(source.shape[1:]) >= _LARGE_SINOGRAM, source.shape[0]
        self._kept: Block | None = None
        self.theta, self.columns = source.geometry.theta, source.shape[2]
        self.reference: ReferenceRows | None = None
        if options.reference and not self.method.is_learned:
            raise InputError(f"`reference` needs the method auto or robust, not {self.method.name}")
        if source.link or options.reference:
            self.footprint += Footprint(row_in=3 * source.sinogram_bytes)

    @abstractmethod
    def calibrate(self, stack: Stack, setup: Setup) -> Signal: ...

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        source = setup.source
        if source.reference and self.method.is_learned:
            self.reference = ReferenceRows(source.reference, source.row_offset)
        setup.facts["unfolding_device"] = self.device.prepare(setup, "The network runs")
        self.method = replace(self.method, device=self.device.here())
        signal = self.calibrate(self.stack_of(source.reader, range(source.shape[0])), setup)
        self.unfolder = Unfolder(signal, self.method, source.geometry, judged=bool(signal.threshold))
        setup.facts |= {"method": self.method.name} | source.options.some(("order", "bandwidth"))
        setup.facts |= {"neighbors": self.method.neighbors} | source.axis_facts(source.axis)

    def span(self, rows: range, row_count: int) -> range:
        return self.method.span(rows, row_count)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        kept, self._kept = self._kept, None
        if kept is None or rows.start not in kept.rows or rows[-1] not in kept.rows:
            stack, reference = self.stack_of(block.data, block.rows), self._reference_for(block.rows)
            unfolder = replace(self.unfolder, method=replace(self.method, device=self.device.here()))
            values, verdicts = unfolder.unfold_block(
                stack, block.rows, block.rows, ncore, None if reference is None else Stack(reference, True)
            )
            # Or the next step would lack its reference at just the sharpest edges.
            if reference is not None:
                signal = unfolder.signal
                verdicts = [
                    confirmed(
                        verdict,
                        signal.as_result(now, row) - signal.as_result(before, row),
                        2 * signal.threshold,
                    )
                    for verdict, now, before, row in zip(verdicts, values, reference, block.rows, strict=True)
                ]
            kept = Block(block.rows, values, verdicts or None)
        if rows == kept.rows or len(self.method.groups(kept.rows, self.row_count)) > 1:
            return kept.crop(rows)
        self._kept, part = kept, kept.crop(rows)
        return replace(part, data=part.data.copy())

    def _reference_lines(self, rows: range) -> NDArray[np.float32] | None:
        return self.reference.read(rows, self.theta, self.columns) if self.reference else None

    def _reference_for(self, rows: range) -> NDArray[Any] | None:
        """In the units of the unfolder's result."""
        return self._reference_lines(rows)

    def for_samples(self) -> list[Stage]:
        """A sample row needs its group, at eight times the work, only if it is doubtful alone."""
        if not self.method.neighbors or len(self.method.groups(range(self.row_count), self.row_count)) == 1:
            return [self]
        alone = copy.copy(self)
        alone.method, alone._kept = replace(self.method, neighbors=False), None
        alone.unfolder = replace(self.unfolder, method=alone.method)
        return [alone, self]

    def only_for(self, rows: range) -> Stage:
        part = super().only_for(rows)
        part._kept, part.device = None, self.device.on_worker()
        part.unfolder = replace(self.unfolder, signal=self.unfolder.signal.only_for(rows))
        return part


class UnfoldLineIntegrals(Unfold):
    methods, temporaries = METHODS, 0

    def __init__(self, source: Input) -> None:
        super().__init__(source)
        choose_air(self.air, [], 1.0, source.shape[2])
        self.threshold: Any = source.options.threshold
        if self.threshold is None and source.record:
            self.threshold = positive_number(
                "the threshold that the file records", source.record.get("threshold")
            )
        if self.threshold not in (None, "auto"):
            refuse_unfolded(
                list(glance(source.scan.proj, source.mask)), positive_number("threshold", self.threshold)
            )

    def calibrate(self, stack: Stack, setup: Setup) -> Signal:
        source, threshold = setup.source, self.threshold
        if threshold is None:
            announce(Finding("without `threshold=`, the result of omp is not checked"))
            return LineIntegrals(0.0, NO_AIR)
        if threshold == "auto":
            threshold = setup.remember("threshold", lambda: _estimated_threshold(stack))
            source.display.say(f"Estimated the threshold as {threshold:.6g}.")
        elif not math.isclose(threshold, recorded := source.record.get("threshold", threshold), rel_tol=1e-5):
            announce(Finding(f"the file records the threshold {recorded:.6g}, but {threshold:.6g} is used"))
        if self.air is None and (recorded_air := source.record.get("air")):
            signal = at_recorded_level(stack, threshold, source.geometry, recorded_air)
        else:
            signal = LineIntegrals.calibrated(stack, threshold, source.geometry, self.air)
        setup.facts |= {"threshold": threshold, "air": signal.air.to_dict()}
        if (
            not signal.air.known
            and not source.air_is_columns
            and (self.air is not None or "air" in source.record)
        ):
            setup.facts["level_stated"] = True
        return signal

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        block = super().apply(block, rows, ncore)
        marks = block.figures["bad_pixels"] = np.zeros(block.data.shape[::2], bool)
        for row, verdict in enumerate(block.verdicts or ()):
            marks[row, list(verdict.bad_pixels)] = True
        return block

    def conclude(self, figures: Figures, display: Display) -> dict[str, Any]:
        return {"bad_pixels": np.argwhere(figures["bad_pixels"]).tolist() or None}

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        if self.is_large and self.unfolder.judged and not (self.skipped or setup.source.options.reference):
            setup.wedges = partial(self._wedges, setup.source)

    def _wedges(self, source: Input, row: int, wedges: Sequence[NDArray[np.intp]]) -> list[Block]:
        rows, whole = range(row, row + 1), self.unfolder
        stored, method, blocks = source.reader.read(rows), replace(whole.method, neighbors=False), []
        for wedge in wedges:
            geometry = replace(whole.geometry, theta=whole.geometry.theta[wedge])
            unfolder = replace(whole, method=method, geometry=geometry)
            blocks.append(
                Block(rows, *unfolder.unfold_block(self.stack_of(stored[:, wedge], rows), rows, rows))
            )
        return blocks


class UnfoldCounts(Unfold):
    """The true counts go on to be normalised by the true flat."""

    def __init__(self, source: Input) -> None:
        super().__init__(source)
        (rows, _, columns), options, record = source.shape, source.options, source.record
        self.footprint += Footprint(fixed=16 * rows * columns, row_out=2 * source.sinogram_bytes)
        self.footprint += Footprint(once=calibration_bytes(rows, columns))
        if source.scan.flat is None:
            raise ScanError(
                "wrapped counts cannot be unfolded without flats: " + advise("name them with `flats=`")
            )
        self.rate_table, self.exposures = source.scan.proj.stated.get("rate_table"), None
        if exposures := source.scan.exposures:
            if np.ptp(exposures.flats) > _SAME_EXPOSURE * exposures.flats.mean():
                raise ScanError(
                    f"{exposures}, but wrapped flats must all have the same: "
                    + advise("name such with `flats=`")
                )
            self.exposures = exposures.projections / exposures.flats.mean()
        self.level = options.flat_level or record.get("flat_level")
        if self.air is None and isinstance(record.get("air"), dict):
            self.air = record["air"].get("level")

    def calibrate(self, stack: Stack, setup: Setup) -> Signal:
        source, scan = setup.source, setup.source.scan
        short = None if source.short_flat is None else Stack(source.short_flat, False)
        flat, dark = Stack(scan.flat, False), None
        period = source.counter_period
        if scan.dark is None and period.offset is not None:
            source.display.say("There are no darks, so the calibration's offset stands in for them.")
            dark = Stack(period.offset[None], False)
        if scan.dark is not None:
            dark = Stack(Selection(scan.dark, usable_darks(scan.dark, period.usual)), False)
        setup.facts |= {
            **source.period_facts,
            "short_exposure": source.options.short_exposure,
        }
        periods = period.usual if period.own is None else period.own
        earlier = source.link.air_level if source.link else None

        def calibrated(air: Any) -> Counts:
            return Counts.calibrated(
                *(stack, flat, dark, periods, self.level, air, short, source.options.short_exposure),
                geometry=source.geometry,
                exposures=self.exposures,
            )

        with setup.source.display.progress("Unfolding the flats", 1, "step") as advance:
            signal = calibrated(self.air)
            if earlier is not None and self.air is None and not signal.counter.air_known:
                with collected():
                    carried = replace(calibrated(earlier), air=None)
                if carried.counter.air_known and self._has_shadow_of_reference(carried, stack, source):
                    announce(Finding("the level of the air is carried over from the step before", "note"))
                    signal = carried
            advance(1)
        setup.air_level = self._air_level(signal)
        setup.facts["air_level"] = setup.air_level if signal.counter.air_known else None
        setup.facts |= bad_pixels_among(signal.bad_pixels, source.rows)
        setup.facts["flat_level"] = signal.counter.level
        return signal

    def _air_level(self, signal: Counts) -> float:
        """As a line integral. The signal's exposures are those of the projections over their usual one."""
        usual = 1.0 if self.exposures is None else self.exposures[0] / signal.exposures[0, 0]
        return float(-np.log(signal.counter.transmission / usual))

    def _has_shadow_of_reference(self, signal: Counts, stack: Stack, source: Input) -> bool:
        """A beam that fell by a whole period leaves the air as it was, but not the depth of the shadow."""
        unfolder = Unfolder(signal, replace(self.method, neighbors=False), source.geometry)
        for row in source.sample_rows:
            rows, own = range(row, row + 1), signal.counter.select(row)
            if (expected := self._reference_counts(signal, rows)) is None:
                continue
            (counts,), (verdict,) = unfolder.unfold_block(
                self.stack_of(source.reader[row : row + 1], rows), rows, rows, 1, Stack(expected, True)
            )
            # What the sample takes from the beam, and what it would take from one that is a period stronger.
            air = own.dark + own.transmission * signal.exposures * (own.flat - own.dark)
            shadow = air - expected[0]
            step = np.nanmean(shadow * own.period / (air - own.dark))
            if verdict.has_few_wrong() and np.nanmean(shadow) > _FAINT_SHADOW * np.nanmean(own.period):
                return bool(abs(np.nanmean(counts - expected[0])) < step / 3)
        return False

    def _fields(self, signal: Signal, rows: range) -> Fields:
        assert isinstance(signal, Counts)
        counter = signal.only_for(rows).counter
        return Fields(np.asarray(rows), counter.flat, counter.dark, (), self.exposures, self.rate_table)

    def _reference_counts(self, signal: Counts, rows: range) -> NDArray[Any] | None:
        """The reference has its air at zero, so it is first dimmed as this scan's beam is."""
        if (lines := self._reference_lines(rows)) is None:
            return None
        return _counts_from(self._fields(signal, rows), lines + np.float32(self._air_level(signal)))

    def _reference_for(self, rows: range) -> NDArray[Any] | None:
        signal = self.unfolder.signal
        assert isinstance(signal, Counts)
        return self._reference_counts(signal, rows)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        block = super().apply(block, rows, ncore)
        return replace(block, data=self._fields(self.unfolder.signal, rows).line_integrals(block.data, ncore))


class UnfoldPhase(Unfold):
    def __init__(self, source: Input) -> None:
        super().__init__(source)
        if isinstance(self.air, (int, float)):
            raise InputError("for phase, `air` names the columns that see air, as in :30,-30:")

    def calibrate(self, stack: Stack, setup: Setup) -> Signal:
        source = setup.source
        whole = self.reference.as_stack(source.shape, self.theta) if self.reference else nullcontext()
        with source.display.progress("Fitting the ramps", 1, "step") as advance, whole as reference:
            signal = Phase.calibrated(stack, source.geometry, self.air, setup.ncore, self.method, reference)
            advance(1)
        setup.facts |= {"threshold": math.pi, "air": signal.air.to_dict(), "sign": signal.sign}
        return signal


def _counts_from(fields: Fields, lines: NDArray[np.float32]) -> NDArray[np.float32]:
    """The inverse of `Fields.line_integrals`, in place."""
    table, exposures = fields.rate_table, 1 if fields.exposures is None else fields.exposures[:, None]
    for line, flat, dark in zip(lines, fields.flat, fields.dark, strict=True):
        if table is not None:
            flat, dark = np.interp([flat, dark], np.arange(len(table)), table)
        photons = dark + (flat - dark) * exposures * np.exp(-line)
        line[:] = photons if table is None else np.interp(photons, table, np.arange(len(table)))
    return lines


def _estimated_threshold(stack: Stack) -> float:
    samples = list(read_samples(stack.sinogram, stack.rows).values()) or [stack.sinogram(0)]
    return float(estimate_threshold(np.stack(samples), sinogram_order=True))
