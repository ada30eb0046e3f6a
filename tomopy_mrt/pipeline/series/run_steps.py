"""Running the steps of a series in order, each with the help of those before it."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, ScanError
from ...core.findings import Finding, announce, collected
from ...core.remedies import Message
from ...io import record
from ...io.writing.disk import remove
from ...io.writing.joined_steps import JoinedSteps, layout_of
from ...io.writing.names import STEPS_FOLDER
from ...io.writing.target import Target, record_at
from ..caller import Caller
from ..display import Display, showing_findings
from ..execution.cluster import connect
from ..execution.journal import Journal, is_published, open_journal, own_record
from ..options.run_options import RunOptions
from ..output import Output
from ..reference_scan import stored_reference
from ..run import identity_of, may_skip, run, say_if_doubted
from ..scratch import check_space
from ..source import ChangedInputError, Input, open_input, stamp
from ..stages.uint16_stage import rescaled
from ..step_link import StepLink
from .division import TimeStep, steps_of
from .tally import Tally


def run_any(options: RunOptions, display: Display, command_line: str) -> Output:
    """Run a single scan or a time series, whichever the options name."""
    with showing_findings(display, options.chosen) as findings:
        steps = steps_of(options)
        output = steps and _Series(options, steps, display, command_line, findings).run()
    if not output:
        return run(options, display, command_line)
    say_if_doubted(output, display)
    return output


class _StepDisplay:
    """The first step says what it decides for all. Of the others, only warnings that are new are shown."""

    def __init__(self, display: Display) -> None:
        self.step, self.is_quiet = 0, False
        self._display, self._warned = display, set[str]()

    def say(self, text: str) -> None:
        if not self.is_quiet:
            self._display.say(f"Step {self.step}: " + text)

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._display.warn(f"step {self.step}: " + text)

    def progress(self, label: str, total: int, unit: str) -> Any:
        return self._display.progress(f"Step {self.step}: {label}", total, unit)


class _Series:
    def __init__(
        self,
        options: RunOptions,
        steps: Sequence[TimeStep],
        display: Display,
        command_line: str,
        findings: list[Finding],
    ) -> None:
        self.options, self.steps, self.display = options, steps, display
        self.command_line, self.findings = command_line, findings
        self.target = Target.named(options.output, slices=options.command == "recon")
        if self.target.writer.needs_transmission:
            raise ScanError("an NXtomo file holds one scan: for a series, end the name in .h5 or .zarr")
        self.files = list(dict.fromkeys(file for step in steps for file in step.files))
        self.stamp = stamp(self.files)

    def run(self) -> Output:
        options, target, display = self.options, self.target, self.display
        with ExitStack() as resources:
            # The first step's own run announces the same again.
            with collected():
                first = resources.enter_context(open_input(self.steps[0].options, Caller(False, {})))
            first.display, inputs = display, [*self.files, *first.inputs]
            identity = identity_of(first) | {"files": self.stamp, "time steps": str(len(self.steps))}
            identity["skip_projections"] = str([step.options.skip_projections for step in self.steps])
            earlier = own_record(target, identity) if may_skip(options) else None
            if earlier and is_published(target, earlier):
                display.say(f"{options.output} is complete already, from this input and these options.")
                announce(*record.findings_in(earlier))
                return Output(target.path, earlier, None, _was_done=True)
            may_replace = options.overwrite or bool(earlier)
            self._check_target(inputs, may_replace)
            client = options.scheduler and resources.enter_context(connect(options.scheduler, display))
            journal = resources.enter_context(
                open_journal(target, identity, options.resume, options.overwrite)
            )
            tally = self._run_steps(first, journal, client)
            product, written = self._join(tally, journal)
            if stamp(self.files) != self.stamp:
                raise ChangedInputError("the input changed during the run: wait until it is whole")
            self._check_target(inputs, may_replace)
            target.publish(product)
        return Output(target.path, json.loads(json.dumps(written)), None)

    def _check_target(self, inputs: list[Path], may_replace: bool) -> None:
        path = self.target.path
        # A shell expands a pattern, and if the output is forgotten, the last scan stands in its place.
        if self.options.later_sources and path.is_file() and record_at(path) is None:
            raise ScanError(
                f"{path} is no output of tomopy-mrt, and may be a step: name an output after the scans"
            )
        self.target.check(inputs, may_replace)

    def _run_steps(self, first: Input, journal: Journal, client: Any) -> Tally:
        reference = stored_reference(first, self.options.reference, journal)
        tally, shown, air_level, grid_size = Tally(), _StepDisplay(self.display), None, self.options.grid_size
        for number, step in enumerate(self.steps):
            path = _step_file(journal, number)
            (fresh := path.with_suffix(".rows")).mkdir(parents=True, exist_ok=True)
            shown.step, shown.is_quiet = number, number > 0 or path.exists()
            own: dict[str, Any] = {
                "output": str(path),
                "resume": True,
                "overwrite": False,
                "scheduler": client,
            }
            options = replace(step.options, **own, reference=None, grid_size=grid_size)
            link = StepLink(
                journal.remember, reference, fresh if step is not self.steps[-1] else None, air_level
            )
            try:
                output = run(options, shown, self.command_line, link)
            except InputError as error:
                raise type(error)(f"step {number}: " + Message.of(error)) from error
            # Only now, since other blocks of this step needed the rows that these replace.
            for row in fresh.glob("row_*"):
                row.replace(reference / row.name)
            remove(fresh)
            self.display.say(tally.add(step, output))
            air_level = output.record.get("air_level", air_level)
            if not number:
                grid_size = output.record.get("grid_size")
                self._check_space(journal)
        remove(reference)
        return tally

    def _check_space(self, journal: Journal) -> None:
        """Each step is stored by itself, and once more when they are joined."""
        layout = layout_of(_step_file(journal, 0), self.target.writer, journal.folder)
        missing = sum(not _step_file(journal, number).exists() for number in range(len(self.steps)))
        size = math.prod(layout.shape) * layout.sample.itemsize * (missing + len(self.steps))
        check_space((journal.folder, size), (journal.folder, 0))

    def _join(self, tally: Tally, journal: Journal) -> tuple[Path, dict[str, Any]]:
        options, count = self.options, len(self.steps)
        facts = options.some(("per_volume", "stride")) | {"command": self.command_line, "run": journal.digest}
        written = tally.record(facts, self.findings)
        files = [_step_file(journal, number) for number in range(count)]
        layout = layout_of(files[0], self.target.writer, journal.folder)
        theta = np.array([step.theta for step in self.steps])
        with self.display.progress("Joining the steps", count, "step") as advance:
            product = JoinedSteps(layout, files, written, theta, rescaled, advance).write()
        shape = "x".join(map(str, layout.stored_shape))
        if "value_range" in written:
            self.display.say("0 stands for {:.6g}, and 65535 for {:.6g}.".format(*written["value_range"]))
        self.display.say(tally.summary())
        self.display.say(f"Wrote {options.output}: {written['content']}, {count} time steps of {shape}.")
        return product, written


def _step_file(journal: Journal, number: int) -> Path:
    return journal.folder / STEPS_FOLDER / f"{record.step_name(number)}.h5"
