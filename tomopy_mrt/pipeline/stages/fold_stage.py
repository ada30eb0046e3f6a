"""Folding an ordinary scan, as a modulo detector or a shorter counter would."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import nonnegative_number, positive_number
from ...core.errors import InputError
from ...core.findings import Finding, announce
from ...core.threads import map_threads
from ...io.record import FOLDED, WRAPPED_COUNTS
from ...sim.counter import ShortCounter
from ...sim.folding import fold_rows, threshold_for
from ...unfolding.calibration.counter.level import edge_level
from ..blocks import Footprint
from ..contents import Content
from ..recorded_air import air_record
from ..source import Input
from .detector_stage import Faults
from .first_stage import Normalize
from .stage import Block, Product, Setup, Stage


class Fold(Stage):
    def __init__(self, source: Input) -> None:
        options = source.options
        self.noise, self.seed = nonnegative_number("noise", options.noise), options.seed
        if options.compression is None:
            self.threshold = positive_number("threshold", options.threshold)
        else:
            positive_number("compression", options.compression)
        self.faults = Faults(source)
        self.footprint = Footprint(thread=(20 if self.faults.facts else 6) * source.sinogram_bytes)

    def makes(self, product: Product) -> Product:
        return replace(product, content=FOLDED)

    def prepare(self, setup: Setup) -> None:
        if (compression := setup.source.options.compression) is not None:
            extremes = setup.remember("range", lambda: _extremes(setup))
            self.threshold = threshold_for(np.array(extremes), compression)
        setup.source.display.say(f"Folding with the threshold {self.threshold:.6g}.")
        setup.facts |= {
            "threshold": self.threshold,
            "noise": self.noise,
            "seed": self.seed,
        } | self.faults.facts
        rows = setup.source.rows
        setup.facts["air"] = air_record(lambda row: setup.earlier(rows[row : row + 1]).data[0], len(rows))

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        def fold_row(index: int) -> None:
            line = block.data[index, None]
            if self.faults.facts:
                line[:] = self.faults.record(line[0], rows[index], "threshold", self.threshold)
            else:
                line[:] = fold_rows(line, self.threshold, self.noise, self.seed, rows[index])

        map_threads(fold_row, range(len(rows)), ncore)
        return block


def _extremes(setup: Setup) -> list[float]:
    extremes = []
    with setup.source.display.progress("Finding the range", sum(map(len, setup.blocks)), "row") as advance:
        for rows in setup.blocks:
            for line in setup.earlier(rows).data:
                if (valid := line[np.isfinite(line)]).size:
                    extremes += [float(valid.min()), float(valid.max())]
            advance(len(rows))
    return [min(extremes), max(extremes)] if extremes else []


class WrapCounts(Normalize):
    """In place of the first stage. It normalises only to note the air's level for the unfolding."""

    def __init__(self, source: Input) -> None:
        options = source.options
        if source.content is not Content.COUNTS or options.flat_level is not None:
            raise InputError(f"`counter_bits` takes raw counts with flats, which {options.source} lacks")
        if idle := options.given(("noise", "seed", "mask")):
            raise InputError(
                f"`{idle[0]}` does not apply to `counter_bits`, which keeps the counts as they are"
            )
        if source.scan.exposures:
            announce(Finding(f"{source.scan.exposures}, which the folded file does not record"))
        super().__init__(source)
        self.counter = ShortCounter(options.counter_bits or 0, options.exposure)
        self.footprint = replace(self.footprint, thread=10 * source.sinogram_bytes)

    def makes(self, product: Product) -> Product:
        return replace(product, content=WRAPPED_COUNTS, dtype=np.dtype(self.counter.dtype).str[1:])

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        source, counter, scan = setup.source, self.counter, setup.source.scan
        assert source.beam is not None
        rows = slice(source.rows.start, source.rows.stop)
        dark = self.fields.dark[rows]
        marked = np.zeros(dark.shape, bool) if self.mask is None else self.mask[rows]
        counter.check_dark(np.where(marked, 0, dark))
        flats = _Frames(
            scan.flat,
            np.flatnonzero(self.flats),
            rows,
            lambda frame: _with_marks(counter.record(frame, dark), marked),
        )
        setup.frames = {"flat": flats}
        if scan.dark is not None:
            setup.frames["dark"] = _Frames(scan.dark, np.flatnonzero(source.beam.darks), rows, np.asarray)
        # An unlit pixel is as dark in the flat, and counts towards its mean.
        level = float(
            counter.exposed(np.where(np.isnan(self.fields.flat[rows]), dark, self.fields.flat[rows]), dark)[
                ~marked
            ].mean()
        )
        spans = [range(row, row + 1) for row in source.sample_rows]
        lines = [
            Normalize.apply(self, Block(span, source.reader.read(span)), span, 1).data[0] for span in spans
        ]
        setup.facts |= {"bits": counter.bits, "exposure": counter.exposure, "flat_level": level}
        setup.facts["air"] = {"level": edge_level(np.stack(lines))}
        source.display.say(
            f"The mean flat is {level:.0f} counts, {level / counter.period:.3g} times the range of "
            f"{counter.bits} bits. {counter.noise_note}"
        )

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        dark = self.fields.select(rows).dark
        wrapped = map_threads(
            lambda place: self.counter.record(block.data[place], dark[place]), range(len(rows)), ncore
        )
        mask = self.mask_of(rows)
        return Block(
            rows, np.stack(wrapped) if mask is None else _with_marks(np.stack(wrapped), mask[:, None])
        )


def _with_marks(counts: NDArray[Any], marked: NDArray[np.bool_]) -> NDArray[Any]:
    """Gaps and bad pixels stay marked, as a detector marks them."""
    return np.where(marked, counts.dtype.type(np.iinfo(counts.dtype).max), counts)


@dataclass(frozen=True)
class _Frames:
    """Some ``rows`` of the ``kept`` frames, converted one at a time as the writer asks for them."""

    frames: Any
    kept: Sequence[int] | NDArray[np.intp]
    rows: slice
    convert: Callable[[NDArray[Any]], NDArray[Any]]

    def __len__(self) -> int:
        return len(self.kept)

    def __getitem__(self, index: int) -> NDArray[Any]:
        return self.convert(self.frames[self.kept[index], self.rows])
