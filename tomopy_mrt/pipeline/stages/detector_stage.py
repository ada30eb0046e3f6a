"""Recording a scan's line integrals as a simulated detector would, with its noise and its faults."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import nonnegative_number, positive_number
from ...core.errors import InputError
from ...core.threads import map_threads
from ...io.record import WRAPPED_COUNTS
from ...sim.counter import ShortCounter
from ...sim.detector import simulate_detector
from ...sim.folding import valid_hysteresis
from ...unfolding.calibration.counter.level import edge_level
from ..blocks import Footprint
from ..options.run_options import FAULTS
from ..source import Input
from ..stated_period import StatedPeriod
from .stage import Block, Product, Setup, Stage

_FLATS = 20
# Each is drawn from random numbers of its own.
_PERIODS, _PROJECTIONS, _FLAT_FIELDS = range(3)
_WIDEST_SPREAD = 0.2
# Counts are stored as float32.
_LONGEST_PERIOD = 2**24


class Faults:
    """A row's result depends only on the seed and on the row's number."""

    def __init__(self, source: Input) -> None:
        options = source.options
        self.seed, self.spread = options.seed, nonnegative_number("period_spread", options.period_spread)
        if self.spread > _WIDEST_SPREAD:
            raise InputError(
                f"`period_spread` is a fraction of at most {_WIDEST_SPREAD}, not {self.spread:g}"
            )
        self.keywords = {
            "photons": None if options.photons is None else positive_number("photons", options.photons),
            "exposure": positive_number("exposure", options.exposure),
            "hysteresis": valid_hysteresis(options.hysteresis),
            "noise": nonnegative_number("noise", options.noise),
        }
        self.facts = options.some(options.given((*FAULTS, "exposure")))

    def record(
        self, lines: NDArray[Any], row: int, keyword: str, nominal: Any, stream: int = _PROJECTIONS
    ) -> NDArray[np.float32]:
        """``keyword`` says whether ``nominal`` is the threshold or the period."""
        factors = self._generator(_PERIODS, row).normal(1, self.spread, lines.shape[1])
        own = nominal * np.maximum(factors, _WIDEST_SPREAD)
        if np.isnan(own).all():
            return np.full(lines.shape, np.nan, np.float32)
        keywords: dict[str, Any] = {keyword: own, **self.keywords}
        return simulate_detector(lines, seed=self._generator(stream, row), **keywords)

    def _generator(self, stream: int, row: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, row])


class CountPhotons(Stage):
    """Takes the line integrals for the truth, and draws the counts and the flats anew."""

    def __init__(self, source: Input) -> None:
        options, (rows, _, columns) = source.options, source.shape
        self.faults = Faults(source)
        self.period = source.period or StatedPeriod(ShortCounter(options.counter_bits or 0).period)
        if self.period.usual > _LONGEST_PERIOD:
            raise InputError(f"with `photons`, the period must be at most 2^24, not {self.period.usual:g}")
        self.footprint = Footprint(fixed=4 * _FLATS * rows * columns, thread=20 * source.sinogram_bytes)

    def makes(self, product: Product) -> Product:
        return replace(product, content=WRAPPED_COUNTS)

    def prepare(self, setup: Setup) -> None:
        source, options, period = setup.source, setup.source.options, self.period
        air, rows = np.zeros((_FLATS, source.shape[2])), source.rows
        flats = np.empty((_FLATS, len(rows), source.shape[2]), np.float32)
        for place, row in enumerate(rows):
            flats[:, place] = self._record(air, row, _FLAT_FIELDS)
        dark = np.zeros(flats.shape[1:]) if period.offset is None else period.offset[rows.start : rows.stop]
        setup.frames = {"flat": flats, "dark": dark[None].astype(np.float32)}
        level = (options.photons or 0) * options.exposure + float(dark.mean())
        lines = [setup.earlier(range(row, row + 1)).data[0] for row in source.sample_rows]
        setup.facts |= {"bits": options.counter_bits} if options.counter_bits else period.facts
        setup.facts |= self.faults.facts | options.some(("noise", "seed"))
        setup.facts |= {"flat_level": level, "air": {"level": edge_level(np.stack(lines))}}
        source.display.say(
            f"The mean flat is {level:.0f} counts, {level / period.usual:.3g} times the period. "
            "Its photon noise comes on top of the scan's own noise."
        )

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        def record_row(place: int) -> None:
            block.data[place] = self._record(block.data[place], rows[place], _PROJECTIONS)

        map_threads(record_row, range(len(rows)), ncore)
        return block

    def _record(self, lines: NDArray[Any], row: int, stream: int) -> NDArray[Any]:
        usual, own, offset = self.period
        codes = self.faults.record(lines, row, "period", usual if own is None else own[row], stream)
        return codes if offset is None else codes + offset[row]
