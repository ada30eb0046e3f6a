"""From line integrals to slices."""

import math
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import BackendError
from ...core.findings import Finding, announce, with_findings
from ...core.geometry import Geometry
from ...core.stack import Stack, sample_rows, widen
from ...core.threads import map_threads
from ...io.record import SLICES
from ...prep.voxels import outside_view, per_centimetre
from ...recon.consistency import CONTRADICTIONS, agreed_contradiction, contradictions
from ...recon.jitter import JITTER_LIMIT, jitter
from ...recon.options import ReconOptions
from ...recon.recon_plan import ReconPlan, choose_backend, independent_options
from ...recon.slices import announce_wedges, whole_field
from ..blocks import Footprint
from ..display import Display
from ..options.run_options import SLICING
from ..source import Input
from .axis_choice import choose_axis
from .stage import Block, Figures, Product, Setup, Stage

_CHECKED_ROWS, _COMPARED_ROWS, _JITTER_SLABS = 3, 9, 3


class Reconstruct(Stage):
    """``checked`` are the rows that an independent back end reconstructs too.

    The ``compared`` rows are held against the angles.
    """

    def __init__(self, source: Input) -> None:
        options, rows, columns = source.options, source.rows, source.shape[2]
        self.asked = ReconOptions(**options.some(SLICING))
        if self.asked.backend not in ("auto", "astra") and (
            source.content.is_folded or options.remove_stripes
        ):
            self.asked = replace(self.asked, device="cpu")  # The card is for the stages before this one.
        self.shape, self.circle = self.asked.slice_shape(columns), options.circle
        self.pixel_size = source.pixel_size if options.pixel_size else None
        self.kept = np.setdiff1d(np.arange(source.shape[1]), source.skipped)
        self.theta, self.drops = source.geometry.theta[self.kept], bool(len(source.skipped))
        count = len(rows) if options.cross_check == "all" else _CHECKED_ROWS * bool(options.cross_check)
        self.checked = {rows[place] for place in sample_rows(len(rows), count)}
        self.compared = {rows[place] for place in sample_rows(len(rows), _COMPARED_ROWS)}
        if not options.scheduler:
            choose_backend(self.asked, len(self.theta), self.shape)  # A missing device fails before any work.
        self._plan(source, self.asked)

    def _plan(self, source: Input, options: ReconOptions) -> None:
        columns = source.shape[2]
        self.plan = ReconPlan(self.theta, columns, self.shape, options)
        self.rows_at_once = self.plan.backend.rows_at_once
        image, copies = 4 * math.prod(self.shape), self.drops + bool(self.checked)
        memory = [self.plan.backend.memory()]
        if self.checked:
            other = independent_options(self.plan.backend.options, len(self.theta), self.shape)
            self.other = ReconPlan(self.theta, columns, self.shape, other)
            memory.append(self.other.backend.memory())
        fixed, thread = np.max(memory, axis=0)
        scaled = bool(source.options.given(("dtype", "value_range")))
        row_out = image * (1 + bool(self.checked) + scaled) + copies * source.sinogram_bytes
        self.footprint = Footprint(fixed, max(thread, 3 * image * scaled), row_out=row_out)

    def makes(self, product: Product) -> Product:
        pixel = product.spacing if self.pixel_size else None
        spacing = pixel and (pixel[0], pixel[1] * self.asked.voxel_size)
        return replace(product, content=SLICES, shape=self.shape, spacing=spacing)

    def prepare(self, setup: Setup) -> None:
        source, display, columns = setup.source, setup.source.display, setup.source.shape[2]
        axis = choose_axis(setup)
        self.geometry = Geometry(self.theta, columns, axis.at(range(source.shape[0])))
        self.asked = whole_field(self.asked, self.geometry)
        if self.shape != (shape := self.asked.slice_shape(columns)):
            self.shape = shape
            display.say(f"The slices are {shape[0]} voxels wide, to hold all that this full turn sees.")
        options, reason = self._choose_backend(setup)
        self._plan(source, options)
        announce_wedges(self.geometry)
        if source.is_phase and (shaken := self._jitter(setup)) > JITTER_LIMIT:
            text = (
                f"the projections jitter by about {shaken:.1f} pixels, which blurs the slices: unwrap and "
                "align them first, as recipes/wrapped_phase.py does"
            )
            announce(Finding(text))
        display.say(f"Reconstructing with {_runner(options.backend, options.device)}, because {reason}.")
        setup.facts |= asdict(options) | source.axis_facts(axis)
        setup.facts |= {"backend_reason": reason, "grid_size": self.shape[0], "circle": self.circle}
        if self.pixel_size:
            display.say(f"The slices are in 1/cm, for a detector pixel of {self.pixel_size:g} micrometres.")
            setup.facts["unit"] = "1/cm"

    def _jitter(self, setup: Setup) -> float:
        height = setup.source.shape[0]
        spans = {widen(range(row, row + 1), 1, height) for row in sample_rows(height, _JITTER_SLABS)}
        return jitter((setup.earlier(span).data[:, self.kept] for span in sorted(spans, key=min)), self.theta)

    def _choose_backend(self, setup: Setup) -> tuple[ReconOptions, str]:
        """A resumed run keeps to the back end that it began with, unless that was chosen for its GPU."""
        geometry = len(self.theta), self.shape
        (options, reason), findings = setup.call(with_findings, choose_backend, self.asked, *geometry)
        announce(*findings)
        first = setup.remember("backend", lambda: [options.backend, options.device, reason])
        if (
            first[1] == "cpu"
            and [options.backend, options.device] != first[:2]
            and self.asked.device == "auto"
        ):
            with suppress(BackendError):
                earlier = replace(self.asked, backend=first[0], device=first[1])
                options, reason = setup.call(choose_backend, earlier, *geometry)[0], first[2]
        if (began := _runner(*first[:2])) != _runner(options.backend, options.device):
            text = (
                f"the run began with {began}, and goes on with {_runner(options.backend, options.device)}: "
                "the slices agree in scale and position, but differ a little in their noise"
            )
            announce(Finding(text, "warning"))
            setup.facts["first_backend"] = {"backend": first[0], "device": first[1]}
        return options, reason

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        lines = block.data[:, self.kept] if self.drops else block.data
        found = block.figures["contradictions"] = np.full((len(rows), len(CONTRADICTIONS)), np.nan)

        def compare(place: int) -> None:
            # Wrong folds are no fault of the angles, and the report tells of them.
            if not block.verdicts or block.verdicts[place].trusted:
                center = self.geometry.center(rows[place])
                found[place] = contradictions(lines[place], self.theta, center) or np.nan

        map_threads(compare, [place for place, row in enumerate(rows) if row in self.compared], ncore)
        slices = self._slices(self.plan, lines, list(rows), ncore)
        if self.checked:
            block.figures["cross_check"] = squares = np.zeros((len(rows), 2))
            places = [place for place, row in enumerate(rows) if row in self.checked]
            others = self._slices(self.other, lines[places], [rows[place] for place in places], ncore)
            for place, other in zip(places, others, strict=True):
                inside, image = ~self._outside(rows[place]) & _inscribed(self.shape[0]), slices[place]
                squares[place] = [
                    np.square(part[inside], dtype=float).sum() for part in (other - image, image)
                ]

        def finish(place: int) -> None:
            if self.circle:
                slices[place][self._outside(rows[place])] = 0
            if self.pixel_size:
                slices[place] *= per_centimetre(self.pixel_size)

        map_threads(finish, range(len(rows)), ncore)
        return replace(block, data=slices)

    def _slices(
        self, plan: ReconPlan, lines: NDArray[Any], rows: list[int], ncore: int
    ) -> NDArray[np.float32]:
        slices = np.empty((len(rows), *self.shape), np.float32)
        if rows:
            centers = np.array([self.geometry.center(row) for row in rows])
            plan.apply(Stack(lines, True), replace(self.geometry, centers=centers), slices, ncore)
        return slices

    def _outside(self, row: int) -> NDArray[np.bool_]:
        columns, center = self.geometry.columns, self.geometry.center(row)
        return outside_view(self.shape, self.asked.voxel_size, self.theta, columns, center)

    def conclude(self, figures: Figures, display: Display) -> dict[str, Any]:
        found = figures["contradictions"]
        if text := agreed_contradiction(found[np.isfinite(found[:, 0])] == 1):
            announce(Finding(text))
        if not self.checked:
            return {}
        apart, whole = figures["cross_check"].sum(axis=0)
        difference, other = math.sqrt(apart / (whole or 1)), self.other.backend.options.backend
        display.say(
            f"This and the {other} back end differ by {difference:.2%} (relative RMS inside the circle, "
            f"in {len(self.checked)} of the {len(figures['cross_check'])} rows)."
        )
        return {
            "cross_check": difference,
            "cross_check_backend": other,
            "cross_check_rows": len(self.checked),
        }


def _runner(backend: str, device: str) -> str:
    return f"the {backend} back end on the {'GPU' if device.startswith('cuda') else 'CPU'}"


def _inscribed(side: int) -> NDArray[np.bool_]:
    squares = (np.arange(side) - (side - 1) / 2) ** 2
    return squares[:, None] + squares <= (side / 2) ** 2
