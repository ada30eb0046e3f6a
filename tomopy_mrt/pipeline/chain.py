"""The decisions that are made once a scan, and the two stages that follow from them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import nonnegative_number, one_of, positive_number
from ..core.errors import InputError, ScanError
from ..core.geometry import Geometry
from ..core.stack import Stack, sample_rows, widen
from ..io.scan import Scan
from ..prep.fields import Fields
from ..prep.repairs import repair_sinogram
from ..recon.axis import locate_axis
from ..recon.slices import half_acquisition_width, reconstruct, resolve_device
from ..sim.folding import threshold_for
from ..unfolding.calibration.air import NO_AIR, Air, choose_air
from ..unfolding.calibration.samples import refuse_unfolded
from ..unfolding.calibration.threshold import estimate_threshold
from ..unfolding.driver import Unfolder
from ..unfolding.functions import find_air, unfold
from ..unfolding.methods.table import WHOLE_FOLD_METHODS, Method
from ..unfolding.signals.counts import Counts
from ..unfolding.signals.line_integrals import LineIntegrals
from ..unfolding.signals.phase import Phase
from .contents import Content, glance
from .finishing import Finisher, Folder, Slicer
from .restoring import AsStored, Normaliser, Restorer, Unfolding
from .run_options import Display, Request
from .source import Reader

_MOST_BITS = 48


def check_options(request: Request, scan: Scan, content: Content) -> None:
    """Raise every error that can be found without reading more than a few projections."""
    angles, _, columns = scan.proj.shape
    nothing = np.zeros((0, angles, columns), np.float32)
    _geometry(request, scan)
    nonnegative_number("--noise", request.noise)
    for name in ("compression", "flat_level", "threshold"):
        if getattr(request, name) not in (None, "auto"):
            positive_number("--" + name.replace("_", "-"), getattr(request, name))
    if content is Content.FOLDED:
        unfold(nothing, 1.0, scan.theta, sinogram_order=True, **_method(request))
        choose_air(_air(request, columns), [], 1.0, columns)
        if isinstance(threshold := _stated_threshold(request, scan), float):
            refuse_unfolded(list(glance(scan.proj)), threshold)
    if content is Content.WRAPPED_COUNTS:
        if isinstance(request.air, list):
            raise InputError("with --bits, --air is the line integral at the detector's edges, not columns")
        one_of("with --bits, --method", request.method, WHOLE_FOLD_METHODS)
        _flat_level(request, scan)
    if content is Content.WRAPPED_PHASE and isinstance(_air(request, columns), float):
        raise InputError("with --phase, --air names the columns that see air, as in :30,-30:")
    if request.command == "recon":
        # The device is looked for later, where the blocks will run.
        for backend in _backends(request):
            reconstruct(
                nothing,
                scan.theta,
                sinogram_order=True,
                **{**request.slicing, "backend": backend, "device": "cpu"},
            )


@dataclass
class Preparation:
    """``needed`` are the rows that will be read. ``facts`` collects what goes into the record."""

    request: Request
    reader: Reader
    content: Content
    needed: Sequence[int]
    halo: int
    ncore: int
    display: Display
    remember: Callable[[str, Callable[[], Any]], Any] = lambda key, decide: decide()
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def scan(self) -> Scan:
        return self.reader.scan

    def restorer(self) -> Restorer:
        if self.content is Content.COUNTS:
            return Normaliser(Fields.of(self.scan, self.needed, self.request.flat_level))
        if self.content is Content.FOLDED:
            return self._unfolder()
        if self.content is Content.WRAPPED_COUNTS:
            return self._count_unfolder()
        if self.content is Content.WRAPPED_PHASE:
            return self._phase_unfolder()
        record = self.scan.record or {}
        if self.request.command != "recon" or self.request.line_integrals or "level_known" not in record:
            return AsStored()
        self.facts |= {key: record.get(key) for key in ("threshold", "method", "air", "bits", "flat_level")}
        return AsStored(Path(self.request.input), bool(record["level_known"]))

    def folder(self, restorer: Restorer, blocks: Sequence[range]) -> Finisher:
        request = self.request
        threshold = request.threshold
        if request.compression is not None:
            extremes = self.remember("range", lambda: self._extremes(restorer, blocks))
            threshold = threshold_for(np.array(extremes), request.compression)
        assert isinstance(threshold, float)
        self.display.say(f"Folding with the threshold {threshold:.6g}.")
        self.facts |= {"threshold": threshold, "noise": request.noise, "seed": request.seed}
        return Folder(threshold, request.noise, request.seed)

    def slicer(self, restorer: Restorer, call: Callable[..., Any]) -> Finisher:
        """``call(function, *arguments)`` runs a function where the blocks will run."""
        request, (_, angles, columns) = self.request, self.reader.shape
        backend, *others = _backends(request)
        asked = request.slicing.get("device", "auto")
        device = self.remember("device", lambda: call(resolve_device, backend, asked))
        center = _center(request, self.scan)
        if center is None:
            center, finder = self.remember("center", lambda: self._find_center(restorer))
            self.display.say(f"Found the axis at {center:.2f} ({finder}); --center sets it.")
        elif request.center is None:
            self.display.say(f"Taking the axis at {center:g}, as the file records; --center sets another.")
        keywords = {"filter_name": "shepp-logan", "cutoff": 1.0, "voxel_size": 1.0, **request.slicing}
        keywords |= {
            "center": center,
            "backend": backend,
            "device": device,
            "grid_size": slice_side(request, columns),
        }
        width = half_acquisition_width(Geometry.validated(self.scan.theta, center, (1, angles, columns)))
        if (
            width
            and "grid_size" not in request.slicing
            and (side := math.ceil(width / keywords["voxel_size"])) > columns
        ):
            self.display.warn(f"this is a half-acquisition scan: --grid-size {side} shows all that it sees")
        self.display.say(
            f"Reconstructing with the {backend} back end on the {'GPU' if device == 'cuda' else 'CPU'}."
        )
        self.facts |= keywords
        other = (
            {"backend": others[0], "device": "cpu" if others[0] == "native" else asked} if others else None
        )
        return Slicer({**keywords, "theta": self.scan.theta}, other, not request.no_repair)

    def _unfolder(self) -> Restorer:
        request, scan, folded = self.request, self.scan, self.reader
        threshold, recorded = _stated_threshold(request, scan), (scan.record or {}).get("threshold")
        if threshold == "auto":
            threshold = self.remember(
                "threshold", lambda: float(estimate_threshold(folded, sinogram_order=True))
            )
            self.display.say(f"Estimated the threshold as {threshold:.6g}.")
        elif recorded is not None and not math.isclose(threshold, recorded, rel_tol=1e-5):
            self.display.warn(f"the file records the threshold {recorded:.6g}, but {threshold:.6g} is used")
        keywords = {"threshold": threshold, "center": _center(request, scan), **_method(request)}
        self.facts |= keywords
        method, geometry = (
            Method.validated(request.method, request.neighbors, request.order, request.bandwidth),
            _geometry(request, scan),
        )
        if threshold is None:
            self.display.warn("without --threshold, the result of omp is not checked")
            return Unfolding(Unfolder(LineIntegrals(0.0, NO_AIR), method, geometry, judged=False))
        stated = _air(request, folded.shape[2])
        air = self.remember(
            "air", lambda: find_air(folded, threshold, scan.theta, air=stated, sinogram_order=True).to_dict()
        )
        self.facts["air"] = air
        return Unfolding(Unfolder(LineIntegrals(threshold, Air.from_dict(air)), method, geometry))

    def _count_unfolder(self) -> Restorer:
        request, scan = self.request, self.scan
        assert request.bits is not None
        level = _flat_level(request, scan)
        flat, dark = Stack(scan.flat, False), None if scan.dark is None else Stack(scan.dark, False)
        with self.display.progress("Unfolding the flats", 1, "step") as advance:
            signal = Counts.calibrated(
                Stack(self.reader, True), flat, dark, 2**request.bits, level, request.air
            )
            advance(1)
        self.facts |= {
            "bits": request.bits,
            "flat_level": level,
            "method": request.method,
            "center": request.center,
        }
        return Unfolding(Unfolder(signal, Method(request.method), _geometry(request, scan)))

    def _phase_unfolder(self) -> Restorer:
        geometry = _geometry(self.request, self.scan)
        stack, air = Stack(self.reader, True, kinds="iufc"), _air(self.request, geometry.columns)
        with self.display.progress("Fitting the ramps", 1, "step") as advance:
            calibration = Phase.calibrated(stack, geometry, air, self.ncore)
            advance(1)
        self.facts |= {"threshold": math.pi, "air": calibration.air.to_dict(), "center": self.request.center}
        return Unfolding(Unfolder(calibration, Method(neighbors=True), geometry))

    def _extremes(self, restorer: Restorer, blocks: Sequence[range]) -> list[float]:
        extremes = []
        with self.display.progress("Finding the range", sum(map(len, blocks)), "row") as advance:
            for rows in blocks:
                for line in restorer.restore(self.reader.read(rows), rows, rows, self.ncore).lines:
                    if (valid := line[np.isfinite(line)]).size:
                        extremes += [float(valid.min()), float(valid.max())]
                advance(len(rows))
        return [min(extremes), max(extremes)] if extremes else []

    def _find_center(self, restorer: Restorer) -> tuple[float, str]:
        """From the scan's sample rows whatever ``--rows`` is, so that a trial equals the full run."""
        count, rows = self.reader.shape[0], sample_rows(self.reader.shape[0])
        trusted: list[NDArray[np.float32]] = []
        doubtful: list[NDArray[np.float32]] = []
        with self.display.progress("Finding the axis", len(rows), "row") as advance:
            for row in rows:
                span = widen(range(row, row + 1), self.halo, count)
                lines, verdicts = restorer.restore(
                    self.reader.read(span), span, range(row, row + 1), self.ncore
                )
                line, verdict = lines[0], verdicts and verdicts[0]
                if verdict:
                    repair_sinogram(line, verdict.doubtful)
                if np.isfinite(line).any():
                    (doubtful if verdict and not verdict.trusted else trusted).append(line)
                advance(1)
        if not (trusted or doubtful):
            raise ScanError("the rows tried hold no valid sample, so the axis cannot be found: give --center")
        if not trusted:
            self.display.warn("the axis is found from doubtful rows only: check it, and give --center")
        center, finder = locate_axis(np.stack(trusted or doubtful), self.scan.theta, sinogram_order=True)
        # As printed, so that --center gives the same slices again.
        return round(center, 2), finder


def slice_side(request: Request, columns: int) -> int:
    return int(request.slicing.get("grid_size", columns))


def _backends(request: Request) -> list[str]:
    first = request.slicing.get("backend", "astra")
    return [first, "astra" if first == "native" else "native"] if request.cross_check else [first]


def _center(request: Request, scan: Scan) -> float | None:
    return (scan.record or {}).get("center") if request.center is None else request.center


def _geometry(request: Request, scan: Scan) -> Geometry:
    return Geometry.validated(scan.theta, _center(request, scan), Reader(scan).shape)


def _flat_level(request: Request, scan: Scan) -> float:
    """Flats that exceed the counter's range were never wrapped, and show their own level."""
    assert request.bits is not None
    if request.bits > _MOST_BITS:
        raise InputError(f"--bits is the width of the counter, at most {_MOST_BITS}, not {request.bits}")
    if scan.flat is None:
        raise ScanError("wrapped counts cannot be unfolded without flats: name them with --flats")
    if request.flat_level is not None:
        return request.flat_level
    if np.nanmax(frame := scan.flat[0]) < 2**request.bits:
        raise InputError(
            "the flats may have wrapped too: give their true mean with --flat-level, "
            f"good to {2 ** (request.bits - 1)} counts"
        )
    return float(np.nanmean(frame))


def _stated_threshold(request: Request, scan: Scan) -> Any:
    if request.threshold is not None or scan.record is None:
        return request.threshold
    return positive_number("the threshold that the file records", scan.record.get("threshold"))


def _method(request: Request) -> dict[str, Any]:
    return {name: getattr(request, name) for name in ("method", "order", "bandwidth", "neighbors")}


def _air(request: Request, columns: int) -> float | list[int] | None:
    if not isinstance(request.air, list):
        return request.air
    runs = [range(columns)[slice(*ends)] for ends in request.air]
    if not all(runs) or any(abs(end or 0) > columns for ends in request.air for end in ends):
        raise InputError(f"--air must name some of the columns 0:{columns}, or a level")
    return sorted({column for run in runs for column in run})
