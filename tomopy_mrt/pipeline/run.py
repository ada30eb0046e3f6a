"""A whole run of fold, unfold or recon, from the checks of its request to the finished output."""

from __future__ import annotations

import math
import os
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .._version import __version__
from ..core.errors import ScanError
from ..core.stack import sample_rows, widen
from ..core.threads import thread_count
from ..io import record
from ..io.scan import Scan
from ..io.writing.target import Target, protect_inputs
from ..io.writing.writer import Description, Writer
from ..recon.backends.native_projector import LANES
from ..unfolding.methods.robust.neighbors import NEIGHBOR_HALO
from ..unfolding.signals.counts import Counts
from ..unfolding.signals.phase import Phase
from .blocks import MOST_ROWS, Footprint, fit, size_text, split
from .chain import Preparation, check_options, slice_side
from .contents import Content, content_of
from .executors.cluster import connect, first_worker_says, run_on_cluster
from .executors.local import run_here
from .finishing import Finisher
from .journal import Journal, open_journal
from .run_options import Display, Execution, Request
from .scratch import check_space, needs_staging, stage, staged_bytes
from .source import Reader, Staged, fingerprint, open_input, selected_rows
from .work import Work, gather

_LABELS = {"fold": "Folding", "unfold": "Unfolding", "recon": "Reconstructing"}
# Sinograms' worth of float32 that a thread needs to unfold one; counts and phase also use wider types.
_TEMPORARIES = {Content.FOLDED: 28, Content.WRAPPED_COUNTS: 35, Content.WRAPPED_PHASE: 35}


def run(request: Request, execution: Execution, display: Display) -> bool:
    """Write the output, and return whether every row of it is trusted."""
    with ExitStack() as resources:
        scan = resources.enter_context(open_input(request, display))
        job = _Run(request, execution, display, scan)
        client = execution.scheduler and resources.enter_context(connect(execution.scheduler, display))
        journal = resources.enter_context(
            open_journal(job.target, job.identity, execution.resume, execution.overwrite)
        )
        return job.carry_out(journal, client)


class _Run:
    def __init__(self, request: Request, execution: Execution, display: Display, scan: Scan) -> None:
        """Check everything that is quick to check, and write nothing."""
        self.request, self.execution, self.display, self.scan = request, execution, display, scan
        self.slices = request.command == "recon"
        self.target = Target.named(execution.output, slices=self.slices, in_parts=bool(execution.scheduler))
        self.inputs = [*scan.files, Path(request.input)]
        self.target.check(self.inputs, execution.overwrite)
        self.scratch = _scratch_folder(execution, self.target, self.inputs)
        self.content = content_of(request, scan, display)
        check_options(request, scan, self.content)
        self.rows = selected_rows(request, scan)
        self.halo = NEIGHBOR_HALO if request.neighbors or request.phase else 0
        angles, self.row_count, columns = scan.proj.shape
        side = slice_side(request, columns)
        self.shape = (len(self.rows), side, side) if self.slices else (len(self.rows), angles, columns)
        self.block_rows, self.threads = self._fit_memory()
        options = {name: value for name, value in asdict(request).items() if name != "input"}
        self.identity = {
            "input": fingerprint(scan),
            "version": __version__,
            "the output's layout": self.target.writer.__name__,
            **options,
        }

    def carry_out(self, journal: Journal, client: Any) -> bool:
        request, display = self.request, self.display
        writer = self.target.writer(journal.folder, self.shape, self.slices, self.rows.start)
        done = journal.finished()
        pending = split(self.rows, self.block_rows, done)
        if done:
            display.say(f"Resuming: {sum(map(len, done))} of {len(self.rows)} rows are finished.")
        samples = [range(row, row + 1) for row in sample_rows(self.row_count)]
        reads = [widen(rows, self.halo, self.row_count) for rows in (*pending, *samples)]
        if request.phase:
            # The ramps are fitted to whole projections, one by one.
            reads += [range(self.row_count)] * (self.scan.proj.chunks or (1,))[0]
        needed = sorted({row for rows in reads for row in rows})
        reader = Reader(self.scan, self._stage(journal, reads, needed, sum(map(len, pending))))

        preparation = Preparation(
            request, reader, self.content, needed, self.halo, self.threads, display, journal.remember
        )
        restorer, finisher = preparation.restorer(), Finisher()
        if request.command == "fold":
            finisher = preparation.folder(restorer, pending)
        elif self.slices:
            call = partial(first_worker_says, client) if client else lambda function, *given: function(*given)
            finisher = preparation.slicer(restorer, call)

        if not done:
            writer.create()
        work = Work(restorer, finisher, writer, self.row_count, self.halo, self.threads)
        with display.progress(_LABELS[request.command], sum(map(len, pending)), "row") as advance:
            if client:
                run_on_cluster(client, work, request, reader.staged, pending, advance)
            else:
                run_here(work, reader, pending, advance, overlap=thread_count(self.execution.ncore) > 1)
        return self._publish(writer, sorted([*done, *pending], key=min), preparation.facts)

    def _fit_memory(self) -> tuple[int, int]:
        execution = self.execution
        # On a cluster, Dask supplies the threads, and small blocks keep all the workers busy.
        ncore = thread_count(execution.ncore or (1 if execution.scheduler else None))
        most = execution.block_rows or max(LANES if execution.scheduler else MOST_ROWS, ncore)
        most = min(most, len(self.rows))
        rows, threads = fit(self._footprint(), execution.memory, ncore, self.halo, most)
        if threads < min(ncore, most):
            self.display.say(
                f"{size_text(execution.memory)} of memory is enough for {threads} of {ncore} threads; "
                "--memory allows more."
            )
        return rows, threads

    def _footprint(self) -> Footprint:
        angles, rows, columns = self.scan.proj.shape
        sinogram, image = 4 * angles * columns, 4 * self.shape[1] * self.shape[2]
        stored = angles * columns * self.scan.proj.dtype.itemsize
        has_fields = self.content in (Content.COUNTS, Content.WRAPPED_COUNTS)
        # Two blocks as they are stored; the line integrals; a map of doubts; the block that is being written.
        footprint = Footprint(
            fixed=has_fields * 16 * rows * columns,
            thread=_TEMPORARIES.get(self.content, 6) * sinogram,
            row_in=2 * stored + 1.3 * sinogram + (self.content is Content.WRAPPED_COUNTS) * 2 * sinogram,
            row_out=image,
        )
        if not self.slices:
            return footprint
        # The back ends weight a group of rows at a time, and filter it out to the corners of the grid.
        filtered = 4 * angles * math.sqrt(2) * self.shape[1] * self.request.slicing.get("voxel_size", 1.0)
        return footprint + Footprint(
            fixed=LANES * (sinogram + filtered),
            thread=3 * image,
            row_out=(1 + self.request.cross_check) * image,
        )

    def _stage(
        self, journal: Journal, reads: list[range], needed: list[int], pending_rows: int
    ) -> Staged | None:
        frames = self.scan.proj
        size = staged_bytes(frames, needed) if needs_staging(frames, reads) else 0
        output = (journal.folder, 4 * pending_rows * self.shape[1] * self.shape[2])
        check_space(output, (self.scratch or journal.folder, size))
        if not size:
            return None
        path = journal.staging_file(self.scratch)
        with self.display.progress(f"Restaging {size_text(size)}", len(frames), "frame") as advance:
            stage(frames, needed, path, advance)
        return Staged(path, tuple(needed))

    def _publish(self, writer: Writer, blocks: list[range], facts: dict[str, Any]) -> bool:
        if fingerprint(self.scan) != self.identity["input"]:
            raise ScanError(
                "the input changed during the run: start again with --overwrite, without --resume"
            )
        angles, _, columns = self.scan.proj.shape
        figures, report = gather(writer, blocks, (angles, columns))
        facts = facts | self._tell(figures)
        # Without air, line integrals are merely offset; counts spoil the logarithm, and phase keeps ramps.
        is_phase = self.request.phase or (self.scan.record or {}).get("content") == record.PHASE
        lacks_air = (facts.get("bits") or is_phase) and not facts.get("level_known", True)
        if lacks_air:
            self.display.warn(str((Phase if is_phase else Counts).level_warning))
        parts, earlier = self.target.new_parts_name(), self.scan.record
        written = record.make_record(
            self._written_content(),
            command=self.execution.command_line,
            history=earlier and [*earlier.get("history", []), earlier.get("command")],
            rows=[self.rows.start, self.rows.stop],
            parts=parts,
            **facts,
        )
        description = Description(written, None if self.slices else self.scan.theta, report)
        first = self.rows.start
        product = writer.finish(
            [range(rows.start - first, rows.stop - first) for rows in blocks], description
        )
        # Something may have been put there while we worked.
        self.target.check(self.inputs, self.execution.overwrite)
        self.target.publish(product, (writer.unfinished, parts) if parts else None)
        if report is not None:
            self.display.say(report.summary)
        self.display.say(
            f"Wrote {self.execution.output}: {written['content']}, {'x'.join(map(str, writer.stored_shape))}."
        )
        return report is None or (bool(report.arrays["trusted"].all()) and not lacks_air)

    def _written_content(self) -> str:
        if self.request.command == "unfold":
            return record.PHASE if self.content is Content.WRAPPED_PHASE else record.UNFOLDED
        return record.SLICES if self.slices else record.FOLDED

    def _tell(self, figures: dict[str, NDArray[Any]]) -> dict[str, Any]:
        """Say what the blocks found, and return it for the record."""
        totals = {name: figures[name].sum().item() for name in ("invalid", "repaired") if name in figures}
        if totals["invalid"]:
            fate = "were filled in by interpolation" if self.slices else "are NaN in the output"
            self.display.say(f"{totals['invalid']} invalid samples {fate}.")
        if totals.get("repaired"):
            self.display.say(
                f"Interpolated over {totals['repaired']} isolated doubtful samples; --no-repair keeps them."
            )
        facts = {f"{name}_samples": total for name, total in totals.items()}
        if "level_known" in figures:
            facts["level_known"] = bool(figures["level_known"].all())
        if "squared_difference" in figures:
            difference = math.sqrt(
                figures["squared_difference"].sum() / (figures["squared_slice"].sum() or 1)
            )
            self.display.say(
                f"The two back ends differ by {difference:.2%} (relative RMS inside the circle)."
            )
            facts["cross_check"] = difference
        return facts


def _scratch_folder(execution: Execution, target: Target, inputs: list[Path]) -> Path | None:
    if execution.scratch is None:
        return None
    folder = Path(os.path.realpath(execution.scratch))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ScanError(f"--scratch must name a folder that can be written to, not {execution.scratch}")
    if folder.is_relative_to(target.path):
        raise ScanError(f"--scratch {execution.scratch} lies inside the output: name another folder")
    protect_inputs([folder / "staged"], inputs)
    return folder
