"""Keeping the runs of a batch from replacing each other's input."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..core.errors import InputError, ScanError
from ..io import record
from ..io.reading.assembly import open_scan
from ..io.reading.log import Log
from ..io.reading.signatures import scans_matching
from ..io.writing.target import protect_inputs, record_at
from .options.run_options import READING, RunOptions

# What each command writes that another can go on from.
_SCANS_WRITTEN = {
    "fold": (record.FOLDED, record.WRAPPED_COUNTS),
    "unfold": (record.UNFOLDED, record.PHASE, record.TRANSMISSION),
    "recon": (),
}


def protect_batch_inputs(runs: Sequence[RunOptions]) -> None:
    """Refuse an output that exists and is another run's input, unless it is made anew for a later run."""
    outputs = {place: Path(run.output) for place, run in enumerate(runs) if os.path.lexists(run.output)}
    outputs = {place: output for place, output in outputs.items() if runs[place].overwrite}
    remade = {
        place
        for place, output in outputs.items()
        if (record_at(output) or {}).get("content") in _SCANS_WRITTEN[runs[place].command]
    }
    for place, run in enumerate(runs) if outputs else ():
        # A run guards its input from its own output.
        others = [
            output
            for other, output in outputs.items()
            if other > place or (other < place and other not in remade)
        ]
        try:
            protect_inputs(others, _files_read(run) if others else ())
        except ScanError as error:
            raise InputError(
                f"another scan's output would replace what scan {place + 1} reads: {error}"
            ) from None


def _files_read(run: RunOptions) -> list[Path]:
    """Those that are named, and those that they lead to, as far as the scan can be opened."""
    log = Log()
    for other in ({}, {"flats": run.short_flat}) if run.short_flat else ({},):
        with suppress(InputError):
            open_scan(run.source, log, **run.some(READING) | other).close()
    keywords = (
        "source",
        "mask",
        "reference",
        "period",
        "flats",
        "darks",
        "image_key",
        "angles",
        "short_flat",
    )
    names = run.some(keywords).values()
    return [
        *log.files,
        *map(Path, scans_matching(run.source)),
        *(Path(name.partition("::")[0]) for name in names if isinstance(name, str)),
    ]
