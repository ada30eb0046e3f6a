"""The scan that `reference` names: checking that it fits, and storing its rows for the unfolder."""

import re
from pathlib import Path

import numpy as np

from ..core.errors import InputError, ScanError
from ..core.findings import Finding, announce, collected
from ..io.record import TIME_STEPS
from ..io.writing.target import record_at
from ..unfolding.calibration.counter.level import edge_level
from ..unfolding.methods.table import GROUP_ROWS
from .blocks import default_memory
from .caller import Caller
from .chain import Chain, first_setup
from .contents import Content
from .execution.journal import Journal
from .options.run_options import RunOptions
from .scratch import check_space
from .source import Input, open_input
from .stages.reference_rows import KeepTrustedRows, ReferenceRows

# A row is in memory as stored, as line integrals, and in temporary arrays.
_COPIES = 8
# Beside the rows that are asked for, those of their groups are unfolded too.
_MARGIN = 2 * GROUP_ROWS


def stored_reference(source: Input, name: str | None, journal: Journal) -> Path:
    """A folder with the rows that a run over ``source`` needs. A resumed run finds it as it was left."""
    (folder := journal.folder / "reference").mkdir(exist_ok=True)
    if name is not None:
        journal.remember("reference", lambda: _read_into(folder, source, name))
    return folder


def _read_into(folder: Path, source: Input, name: str) -> None:
    """Of a series, the last step is taken."""
    steps = len((record_at(Path(name)) or {}).get(TIME_STEPS, ()))
    options = RunOptions.of(
        "reference", name, None, time_step=steps - 1 if steps else None, ncore=source.options.ncore
    )
    try:
        # A reference is only a start, so the doubts about it are none about the result.
        with collected(), open_input(options, Caller(False, {})) as reference:
            stored = _store(source, reference, folder)
    except InputError as error:
        raise type(error)(f"cannot use the `reference`: {_cause(error)}") from None
    if not stored:
        announce(
            Finding(f"the reference {name} has no trusted row for this run, so it is not used", "warning")
        )
    else:
        source.display.say(f"Starting from the reference {name} in {stored} rows.")


def _cause(error: InputError) -> str:
    """Without the remedies, whose options would apply to the scan and not to its reference."""
    return re.sub(r"[:;] [^:;]*`.*", "", str(error))


def _store(source: Input, reference: Input, folder: Path) -> int:
    name, (height, _, columns) = reference.options.source, reference.shape
    if reference.content.is_folded:
        raise ScanError(f"{name} holds {reference.content.value}: unfold it first, and name the result")
    if columns != source.shape[2] or not (reference.record or height == source.shape[0]):
        raise ScanError(
            f"its frames are {height}x{columns} pixels, but the scan's {source.shape[0]}x{source.shape[2]}"
        )
    reference.axis = reference.axis or (source.axis if height == source.shape[0] else None)
    shift = source.row_offset - reference.row_offset
    rows = range(max(source.rows.start + shift - _MARGIN, 0), min(source.rows.stop + shift + _MARGIN, height))
    check_space((folder, len(rows) * reference.sinogram_bytes), (folder, 0))
    setup, first = first_setup(reference)
    if source.content is Content.WRAPPED_COUNTS:
        samples = [setup.line_integrals(range(row, row + 1)).data for row in reference.sample_rows]
        setup.air_level = edge_level(np.concatenate(samples))
    keep = KeepTrustedRows(ReferenceRows(folder, reference.row_offset))
    keep.prepare(setup)
    chain = Chain([first, keep], height)
    size = max((source.options.memory or default_memory(1)) // (_COPIES * reference.sinogram_bytes), 1)
    with source.display.progress("Reading the reference", len(rows), "row") as advance:
        for start in rows[::size]:
            block = range(start, min(start + size, rows.stop))
            chain.apply(reference.reader.read(block), block, setup.ncore)
            advance(len(block))
    return len(list(folder.glob("row_*")))
