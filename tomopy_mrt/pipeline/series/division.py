"""Which projections, or which file, each step of a series is made from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, ScanError
from ...core.findings import Finding, announce
from ...core.stack import listed_projections
from ...io.reading.assembly import open_scan
from ...io.reading.signatures import scans_matching
from ...io.record import TIME_STEPS
from ...io.scan import Scan
from ...io.writing.target import record_at
from ..options.run_options import READING, RunOptions
from ..stages.turns_stage import projections_per_step

_FEWEST_PROJECTIONS = 3
# A step with less of half a turn's projections has a missing wedge.
_WHOLE_STEP = 0.95


@dataclass(frozen=True)
class TimeStep:
    """``options`` read it as a scan of its own from ``files``. ``time`` is in seconds."""

    options: RunOptions
    theta: NDArray[np.float64]
    time: float | None
    files: tuple[Path, ...]


def steps_of(options: RunOptions) -> list[TimeStep] | None:
    """None if the run is no series."""
    if options.command == "fold":
        return None
    names = [options.source, *options.later_sources] if options.later_sources else _matching(options)
    if names:
        if options.per_volume:
            raise InputError("each of the files is a time step already: leave out `per_volume`")
        return _from_files(options, names)
    if options.per_volume:
        return _from_projections(options, options.per_volume, options.stride or options.per_volume)
    stored = (record_at(Path(options.source)) or {}).get(TIME_STEPS) if options.time_step is None else None
    return stored and [
        _opened(replace(options, time_step=step), own.get("time")) for step, own in enumerate(stored)
    ]


def _scan(options: RunOptions) -> Scan:
    return open_scan(options.source, **options.some(READING))


def _opened(options: RunOptions, time: float | None) -> TimeStep:
    with _scan(options) as scan:
        return TimeStep(options, scan.theta, time, scan.files)


def _matching(options: RunOptions) -> list[str]:
    """A pattern may also match the files that hold the flats or the darks."""
    others = options.some(("flats", "darks", "short_flat", "reference", "mask", "output")).values()
    taken = {Path(name.partition("::")[0]).resolve() for name in others if isinstance(name, str)}
    found = [] if options.reader else scans_matching(options.source)
    return [name for name in found if Path(name).resolve() not in taken]


def _from_projections(options: RunOptions, size: int, stride: int) -> list[TimeStep]:
    with _scan(options) as scan:
        theta, times, files = scan.theta, scan.times, scan.files
    count, half_turn = len(theta), projections_per_step(theta)
    if not _FEWEST_PROJECTIONS <= size <= count:
        raise InputError(
            f"`per_volume` must be from {_FEWEST_PROJECTIONS} to the scan's {count} projections, not {size}; "
            f"half a turn has {half_turn}"
        )
    if size < _WHOLE_STEP * half_turn and options.command == "recon":
        text = f"a step of {size} projections is less than half a turn, which needs `per_volume={half_turn}`"
        announce(Finding(text, "warning"))
    starts, first = range(0, count - size + 1, stride), (options.projections or (0,))[0] or 0
    if left := count - starts[-1] - size:
        text = f"the last {left} projections do not fill a step of {size}, and are left out"
        announce(Finding(text, "warning"))
    skipped, steps = listed_projections(options.skip_projections, count), []
    for start in starts:
        own = replace(
            options,
            projections=(first + start, first + start + size),
            skip_projections=(skipped[(skipped >= start) & (skipped < start + size)] - start).tolist()
            or None,
        )
        steps.append(
            TimeStep(own, theta[start : start + size], None if times is None else times[start], files)
        )
    return steps


def _from_files(options: RunOptions, names: list[str]) -> list[TimeStep]:
    """A file without flats or darks shares those of the last one before it that has some."""
    steps, shapes, holders = [], [], dict[str, Any]()
    for name in names:
        own = replace(options, source=name, later_sources=None)
        with _scan(own) as scan:
            shapes.append(scan.proj.shape)
            if shapes[-1] != shapes[0]:
                found, first = ("{} projections of {}x{} pixels".format(*shapes[place]) for place in (-1, 0))
                raise ScanError(f"{name} has {found}, but {names[0]} has {first}: they are not one series")
            fields = {"flats": scan.flat, "darks": scan.dark}
            shared = {key: holder for key, holder in holders.items() if fields[key] is None}
            holders |= {key: str(Path(name).absolute()) for key, field in fields.items() if field is not None}
            clock = scan.proj.stated.get("time")
            steps.append(
                TimeStep(replace(own, **shared), scan.theta, None if clock is None else clock[0], scan.files)
            )
    # Some files count the time from their own first frame, which says nothing about the series.
    times = np.array([step.time for step in steps], float)
    is_timed = np.isfinite(times).all() and (np.diff(times) > 0).all()
    return [
        replace(step, time=time if is_timed else None)
        for step, time in zip(steps, times - times[0], strict=True)
    ]
