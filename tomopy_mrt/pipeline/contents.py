"""What a scan holds, from its record, the options and a glance at its values."""

from __future__ import annotations

import warnings
from contextlib import suppress
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, InputWarning, ScanError
from ..core.stack import sample_rows
from ..io import record
from ..io.frames import Frames
from ..io.scan import Scan
from ..unfolding.calibration.threshold import estimate_threshold
from .run_options import Display, Request

_GLANCED_FRAMES = 6
# No beam gets through this much attenuation, so line integrals cannot all lie above it.
_OPAQUE = 20


class Content(Enum):
    COUNTS = "raw counts"
    LINE_INTEGRALS = "line integrals"
    FOLDED = "folded line integrals"
    WRAPPED_COUNTS = "wrapped counts"
    WRAPPED_PHASE = "wrapped phase"

    @property
    def is_folded(self) -> bool:
        return self not in (Content.COUNTS, Content.LINE_INTEGRALS)


# What each option of the unfolding applies to.
_USES = {
    "method": (Content.FOLDED, Content.WRAPPED_COUNTS),
    "order": (Content.FOLDED,),
    "bandwidth": (Content.FOLDED,),
    "air": (Content.FOLDED, Content.WRAPPED_COUNTS, Content.WRAPPED_PHASE),
    "neighbors": (Content.FOLDED, Content.WRAPPED_PHASE),
}


def content_of(request: Request, scan: Scan, display: Display) -> Content:
    """Settle what the scan holds, and refuse it if the command cannot take that."""
    declared = _declared(request)
    content = (
        _recorded(request, scan, declared) if scan.record else declared or _guessed(request, scan, display)
    )
    if scan.proj.dtype.kind == "c" and content is not Content.WRAPPED_PHASE:
        raise ScanError(f"{request.input} holds complex projections: pass --phase to unfold or recon")
    if request.flat_level is not None and content not in (Content.COUNTS, Content.WRAPPED_COUNTS):
        raise InputError(f"--flat-level is for counts, but {request.input} holds {content.value}")
    if request.command in ("fold", "plan") and content.is_folded:
        raise ScanError(f"{request.input} is folded already: {request.command} takes an ordinary scan")
    if request.command == "unfold" and not content.is_folded:
        raise ScanError(f"{request.input} holds {content.value}, which need no unfolding")
    default = Request(request.command, request.input)
    for name, contents in _USES.items():
        if content not in contents and getattr(request, name) != getattr(default, name):
            raise InputError(f"--{name} does not apply to {content.value}, which {request.input} holds")
    return content


def glance(frames: Frames) -> NDArray[np.float32]:
    """The sample rows of a few projections, as (rows, angles, columns): quick even if they are compressed."""
    chosen = np.unique(np.linspace(0, len(frames) - 1, _GLANCED_FRAMES).astype(int))
    rows = sample_rows(frames.shape[1])
    with np.errstate(over="ignore"):
        return np.stack([frames[frame, rows].real for frame in chosen], axis=1).astype(np.float32)


def _declared(request: Request) -> Content | None:
    if request.line_integrals:
        return Content.LINE_INTEGRALS
    if request.bits is not None:
        return Content.WRAPPED_COUNTS
    if request.phase:
        return Content.WRAPPED_PHASE
    if request.command != "fold" and (request.threshold is not None or request.method == "omp"):
        return Content.FOLDED
    return None


def _recorded(request: Request, scan: Scan, declared: Content | None) -> Content:
    assert scan.record is not None
    held = scan.record["content"]
    if held == record.SLICES:
        raise ScanError(f"{request.input} holds slices: name the scan that they came from")
    content = Content.FOLDED if held == record.FOLDED else Content.LINE_INTEGRALS
    if declared not in (None, content):
        raise ScanError(
            f"{request.input} was written by tomopy-mrt and holds {held}: leave out the option that "
            f"declares it to hold {declared.value}"
        )
    return content


def _guessed(request: Request, scan: Scan, display: Display) -> Content:
    if request.command == "unfold":
        raise ScanError(
            f"{request.input} does not say how it was folded: give --threshold (a number, or auto) for line "
            "integrals, --bits for wrapped counts, or --phase"
        )
    has_flats = scan.flat is not None and not (scan.flat[:, scan.flat.shape[1] // 2] == 1).all()
    if has_flats and request.flat_level is not None:
        raise InputError(
            f"{request.input} has flats: leave out --flat-level, or add --bits if counts wrapped"
        )
    if scan.proj.dtype.kind == "c":
        return Content.COUNTS
    values = glance(scan.proj)
    threshold = _apparent_threshold(values)
    if has_flats or request.flat_level is not None:
        if threshold:
            display.warn(f"the counts look wrapped at about {2 * threshold:.0f}: if they are, give --bits")
        return Content.COUNTS
    if threshold:
        raise ScanError(
            f"{request.input} looks folded, with a threshold near {threshold:.3g}: give unfold or recon its "
            "--threshold (or --bits, or --phase), or pass --line-integrals if it is not folded"
        )
    if scan.proj.dtype.kind in "iu" or _looks_like_intensity(values):
        raise ScanError(
            f"{request.input} seems to hold intensities, but has no flats: name them with --flats, or "
            "give the open beam's value with --flat-level (1 for normalised data), or pass --line-integrals"
        )
    folded = "; if they are folded, give --threshold" * (request.command == "recon")
    display.warn(f"there are no flats, so the values are taken as line integrals (--line-integrals){folded}")
    return Content.LINE_INTEGRALS


def _apparent_threshold(values: NDArray[np.float32]) -> float | None:
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", InputWarning)
        return estimate_threshold(values, sinogram_order=True)
    return None


def _looks_like_intensity(values: NDArray[np.float32]) -> bool:
    """In intensities the air at the edges is the brightest part; in line integrals, the darkest."""
    columns = values.shape[2]
    width = max(columns // 20, 1)
    parts = values, values[..., np.r_[:width, -width:0]], values[..., columns // 4 : columns - columns // 4]
    everything, edges, middle = (part[np.isfinite(part)] for part in parts)
    if not (edges.size and middle.size):
        return False
    low, high = np.quantile(everything, [0.01, 0.99])
    return bool(
        low > _OPAQUE or (low > -0.05 * high and np.median(edges) > max(middle.mean(), 0.6 * high, 0.5))
    )
