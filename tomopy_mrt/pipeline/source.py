"""The input of a run: the open scan, what it holds, and reading its rows here or on a worker."""

import hashlib
import stat
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import positive_number
from ..core.errors import InputError, ScanError
from ..core.findings import Finding, announce
from ..core.geometry import Geometry
from ..core.remedies import advise
from ..core.stack import listed_projections, sample_rows
from ..io.mask_file import read_mask
from ..io.reading.assembly import open_scan
from ..io.reading.log import Log
from ..io.record import PHASE, stored_findings
from ..io.scan import Scan
from ..io.writing.target import protect_inputs
from ..prep.beam import Beam, survey_beam
from ..recon.axis.line import Axis
from .contents import Content, content_of
from .display import Display
from .options.run_options import READING, RunOptions
from .raw_counts import counter_period, look_for_wrapping, with_true_sign
from .scratch import ScratchCopy
from .stated_counts import as_counted, plain_counts, wrapped_counts
from .stated_period import StatedPeriod
from .step_link import StepLink


class Reader:
    """The stored values as an array in sinogram order, from the scratch copy where that has them.

    It takes the two kinds of index that the library's functions use: some rows, or one projection.
    """

    def __init__(self, scan: Scan, copy: ScratchCopy | None = None) -> None:
        self.scan, self.copy = scan, copy
        angles, rows, columns = scan.proj.shape
        self.shape, self.dtype = (rows, angles, columns), scan.proj.dtype
        self._lock = threading.Lock()

    def read(self, rows: range) -> NDArray[Any]:
        block = self.copy.read(rows) if self.copy else None
        with self._lock:
            return self.scan.proj[:, rows.start : rows.stop].swapaxes(0, 1) if block is None else block

    def __getitem__(self, key: slice | tuple[slice, int]) -> NDArray[Any]:
        if isinstance(key, slice):
            return self.read(range(self.shape[0])[key])
        if self.copy and len(self.copy.rows) == self.shape[0]:
            return self.copy.frames[key[1], key[0]]
        with self._lock:
            return self.scan.proj[key[1], key[0]]


class Input:
    """``shape`` is (rows, angles, columns), ``rows`` are those asked for; ``axis`` may be None."""

    # Set by a run: its place in a time series, and the folder with the rows of its reference.
    link: StepLink | None = None
    reference: Path | None = None

    def __init__(self, scan: Scan, options: RunOptions, display: Display, short: Scan | None) -> None:
        """``short`` is the same scan with the short exposure for its flats."""
        self.files = [*scan.files, *(short.files if short else ())]
        self.scan, self.options, self.display = scan, options, display
        self.path = Path(options.source).absolute()
        named = [
            Path(name) for name in (options.mask, options.period, options.reference) if isinstance(name, str)
        ]
        self.inputs = [*self.files, self.path, *named]
        if options.output:
            protect_inputs([Path(options.output)], self.inputs)
        self.record = scan.record or {}
        # The detector's number for row 0, where a file of ours holds only some rows.
        self.row_offset: int = self.record.get("row_offset", 0) + self.record.get("rows", [0])[0]
        angles, height, width = scan.proj.shape
        self.shape = height, angles, width
        self.sinogram_bytes = 4 * self.shape[1] * self.shape[2]
        self.watch = Watch(self.files)
        self.given_mask = None if options.mask is None else read_mask(options.mask, self.shape[::2])
        if self.given_mask is not None and (share := self.given_mask.mean()) > 0.5:
            announce(Finding(f"the mask marks {share:.0%} of the pixels as bad: non-zero means bad"))
        first_row = self.row_offset if self.record else None
        self.period = (
            None if options.period is None else StatedPeriod.of(options.period, self.shape[::2], first_row)
        )
        self.mask = self._all_bad_pixels()
        self.content = content_of(options, scan, self.mask)
        # The period at which a detector's corrections are undone.
        self.code_period: float | None = None
        if self.content is Content.COUNTS:
            self.scan = plain_counts(with_true_sign(scan, self.mask), self.mask)
        elif self.content is Content.WRAPPED_COUNTS:
            self.counter_period, self.period_facts = counter_period(options, scan, self.period)
            if not self.record:
                self.code_period = self.counter_period.usual
                self.scan, self.mask = wrapped_counts(scan, self.mask, self.code_period, options)
                short = short and as_counted(short, self.code_period)
        self.short_flat = short and short.flat
        self.reader, self.beam = Reader(self.scan), self._beam()
        self.is_phase = options.phase or self.record.get("content") == PHASE
        # The rows that decisions for the whole scan are drawn from.
        self.lit_rows: Sequence[int] = self.beam.bright_rows if self.beam else range(self.shape[0])
        self.sample_rows = [self.lit_rows[place] for place in sample_rows(len(self.lit_rows))]
        self.air = _air(options.air, self.shape[2])
        self.air_is_columns = isinstance(self.air, slice) or np.ndim(self.air) == 1
        self.first_projection = (options.projections or (0,))[0] or 0
        self.skipped = self._skipped_projections()
        self.axis = self._stated_axis()
        centers = None if self.axis is None else self.axis.at(range(self.shape[0]))
        self.geometry = replace(Geometry.validated(None, centers, self.shape), theta=scan.theta)
        self.pixel_size = self._pixel_size()
        start, stop = options.rows or (None, None)
        self.rows = range(start or 0, self.shape[0] if stop is None else stop)
        if not self.rows or self.rows.stop > self.shape[0]:
            raise InputError(
                f"`rows` must select some of the scan's rows, 0:{self.shape[0]} (without the end), "
                f"not {self.rows.start}:{self.rows.stop}"
            )

    def _all_bad_pixels(self) -> NDArray[np.bool_] | None:
        """Those that the user names, and those that the detector marks."""
        given, options = self.given_mask, self.options
        # In integers that are no counts, the values that serve as marks are ordinary ones.
        are_counts = not (
            options.line_integrals or options.phase or (options.threshold and options.command != "fold")
        )
        bits = self.period.bits if self.period and not options.writes_counts else options.bits
        scan = replace(self.scan, bit_depth=bits or self.scan.bit_depth)
        marked = scan.mask if are_counts else scan.proj.pixel_mask
        if marked is None:
            return given
        mask = marked if given is None else marked | given
        if mask.all():
            raise ScanError(
                f"every pixel of {options.source} is marked as bad, by its pixel_mask or otherwise"
            )
        self.display.say(f"The detector marks {np.count_nonzero(marked)} pixels as gaps or as bad: not used.")
        return mask

    @property
    def gap_rows(self) -> list[int]:
        """Those of the output, counted from its first, that have no pixel to measure with."""
        masked = [] if self.mask is None else np.flatnonzero(self.mask.all(axis=1)).tolist()
        known = {*masked, *self.record.get("gap_rows", ())}
        return [place for place, row in enumerate(self.rows) if row in known]

    def _beam(self) -> Beam | None:
        """Only raw counts have one."""
        if self.content is not Content.COUNTS:
            return None
        scan, options = self.scan, self.options
        beam = survey_beam(scan.proj, scan.flat, scan.dark, options.flat_level, self.mask, scan.exposures)
        look_for_wrapping(options, scan, self.mask, beam)
        return beam

    def _skipped_projections(self) -> list[int]:
        """Those that the user names, and those that were left out in making a file of ours."""
        count = self.shape[1]
        earlier = np.array(self.record.get("skipped_projections", ()), int) - self.first_projection
        named = listed_projections(self.options.skip_projections, count)
        skipped = np.union1d(named, earlier[(earlier >= 0) & (earlier < count)])
        return listed_projections(skipped, count).tolist()

    def _stated_axis(self) -> Axis | None:
        center = self.options.center
        if center is None and (center := self.record.get("center_ends", self.record.get("center"))) is None:
            return None
        ends = Geometry.validated(None, center, (2, 0, self.shape[2]))
        return Axis(ends.center(0), ends.center(1), self.shape[0])

    def axis_facts(self, axis: Axis | None) -> dict[str, Any]:
        """For the record of the rows that are written."""
        if axis is None or not axis.tilt:
            return {"center": axis and axis.center}
        top, bottom = axis.at([self.rows[0], self.rows[-1]]).tolist()
        return {"center": (top + bottom) / 2, "center_ends": [top, bottom]}

    def _pixel_size(self) -> float | None:
        """In micrometres. A file of ours may hold a stand-in, which its record leaves out."""
        asked = self.options.pixel_size
        if not isinstance(asked, bool):
            return positive_number("pixel_size", asked)
        stored = (
            self.record.get("pixel_size")
            if self.record
            else self.scan.pixel_size and 1e6 * self.scan.pixel_size
        )
        if asked and not stored:
            raise InputError(
                f"{self.options.source} does not state its pixel size: "
                + advise("say it, as in `pixel_size='1.3um'`")
            )
        return float(f"{stored:.7g}") if stored else None


def _air(air: Any, columns: int) -> Any:
    """Several slices become a list of columns."""
    if not (isinstance(air, (tuple, list)) and air and all(isinstance(run, slice) for run in air)):
        return air
    runs: list[Any] = [range(columns)[run] for run in air]
    if not all(runs) or any(abs(end or 0) > columns for run in air for end in (run.start, run.stop)):
        raise InputError(f"`air` must name some of the columns 0:{columns}, or a level")
    return sorted({column for run in runs for column in run})


@contextmanager
def open_input(options: RunOptions, display: Display) -> Iterator[Input]:
    log, path, reading = Log(), Path(options.source).absolute(), options.some(READING)
    with ExitStack() as resources:
        scan = resources.enter_context(open_scan(path, log, **reading))
        # An option cannot settle what the reader found in spite of it.
        announce(
            *(
                replace(each, settled_by=()) if options.given(each.settled_by) else each
                for each in log.findings
            )
        )
        if not options.line_integrals:
            announce(*stored_findings(scan.record))
        short = None
        if options.short_flat is not None:
            try:
                short = resources.enter_context(
                    open_scan(path, Log(), **reading | {"flats": options.short_flat})
                )
            except InputError as error:
                raise type(error)(str(error).replace("`flats", "`short_flat")) from None
        yield Input(scan, options, display, short)


class Watch:
    """Notices when any of some files is written to, even if its size and date are then put back."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._stamp = stamp(paths, "st_ctime_ns")

    def check(self) -> None:
        if stamp(self._paths, "st_ctime_ns") != self._stamp:
            raise ChangedInputError(
                "the input changed during the run, and nothing that was read since has been kept: "
                "wait until it is whole"
            )


class ChangedInputError(ScanError):
    pass


def fingerprint(source: Input) -> str:
    """Changes when any file of the scan is written to, but not when it is copied with its date."""
    scan = source.scan
    samples = scan.theta.tobytes() + scan.proj[0, scan.proj.shape[1] // 2].tobytes()
    reference = [Path(source.options.reference)] if source.options.reference else []
    return hashlib.sha256(samples + stamp([*source.files, *reference]).encode()).hexdigest()


def stamp(paths: Sequence[Path], *more: str) -> str:
    digest = hashlib.sha256()
    for path in paths:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            with suppress(OSError):
                if stat.S_ISREG((status := file.stat()).st_mode):
                    figures = [getattr(status, name) for name in ("st_size", "st_mtime_ns", *more)]
                    digest.update(ascii((file.name, figures)).encode())
    return digest.hexdigest()
