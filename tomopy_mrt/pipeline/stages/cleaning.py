"""Making line integrals fit to reconstruct, one sinogram at a time."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arguments import positive_number
from ...core.errors import InputError
from ...core.findings import Finding, announce
from ...core.invalid import fill_sinogram
from ...core.stack import runs
from ...core.threads import map_threads
from ...prep import air_level, stripes, zingers
from ...prep.repairs import repair_sinogram
from ...unfolding.calibration.air import listed_columns
from ..blocks import Footprint
from ..display import Display
from ..source import Input
from .stage import Block, Figures, Product, Setup, Stage
from .stage_device import StageDevice

_NARROWEST_WINDOW = 3


class RemoveZingers(Stage):
    def __init__(self, source: Input) -> None:
        asked = source.options.remove_zingers
        self.size = None if asked is True else positive_number("remove_zingers", asked)
        self.footprint = Footprint(thread=zingers.WORKSPACE * source.sinogram_bytes)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        counts = map_threads(partial(zingers.remove_zingers, size=self.size), block.data, ncore)
        block.figures["zingers"] = np.array(counts)
        return block

    def conclude(self, figures: Figures, display: Display) -> dict[str, Any]:
        total = int(figures["zingers"].sum())
        display.say(f"Replaced {total} samples as zingers.")
        return {"remove_zingers": self.size or True, "zinger_samples": total}


class SubtractAir(Stage):
    """The air is in the columns that the user has named, or else in the margins that look like air."""

    def __init__(self, source: Input) -> None:
        self.footprint = Footprint(thread=air_level.WORKSPACE * source.sinogram_bytes)
        self.columns = list(listed_columns(source.air, source.shape[2])) if source.air_is_columns else []

    def prepare(self, setup: Setup) -> None:
        if not self.columns:
            self.columns = setup.remember("air margins", lambda: _margins(setup))
        spans = [[self.columns[run][0], self.columns[run][-1] + 1] for run in runs(self.columns)]
        listed = " and ".join(f"{start}:{stop}" for start, stop in spans)
        setup.source.display.say(f"Subtracting the air's level, taken in the columns {listed}.")
        setup.facts |= {"subtract_air": True, "air_columns": spans}

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        map_threads(partial(air_level.subtract_air, columns=self.columns), block.data, ncore)
        return block


def _margins(setup: Setup) -> list[int]:
    """Columns behind slits were filled in, and are no air."""
    samples = [range(row, row + 1) for row in setup.source.sample_rows]
    valid = np.any([np.isfinite(setup.line_integrals(rows).data[0]).any(axis=0) for rows in samples], axis=0)
    first, last = np.flatnonzero(valid)[[0, -1]].tolist() if valid.any() else (0, valid.size - 1)
    lines = np.concatenate([setup.earlier(rows).data[..., first : last + 1] for rows in samples])
    columns, doubt = air_level.air_margins(lines)
    if doubt:
        announce(Finding(doubt))
    return [first + column for column in columns]


class RemoveStripes(Stage):
    def __init__(self, source: Input) -> None:
        asked, columns = source.options.remove_stripes, source.shape[2]
        self.width = stripes.default_width(columns) if asked is True else int(asked)
        if asked is not True and not _NARROWEST_WINDOW <= self.width <= columns:
            raise InputError(
                f"`remove_stripes` is a window of {_NARROWEST_WINDOW} to {columns} columns, not {asked}"
            )
        self.library = stripes.stripe_library()
        self.device = StageDevice(source, stripes.stripe_device)
        self.footprint = Footprint(thread=stripes.WORKSPACE * source.sinogram_bytes)

    def prepare(self, setup: Setup) -> None:
        setup.call(stripes.stripe_library)
        place = self.device.prepare(setup, "Stripes are removed")
        library = self.library if place == "cpu" else "PyTorch"
        setup.source.display.say(f"Removing stripes with {library}, in a window of {self.width} columns.")
        setup.facts |= {"remove_stripes": self.width, "stripe_library": library, "stripe_device": place}

    def only_for(self, rows: range) -> Stage:
        part = copy.copy(self)
        part.device = self.device.on_worker()
        return part

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        # A worker may have the other library, whose method is the same.
        library, device = stripes.stripe_library(), self.device.here()
        remove = partial(stripes.remove_stripes, library=library, width=self.width, device=device)
        map_threads(remove, block.data, ncore)
        return block


class Repair(Stage):
    def __init__(self, source: Input) -> None:
        self.repairs = source.options.repair
        self.footprint = Footprint(thread=6 * source.sinogram_bytes)

    def makes(self, product: Product) -> Product:
        return replace(product, is_filled=True)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        def mend(index: int) -> int:
            line, verdicts = block.data[index], block.verdicts
            changed = repair_sinogram(line, verdicts[index].doubtful) if verdicts and self.repairs else 0
            if block.figures["invalid"][index]:
                fill_sinogram(line)
            return changed

        block.figures["repaired"] = np.array(map_threads(mend, range(len(rows)), ncore))
        return block

    def conclude(self, figures: Figures, display: Display) -> dict[str, Any]:
        if total := int(figures["repaired"].sum()):
            display.say(f"Interpolated over {total} isolated doubtful samples; `repair=False` keeps them.")
        return {"repaired_samples": total}
