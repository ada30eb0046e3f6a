"""A whole run of fold, unfold or recon, from the checks of its options to the finished output."""

from contextlib import ExitStack
from functools import partial
from typing import Any

from .._version import __version__
from ..core.errors import ScanError
from ..core.stack import sample_rows
from ..core.threads import thread_count
from ..io import record
from ..io.stored_report import StoredReport
from ..io.writing.target import Target
from ..io.writing.writer import Description, Writer
from ..unfolding.signals.counts import Counts
from ..unfolding.signals.phase import Phase
from .blocks import CLUSTER_ROWS, MOST_ROWS, Footprint, fit, size_text, split
from .chain import Chain, stages_for
from .contents import Content
from .display import Display
from .executors.cluster import connect, first_worker_says, run_on_cluster
from .executors.local import run_here
from .journal import Journal, open_journal
from .run_options import EXECUTION, KEYWORDS, RunOptions
from .scratch import check_space, copy_bytes, make_copy, needs_copy, scratch_folder
from .source import Input, fingerprint, open_input
from .stages.stage import Setup
from .work import Work, gather

_LABELS = {"fold": "Folding", "unfold": "Unfolding", "recon": "Reconstructing"}


def run(options: RunOptions, display: Display, command_line: str) -> bool:
    """Write the output, and return whether every row of it is trusted."""
    with ExitStack() as resources:
        job = _Run(resources.enter_context(open_input(options, display)), command_line)
        client = options.scheduler and resources.enter_context(connect(options.scheduler, display))
        journal = resources.enter_context(
            open_journal(job.target, job.identity, options.resume, options.overwrite)
        )
        return job.carry_out(journal, client)


class _Run:
    def __init__(self, source: Input, command_line: str) -> None:
        """Check everything that is quick to check, and write nothing."""
        self.source, self.command_line, self.display = source, command_line, source.display
        self.options = options = source.options
        self.slices = options.command == "recon"
        self.target = Target.named(options.output, slices=self.slices, in_parts=bool(options.scheduler))
        self.inputs = [*source.scan.files, source.path]
        self.target.check(self.inputs, options.overwrite)
        self.scratch = scratch_folder(options.scratch, self.target.path, self.inputs)
        self.chain = Chain(stages_for(source), source.shape[0])
        side = options.grid_size or source.shape[2]
        self.shape = (len(source.rows), *((side, side) if self.slices else source.shape[1:]))
        self.block_rows, self.threads = self._fit_memory()
        deciding = [key for key in KEYWORDS[options.command] if key not in (*EXECUTION, "ncore")]
        self.identity = {
            "input": fingerprint(source.scan),
            "version": __version__,
            "command": options.command,
            "the output's layout": self.target.writer.__name__,
            **{key: str(value) for key, value in options.some(deciding).items()},
        }

    def carry_out(self, journal: Journal, client: Any) -> bool:
        source = self.source
        writer = self.target.writer(journal.folder, self.shape, self.slices, source.rows.start)
        done = journal.finished()
        pending = split(source.rows, self.block_rows, done)
        if done:
            self.display.say(f"Resuming: {sum(map(len, done))} of {len(source.rows)} rows are finished.")
        setup = Setup(source, pending, self._provide_rows(journal, pending), self.threads, journal.remember)
        if client:
            setup.call = partial(first_worker_says, client)
        self.chain.prepare(setup)
        if not done:
            writer.create()
        work = Work(self.chain, writer, self.threads)
        with self.display.progress(_LABELS[self.options.command], sum(map(len, pending)), "row") as advance:
            if client:
                run_on_cluster(client, work, source, pending, advance)
            else:
                run_here(work, source.reader, pending, advance, overlap=thread_count(self.options.ncore) > 1)
        return self._publish(writer, sorted([*done, *pending], key=min), setup.facts)

    def _fit_memory(self) -> tuple[int, int]:
        options, source = self.options, self.source
        # On a cluster, Dask supplies the threads.
        ncore = thread_count(options.ncore or (1 if options.scheduler else None))
        most = options.block_rows or max(CLUSTER_ROWS if options.scheduler else MOST_ROWS, ncore)
        most = min(most, len(source.rows))
        # Two blocks as they are stored; the line integrals; a map of doubts; the block that is being written.
        sinograms = 2 * source.reader.dtype.itemsize / 4 + 1.3
        blocks = Footprint(
            row_in=sinograms * source.sinogram_bytes, row_out=4 * self.shape[1] * self.shape[2]
        )
        rows, threads = fit(blocks + self.chain.footprint, options.memory, ncore, self.chain.halo, most)
        if threads < min(ncore, most):
            self.display.say(
                f"{size_text(options.memory)} of memory is enough for {threads} of {ncore} threads; "
                "a larger `memory` allows more."
            )
        return rows, threads

    def _provide_rows(self, journal: Journal, pending: list[range]) -> list[int]:
        """Return the rows that will be read, and copy them to scratch if reading them in place is slow."""
        frames, row_count = self.source.scan.proj, self.source.shape[0]
        samples = [range(row, row + 1) for row in sample_rows(row_count)]
        reads = [self.chain.span(rows) for rows in (*pending, *samples)]
        if self.options.phase:
            # The ramps are fitted to whole projections, one by one.
            reads += [range(row_count)] * (frames.chunks or (1,))[0]
        needed = sorted({row for rows in reads for row in rows})
        size = copy_bytes(frames, needed) if needs_copy(frames, reads) else 0
        output = (journal.folder, 4 * sum(map(len, pending)) * self.shape[1] * self.shape[2])
        check_space(output, (self.scratch or journal.folder, size))
        if size:
            path = journal.staging_file(self.scratch)
            with self.display.progress(f"Decompressing {size_text(size)}", len(frames), "frame") as advance:
                self.source.reader.copy = make_copy(frames, needed, path, advance)
        return needed

    def _publish(self, writer: Writer, blocks: list[range], facts: dict[str, Any]) -> bool:
        source, display = self.source, self.display
        if fingerprint(source.scan) != self.identity["input"]:
            raise ScanError("the input changed during the run: start again with `overwrite=True`")
        findings, verdicts = gather(writer, blocks, source.shape[2])
        report = StoredReport(verdicts, source.rows.start) if verdicts else None
        if verdicts:
            facts["level_known"] = all(verdict.level_known for verdict in verdicts)
        facts["invalid_samples"] = invalid = int(findings["invalid"].sum())
        if invalid:
            fate = "were filled in by interpolation" if self.slices else "are NaN in the output"
            display.say(f"{invalid} invalid samples {fate}.")
        for stage in self.chain.stages:
            facts |= stage.conclude(findings, display)
        # Without air, line integrals are merely offset; counts spoil the logarithm, and phase keeps ramps.
        is_phase = self.options.phase or source.record.get("content") == record.PHASE
        lacks_air = (facts.get("bits") or is_phase) and not facts.get("level_known", True)
        if lacks_air:
            display.warn(str((Phase if is_phase else Counts).level_warning))
        parts, earlier, first = self.target.new_parts_name(), source.scan.record, source.rows.start
        written = record.make_record(
            self._written_content(),
            command=self.command_line,
            history=earlier and [*earlier.get("history", []), earlier.get("command")],
            rows=[first, source.rows.stop],
            parts=parts,
            **facts,
        )
        product = writer.finish(
            [range(rows.start - first, rows.stop - first) for rows in blocks],
            Description(written, None if self.slices else source.scan.theta, report),
        )
        # Something may have been put there while we worked.
        self.target.check(self.inputs, self.options.overwrite)
        self.target.publish(product, (writer.unfinished, parts) if parts else None)
        if report is not None:
            display.say(report.summary)
        shape = "x".join(map(str, writer.stored_shape))
        display.say(f"Wrote {self.options.output}: {written['content']}, {shape}.")
        return all(verdict.trusted for verdict in verdicts) and not lacks_air

    def _written_content(self) -> str:
        if self.options.command == "unfold":
            return record.PHASE if self.source.content is Content.WRAPPED_PHASE else record.UNFOLDED
        return record.SLICES if self.slices else record.FOLDED
