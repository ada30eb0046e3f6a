"""From line integrals to slices."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import ScanError
from ...core.geometry import Geometry
from ...core.stack import Stack, sample_rows
from ...recon.axis import locate_axis
from ...recon.options import ReconOptions
from ...recon.plan import ReconPlan, choose_backend
from ...recon.slices import half_acquisition_width
from ..blocks import Footprint
from ..display import Display
from ..run_options import SLICING
from ..source import Input
from .stage import Block, Findings, Setup, Stage


class Reconstruct(Stage):
    """``plans`` has a second entry if another back end is to check the first."""

    def __init__(self, source: Input) -> None:
        (_, _, columns), theta = source.shape, source.geometry.theta
        asked = ReconOptions(**source.options.some(SLICING))
        self.shape = asked.slice_shape(columns)
        self.asked = [asked]
        if source.options.cross_check:
            other = "astra" if asked.backend == "native" else "native"
            self.asked.append(replace(asked, backend=other, device="cpu"))
        self.footprint = Footprint(row_out=4 * math.prod(self.shape) * len(self.asked))
        for options in self.asked:
            fixed, thread = ReconPlan(theta, columns, self.shape, options).backend.memory()
            self.footprint += Footprint(fixed, thread)

    def prepare(self, setup: Setup) -> None:
        source, display = setup.source, setup.source.display
        (_, angles, columns), theta = source.shape, source.geometry.theta
        chosen = [setup.call(choose_backend, options, angles, self.shape)[0] for options in self.asked]
        chosen[0] = replace(chosen[0], device=setup.remember("device", lambda: chosen[0].device))
        self.plans = [ReconPlan(theta, columns, self.shape, options) for options in chosen]
        if (center := source.center) is None:
            center, finder = setup.remember("center", lambda: _find_center(setup))
            display.say(f"Found the axis at {center:.2f} ({finder}); `center=` sets it.")
        elif source.options.center is None:
            display.say(f"Taking the axis at {center:g}, as the file records; `center=` sets another.")
        self.geometry, options = Geometry.validated(theta, center, source.shape), chosen[0]
        side = math.ceil((half_acquisition_width(self.geometry) or 0) / options.voxel_size)
        if options.grid_size is None and side > columns:
            display.warn(f"this is a half-acquisition scan: `grid_size={side}` shows all that it sees")
        place = "CPU" if options.device == "cpu" else "GPU"
        display.say(f"Reconstructing with the {options.backend} back end on the {place}.")
        setup.facts |= asdict(options) | {"center": center, "grid_size": self.shape[0]}

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        slices, *others = (np.empty((len(rows), *self.shape), np.float32) for _ in self.plans)
        for plan, images in zip(self.plans, (slices, *others), strict=True):
            plan.apply(
                Stack(block.data, True), self.geometry.select(slice(rows.start, rows.stop)), images, ncore
            )
        if others:
            inside = _circle(self.shape[0], self.geometry.columns / self.asked[0].voxel_size)
            others[0] -= slices
            for name, images in (("squared_difference", others[0]), ("squared_slice", slices)):
                squares = [np.square(image[inside], dtype=np.float64).sum() for image in images]
                block.findings[name] = np.array(squares)
        return replace(block, data=slices)

    def conclude(self, findings: Findings, display: Display) -> dict[str, Any]:
        if len(self.plans) == 1:
            return {}
        difference = math.sqrt(findings["squared_difference"].sum() / (findings["squared_slice"].sum() or 1))
        display.say(f"The two back ends differ by {difference:.2%} (relative RMS inside the circle).")
        return {"cross_check": difference}


def _circle(side: int, diameter: float) -> NDArray[np.bool_]:
    squares = (np.arange(side) - (side - 1) / 2) ** 2
    return squares[:, None] + squares <= (min(side, diameter) / 2) ** 2


def _find_center(setup: Setup) -> tuple[float, str]:
    """From the scan's sample rows whatever ``rows`` is, so that a trial equals the full run."""
    source, blocks = setup.source, []
    rows = sample_rows(source.shape[0])
    with source.display.progress("Finding the axis", len(rows), "row") as advance:
        for row in rows:
            blocks.append(setup.earlier(range(row, row + 1)))
            advance(1)
    measured = [block for block in blocks if block.findings["invalid"][0] < block.data.size]
    trusted = [block for block in measured if not block.verdicts or block.verdicts[0].trusted]
    if not measured:
        raise ScanError("the rows tried hold no valid sample, so the axis cannot be found: give `center=`")
    if not trusted:
        source.display.warn("the axis is found from doubtful rows only: check it, and give `center=`")
    lines = np.concatenate([block.data for block in trusted or measured])
    center, finder = locate_axis(lines, source.geometry.theta, sinogram_order=True)
    # As printed, so that giving it as the centre makes the same slices again.
    return round(center, 2), finder
