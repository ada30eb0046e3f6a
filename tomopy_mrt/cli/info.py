"""``tomopy-mrt info``: what a scan holds, what had to be assumed to read it, and its flaws."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import ScanError
from ..core.findings import Finding, announce, collected
from ..core.remedies import Message
from ..pipeline.options.run_options import READING, RunOptions
from .flags import add_command, add_flags, options_from

if TYPE_CHECKING:
    from ..io.frames import Frames
    from ..io.scan import Scan

_SAMPLED_FRAMES = 5
_SERIES_HALF_TURNS = 3
_MOST_DECODED_BYTES = 4 * 2**30


def add_parser(commands: Any) -> None:
    parser = add_command(
        commands, "info", "say what a scan holds, what is assumed in reading it, and its flaws"
    )
    add_flags(parser, READING)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from ..io.reading.assembly import open_scan
    from ..io.reading.log import Log
    from ..io.record import TIME_STEPS, findings_in
    from ..io.stored_report import read_trusted
    from ..io.writing.target import record_at

    options = options_from(arguments)
    if options.time_step is None and TIME_STEPS in (record := record_at(Path(options.source)) or {}):
        return _show(list(_series_facts(options.source, record)), arguments)
    with open_scan(options.source, Log(), **options.some(READING)) as scan, collected() as flaws:
        lines = list(_facts(scan))
        if "level_known" in (scan.record or {}):
            trusted = read_trusted(options.source, options.time_step)
            lines.append(("trusted", f"{trusted.sum()} of {trusted.size} rows"))
        try:
            _inspect(scan, options)
        except ScanError as error:
            flaws.append(Finding(Message.of(error), "refusal"))
        # The doubts of a file of ours are among the scan's findings already.
        recorded = [finding for finding in findings_in(scan.record) if finding.outcome != "doubt"]
        findings = dict.fromkeys((*scan.findings, *recorded, *flaws))
        lines += [(finding.outcome, finding.text) for finding in findings]
    return _show(lines, arguments)


def _show(lines: list[tuple[str, str]], arguments: argparse.Namespace) -> int:
    width = max(len(label) for label, _ in lines)
    for label, text in lines:
        arguments.display.say(f"{label:<{width}}  {text}")
    return 0


def _facts(scan: Scan) -> Iterator[tuple[str, str]]:
    from ..io.record import SLICES
    from ..pipeline.stages.turns_stage import projections_per_step

    record = scan.record or {}
    yield "format", scan.format + (f", in {len(scan.files)} files" if len(scan.files) > 1 else "")
    if record.get("content") == SLICES:
        yield "slices", _frames(scan.proj)
    else:
        yield "projections", _frames(scan.proj)
        yield "flats", _frames(scan.flat)
        yield "darks", _frames(scan.dark)
        yield "angles", _angles(scan)
        if (size := projections_per_step(scan.theta)) * _SERIES_HALF_TURNS <= len(scan.theta):
            yield (
                "turns",
                f"{len(scan.theta) / size:.3g} half turns; for a time series, give `per_volume={size}`",
            )
    if scan.pixel_size:
        yield "pixel size", f"{scan.pixel_size * 1e6:.6g} um"
    if scan.bit_depth:
        yield "bit depth", f"{scan.bit_depth}, as the file states"
    if scan.mask is not None:
        yield "marked", f"{scan.mask.sum():,} pixels, as gaps or as bad"
    yield "values", _values(scan.proj, scan.mask)
    chunks = f", in chunks of {'x'.join(map(str, scan.proj.chunks))}" if scan.proj.chunks else ""
    packing = "compressed" if scan.proj.compressed else "not compressed"
    yield "storage", f"{scan.proj.nbytes / 1e6:,.1f} MB when read, {packing}{chunks}"
    yield from _recorded(record)


def _series_facts(source: str, record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from ..io.reading.assembly import open_scan
    from ..io.record import TIME_STEPS, findings_in
    from ..pipeline.series.tally import step_line

    steps = record[TIME_STEPS]
    with open_scan(source, time_step=0) as scan:
        yield "format", scan.format
        yield "time steps", f"{len(steps)} of {'x'.join(map(str, scan.proj.shape))} {scan.proj.dtype}"
    yield "trusted", f"{sum(step['trusted'] for step in steps)} of {len(steps)} steps; `time_step=` shows one"
    yield from (("", step_line(number, step, record["rows"])) for number, step in enumerate(steps))
    yield from _recorded({key: value for key, value in record.items() if key != TIME_STEPS})
    yield from ((finding.outcome, finding.text) for finding in findings_in(record))


def _recorded(record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key in (key for key in record if key != "findings"):
        value = record[key]
        yield key.replace("_", " "), value if isinstance(value, str) else json.dumps(value)


def _inspect(scan: Scan, options: RunOptions) -> None:
    """Announce what a run would find in raw counts."""
    from ..pipeline.caller import Caller
    from ..pipeline.chain import first_setup
    from ..pipeline.contents import has_flats
    from ..pipeline.source import Input

    if scan.record or not has_flats(scan) or scan.proj.dtype.kind == "c":
        return
    source, proj = Input(scan, options, Caller(False, {}), None), scan.proj
    if source.beam is None:
        return
    height = proj.chunks[1] if proj.compressed and proj.chunks else 0
    bands = len({row // max(height, 1) for row in source.beam.sample_rows})
    if (decoded := proj.nbytes / proj.shape[1] * height * bands) > _MOST_DECODED_BYTES:
        announce(
            Finding(f"only a run inspects the projections, as that decodes {decoded / 1e9:.0f} GB", "note")
        )
    else:
        first_setup(source)


def _frames(frames: Frames | None) -> str:
    if frames is None:
        return "none"
    count, rows, columns = frames.shape
    return f"{count} of {rows}x{columns} pixels, {frames.dtype}, from {frames.name}"


def _angles(scan: Scan) -> str:
    import numpy as np

    degrees = np.rad2deg(scan.theta)
    steps = np.diff(degrees)
    if not steps.size:
        return f"{degrees[0]:.6g} degrees"
    if steps.min() < 0 < steps.max():
        return f"between {degrees.min():.6g} and {degrees.max():.6g} degrees, not in order"
    even = np.ptp(steps) <= 0.02 * abs(steps.mean())
    size = f"{steps.mean():.4g}" if even else f"{steps.min():.4g} to {steps.max():.4g}"
    return f"{degrees[0]:.6g} to {degrees[-1]:.6g} degrees, in steps of {size}"


def _values(frames: Frames, mask: Any) -> str:
    import numpy as np

    chosen = np.unique(np.linspace(0, len(frames) - 1, _SAMPLED_FRAMES).astype(int))
    ends, invalid = [], 0
    for frame in chosen:
        image = np.abs(frames[frame]) if frames.dtype.kind == "c" else frames[frame]
        image = image if mask is None else image[~mask]
        finite = image[np.isfinite(image)]
        invalid += image.size - finite.size
        ends += [finite.min(), finite.max()] if finite.size else []
    text = f"{min(ends):.6g} to {max(ends):.6g}" if ends else "none finite"
    text += " in amplitude" if frames.dtype.kind == "c" else ""
    text += f", and {invalid:,} NaN or infinite" if invalid else ""
    return f"{text}, in {len(chosen)} of the {len(frames)} frames"
