"""A whole run of fold, unfold or recon, from the checks of its options to the finished output."""

import json
import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from .._version import __version__
from ..core.findings import Finding, announce, doubts_among
from ..core.remedies import Message, advise
from ..core.threads import thread_count
from ..io import record
from ..io.stored_report import read_report, report_of, write_report
from ..io.writing.target import Target
from ..io.writing.writer import Description
from ..recon.axis.locate import axis_rows
from .blocks import (
    Blocks,
    Footprint,
    blocks_being_written,
    default_memory,
    default_rows,
    fit,
    size_text,
    split,
)
from .caller import Caller
from .chain import Chain, stages_for
from .display import Display, showing_findings
from .execution.card_workers import workers_here
from .execution.cluster import connect, first_worker_says, run_on_cluster
from .execution.forecast import Forecast
from .execution.journal import Journal, is_published, open_journal, own_record
from .execution.local import run_here
from .execution.work import Work, gather
from .options.description import code_digest, describe
from .options.run_options import EXECUTION, KEYWORDS, RunOptions
from .output import OPEN_LEVEL, Output
from .reference_scan import stored_reference
from .scratch import check_space, copy_bytes, make_copy, needs_copy, scratch_folder
from .source import Input, fingerprint, open_input
from .stages.stage import Figures, Product, Setup
from .stages.user_step import UserStep
from .step_link import StepLink

_LABELS = {"fold": "Folding", "unfold": "Unfolding", "recon": "Reconstructing"}


def run(options: RunOptions, display: Display, command_line: str, link: StepLink | None = None) -> Output:
    """With a ``link``, it is one step of a time series."""
    with showing_findings(display, options.chosen) as findings:
        output = _run(options, display, command_line, findings, link)
    if OPEN_LEVEL in output.findings:
        display.warn(OPEN_LEVEL.text)
    if link is None:
        say_if_doubted(output, display)
    return output


def say_if_doubted(output: Output, display: Display) -> None:
    if count := len(doubts_among(output.findings)):
        display.say(
            f"The result is not trusted: see the {'doubt' if count == 1 else f'{count} doubts'} above."
        )


def identity_of(source: Input) -> dict[str, Any]:
    """All that decides the result, and so must be the same when a run is resumed."""
    options = source.options
    # Where a run goes on may have another device.
    free = (*EXECUTION, "ncore", "device")
    deciding = options.some(key for key in KEYWORDS[options.command] if key not in free)
    deciding["mask"] = source.given_mask
    if source.period:
        deciding["period"] = source.period
    if callable(options.method):
        deciding["method"] = f"{describe(options.method)} {code_digest(options.method)}"
    deciding["steps"] = [
        UserStep(source, step, place).entry for place, step in enumerate(options.steps or ())
    ]
    return {
        "input": fingerprint(source),
        "version": __version__,
        "command": options.command,
        **{key: value if isinstance(value, str) else describe(value) for key, value in deciding.items()},
    }


def may_skip(options: RunOptions) -> bool:
    """Not all that a user's function draws on can be compared, so an offer to overwrite is then taken up."""
    return options.resume and not ((options.steps or callable(options.method)) and options.overwrite)


def _run(
    options: RunOptions, display: Display, command_line: str, findings: list[Finding], link: StepLink | None
) -> Output:
    with ExitStack() as resources:
        source = resources.enter_context(open_input(options, display))
        source.link = link
        job = _Run(source, command_line, findings)
        earlier = own_record(job.target, job.identity) if may_skip(options) else None
        if earlier and is_published(job.target, earlier):
            display.say(f"{options.output} is complete already, from this input and these options.")
            announce(*record.findings_in(earlier))
            report = read_report(job.target.path) if "level_known" in earlier else None
            if report is not None and report._doubted_rows.size:
                display.say(report.summary(earlier["rows"][0]))
            return Output(job.target.path, earlier, report, _was_done=True)
        # Writing a folder again loses nothing.
        if earlier and not job.may_replace and job.target.path.is_dir():
            display.say(
                f"{options.output} is from this input and these options, but incomplete: making it again."
            )
            job.may_replace = True
        job.target.check(job.source.inputs, job.may_replace)
        client = options.scheduler and resources.enter_context(connect(options.scheduler, display))
        journal = resources.enter_context(
            open_journal(job.target, job.identity, options.resume, options.overwrite)
        )
        try:
            return job.carry_out(journal, client)
        except Exception:
            job.source.watch.check()  # That would be the cause, of whatever it led to.
            raise


class _Run:
    def __init__(self, source: Input, command_line: str, findings: list[Finding]) -> None:
        """Check everything that is quick to check, and write nothing. ``findings`` grows during the run."""
        self.source, self.command_line, self.display = source, command_line, source.display
        self.options = options = source.options
        self.start, self.findings = monotonic(), findings
        self.target = Target.named(
            options.output, slices=options.command == "recon", in_parts=bool(options.scheduler)
        )
        self.may_replace = options.overwrite
        self.scratch = scratch_folder(options.scratch, self.target.path, source.inputs)
        self.chain = Chain(stages_for(source, self.target.writer.needs_transmission), source.shape[0])
        sharing = workers_here(options.scheduler)  # 0 on a cluster elsewhere, where Dask has the threads.
        self.ncore = options.ncore or (max(thread_count(None) // sharing, 1) if sharing else 1)
        self.memory = options.memory or default_memory(sharing)
        self.threads = self._blocks(source.rows).threads
        self.identity = identity_of(source)

    @property
    def product(self) -> Product:
        """A stage may change its shape in `prepare`."""
        return self.chain.makes(self.source)

    @property
    def row_bytes(self) -> int:
        return np.dtype(self.product.dtype).itemsize * math.prod(self.product.shape)

    def carry_out(self, journal: Journal, client: Any) -> Output:
        source, display = self.source, self.display
        pending = self._blocks(source.rows, journal.finished()).rows
        self._copy_if_slow(journal, pending)
        if source.link:
            source.reference = source.link.reference
        elif self.options.reference:
            source.reference = stored_reference(source, self.options.reference, journal)
        setup = Setup(source, pending, self.threads, (source.link or journal).remember)
        if client:
            setup.call = partial(first_worker_says, client)
        self.chain.prepare(setup)
        del setup.line_integrals, setup.earlier  # They hold the sample rows.
        self.threads = self._blocks(source.rows).threads
        if self.threads < min(self.ncore, self.options.block_rows or self.ncore, len(source.rows)):
            display.say(
                f"{size_text(self.memory)} of memory is enough for {self.threads} of {self.ncore} "
                "threads; a larger `memory` allows more."
            )
        product = self.product
        shape, slices = (len(source.rows), *product.shape), product.content == record.SLICES
        writer = self.target.writer(
            journal.folder,
            shape,
            slices,
            source.rows.start,
            product.dtype,
            product.spacing,
            source.row_offset,
        )
        if source.row_offset:
            display.say(
                f"The input begins at detector row {source.row_offset}. TIFF slices are numbered by detector "
                "row; all other rows are counted from the input's first."
            )
        if writer.needs_transmission and not product.spacing:
            display.say(
                "The size of a pixel is unknown, so the file says 1 cm; "
                + advise("`pixel_size=` sets it")
                + "."
            )
        done = journal.recover(writer, display)
        pending = (blocks := self._blocks(source.rows, done)).rows
        check_space((journal.folder, sum(map(len, pending)) * self.row_bytes), (journal.folder, 0))
        work = Work(self.chain, writer, self.threads, source.watch)
        parallel = sum(client.nthreads().values()) if client else 1
        forecast = Forecast(
            source, self.chain, blocks, self._blocks(range(source.shape[0])), self.start, parallel
        )
        with display.progress(_LABELS[self.options.command], sum(map(len, pending)), "row") as advance:

            def listener(rows: range, figures: Figures) -> None:
                advance(len(rows))
                forecast.add(rows, figures)

            if client:
                run_on_cluster(client, work, source, pending, listener)
            else:
                run_here(work, source.reader, pending, listener, blocks.overlaps)
        return self._publish(work, sorted([*done, *pending], key=min), setup, journal.digest)

    def _blocks(self, rows: range, done: Sequence[range] = ()) -> Blocks:
        """What ``done`` leaves of ``rows``, in blocks that fit the memory."""
        options, source = self.options, self.source
        most = options.block_rows or default_rows(self.ncore, bool(options.scheduler))
        stored = source.sinogram_bytes * source.reader.dtype.itemsize / 4
        in_turn, most = self.chain.footprint + Footprint(row_in=stored), min(most, len(rows))
        size, threads = fit(in_turn, self.memory, self.ncore, self.chain.halo, most)
        # Reading the next block and writing the last meanwhile is worth smaller blocks, but not a thread.
        at_once = in_turn + Footprint(row_in=stored, row_out=self.row_bytes * blocks_being_written(threads))
        overlaps = (
            self.ncore > 1
            and not options.scheduler
            and at_once.peak(threads, threads, self.chain.halo) <= self.memory
        )
        if overlaps:
            size, threads = fit(at_once, self.memory, threads, self.chain.halo, most)
        together = self.chain.stages[0].rows_together
        borders = partial(self.chain.stages[0].span, row_count=source.shape[0])
        least = max(threads, together, *(stage.rows_at_once for stage in self.chain.stages))
        if options.block_rows or size < least:
            return Blocks(split(rows, size, done, borders), threads, overlaps)
        # The first block is small, so that the forecast comes early.
        first = split(rows, least, done, borders)[:1]
        size = size if size == len(rows) else size - size % least
        return Blocks(
            [*first, *split(rows, size, sorted([*done, *first], key=min), borders)], threads, overlaps
        )

    def _copy_if_slow(self, journal: Journal, pending: list[range]) -> None:
        """Copy the rows that will be read to scratch, if they would otherwise be decoded too often."""
        source, frames = self.source, self.source.scan.proj
        seeks_axis = self.product.content == record.SLICES and source.axis is None
        samples = axis_rows(source.lit_rows) if seeks_axis else source.sample_rows
        reads = [self.chain.span(rows) for rows in (*pending, *(range(row, row + 1) for row in samples))]
        if self.options.phase:
            # The ramps are fitted to whole projections, one by one.
            reads += [range(source.shape[0])] * (frames.chunks or (1,))[0]
        needed = sorted({row for rows in reads for row in rows})
        size = copy_bytes(frames, needed) if needs_copy(frames, reads) else 0
        output = (journal.folder, sum(map(len, pending)) * self.row_bytes)
        check_space(output, (self.scratch or journal.folder, size))
        if size:
            path = journal.staging_file(self.scratch)
            with self.display.progress(f"Decompressing {size_text(size)}", len(frames), "frame") as advance:
                self.source.reader.copy = make_copy(frames, needed, path, advance)

    def _publish(self, work: Work, blocks: list[range], setup: Setup, digest: str) -> Output:
        source, display, writer = self.source, self.display, work.writer
        facts = setup.facts | {"pixel_size": self.product.spacing and source.pixel_size, "run": digest}
        figures, verdicts = gather(writer, blocks, source.shape[2])
        work.revise(blocks, figures)
        facts["gap_rows"] = source.gap_rows or None
        if verdicts:
            facts["level_known"] = all(verdict.level_known for verdict in verdicts)
        skipped = len(source.skipped) * len(source.rows) * source.shape[2]
        facts["invalid_samples"] = invalid = int(figures["invalid"].sum()) - skipped
        if invalid:
            fate = "were filled in by interpolation" if self.product.is_filled else "are NaN in the output"
            display.say(f"{invalid} invalid samples {fate}.")
        # The figures of one step, such as its grey scale, are not those of its series.
        for stage in self.chain.stages:
            facts |= stage.conclude(figures, Caller(False, {}) if source.link else display)
        parts, earlier, first = self.target.new_parts_name(), source.scan.record, source.rows.start
        written = record.make_record(
            self.product.content,
            command=self.command_line,
            history=earlier and [*earlier.get("history", []), earlier.get("command")],
            rows=[first, source.rows.stop],
            projections=self.options.projections
            and [source.first_projection, source.first_projection + source.shape[1]],
            row_offset=source.row_offset or None,
            parts=parts,
            findings=[
                asdict(each) | {"text": Message(each.text).for_run(self.options.chosen)}
                for each in self.findings
            ],
            **facts,
        )
        report = report_of(verdicts, written) if verdicts else None
        summary, theta = report.summary(first) if report else "", None if writer.slices else source.scan.theta
        product = writer.finish(
            [range(rows.start - first, rows.stop - first) for rows in blocks],
            Description(
                written,
                theta,
                partial(write_report, report, summary) if report else None,
                summary=summary,
                **setup.frames,
            ),
        )
        source.watch.check()
        # Something may have been put there while we worked.
        self.target.check(source.inputs, self.may_replace)
        self.target.publish(product, (writer.unfinished, parts) if parts else None)
        output = Output(self.target.path, json.loads(json.dumps(written)), report)
        if source.link:
            return output
        if summary:
            display.say(summary)
        if "`" in summary and not source.content.is_folded:
            display.say("To follow that advice, begin again from the folded scan.")
        shape = "x".join(map(str, writer.stored_shape))
        display.say(f"Wrote {self.options.output}: {written['content']}, {shape}.")
        return output
