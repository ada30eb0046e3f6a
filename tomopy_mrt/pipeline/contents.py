"""What a scan holds, from its record, the options and a glance at its values."""

from contextlib import suppress
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import positive_number
from ..core.errors import InputError, ScanError
from ..core.findings import Finding, announce, collected
from ..core.invalid import is_flagged
from ..core.remedies import advise
from ..core.stack import sample_rows
from ..io import record
from ..io.frames import Frames
from ..io.scan import Scan
from ..prep.profiles import pixel_noise
from ..unfolding.calibration.threshold import estimate_threshold
from .options.run_options import METHOD, RunOptions

Mask = NDArray[np.bool_] | None

_ORDINARY_ONLY = ("fold", "plan")
_GLANCED_FRAMES = 6
# No beam gets through this much attenuation, so line integrals cannot all lie above it.
_OPAQUE = 20
# A share of a counter's range by which no sample sets two neighbouring pixels apart.
_ROLL_OVER = 0.9
# With more bits, a camera's gain makes it as noisy as a counter that has rolled over.
_MOST_COUNTER_BITS = 12


class Content(Enum):
    COUNTS = "raw counts"
    LINE_INTEGRALS = "line integrals"
    FOLDED = "folded line integrals"
    WRAPPED_COUNTS = "wrapped counts"
    WRAPPED_PHASE = "wrapped phase"

    @property
    def is_folded(self) -> bool:
        return self not in (Content.COUNTS, Content.LINE_INTEGRALS)


_RECORDED = {record.FOLDED: Content.FOLDED, record.WRAPPED_COUNTS: Content.WRAPPED_COUNTS}


def content_of(options: RunOptions, scan: Scan, mask: Mask) -> Content:
    """Settle what the scan holds, and refuse it if the command cannot take that."""
    declared = _declared(options)
    content = _recorded(options, scan, declared) if scan.record else declared or _guessed(options, scan, mask)
    if options.command == "plan" and options.phase and not scan.record and _is_wrapped_phase(scan, mask):
        raise ScanError(
            f"{options.source} holds wrapped phase, and plan needs the true one: unwrap it with "
            "tomopy-mrt unfold, and name the result"
        )
    if scan.proj.dtype.kind == "c" and content is not Content.WRAPPED_PHASE:
        remedy = if_folded(options, "give `phase=True`")
        raise ScanError(f"{options.source} holds complex projections: {remedy}")
    if options.flat_level is not None:
        if content not in (Content.COUNTS, Content.WRAPPED_COUNTS):
            raise InputError(f"`flat_level` is for counts, but {options.source} holds {content.value}")
        positive_number("flat_level", options.flat_level)
    if options.command in _ORDINARY_ONLY and content.is_folded:
        raise ScanError(f"{options.source} is folded already: {options.command} takes an ordinary scan")
    if options.command == "unfold" and not content.is_folded:
        raise ScanError(f"{options.source} holds {content.value}, which need no unfolding")
    names_margins = options.subtract_air and not isinstance(options.air, (int, float))
    is_phase = options.phase or (scan.record or {}).get("content") == record.PHASE
    for keywords, apply in (
        ((*METHOD, "reference"), content.is_folded),
        (("air",), content.is_folded or names_margins),
        (("short_flat", "short_exposure"), content is Content.WRAPPED_COUNTS),
        (("keep_sign",), is_phase),
    ):
        if not apply and (idle := options.given(keywords)):
            raise InputError(f"`{idle[0]}` does not apply to {content.value}, which {options.source} holds")
    return content


def has_flats(scan: Scan) -> bool:
    """A flat of ones only stands in for those of data that is normalised already."""
    return scan.flat is not None and not (scan.flat[:, scan.flat.shape[1] // 2] == 1).all()


def if_folded(options: RunOptions, remedy: str) -> str:
    if options.command in _ORDINARY_ONLY:
        return f"{options.command} takes an ordinary scan"
    return remedy


def glance(frames: Frames, mask: Mask, rows: list[int] | None = None) -> NDArray[np.float32]:
    """The sample rows of a few projections, as (rows, angles, columns): quick even if they are compressed."""
    chosen = np.unique(np.linspace(0, len(frames) - 1, _GLANCED_FRAMES).astype(int))
    rows = rows or sample_rows(frames.shape[1])
    with np.errstate(over="ignore"):
        stored = np.stack([frames[frame, rows].real for frame in chosen], axis=1)
        values = np.where(is_flagged(stored), np.float32(np.nan), stored.astype(np.float32))
    return values if mask is None else np.where(mask[rows, None], np.float32(np.nan), values)


def _is_wrapped_phase(scan: Scan, mask: Mask) -> bool:
    """Complex, or within one turn and with steps of nearly a whole one."""
    if scan.proj.dtype.kind == "c":
        return True
    values = glance(scan.proj, mask)
    return bool(np.any(np.abs(np.diff(values)) > 1.5 * np.pi)) and bool(
        np.nanmax(values) - np.nanmin(values) < 2.2 * np.pi
    )


def _declared(options: RunOptions) -> Content | None:
    if options.line_integrals:
        return Content.LINE_INTEGRALS
    if options.bits is not None or (options.period is not None and not options.writes_counts):
        return Content.WRAPPED_COUNTS
    if options.phase:
        return Content.LINE_INTEGRALS if options.command == "plan" else Content.WRAPPED_PHASE
    if options.command != "fold" and (options.threshold is not None or options.method == "omp"):
        return Content.FOLDED
    return None


def _recorded(options: RunOptions, scan: Scan, declared: Content | None) -> Content:
    assert scan.record is not None
    held = scan.record["content"]
    if held == record.SLICES:
        raise ScanError(f"{options.source} holds slices: name the scan that they came from")
    content = _RECORDED.get(held, Content.LINE_INTEGRALS)
    # Unwrapped phase may be declared as phase all the same.
    if declared not in (None, content) and not (options.phase and held == record.PHASE):
        raise ScanError(
            f"{options.source} was written by tomopy-mrt and holds {held}: leave out the option that "
            f"declares it to hold {declared.value}"
        )
    return content


def _guessed(options: RunOptions, scan: Scan, mask: Mask) -> Content:
    if _has_rolled_over(scan, mask):
        text = f"the counts roll over at the {scan.bit_depth} bits that the file states"
        if options.command in _ORDINARY_ONLY:
            raise ScanError(f"{text}, and {options.command} takes an ordinary scan")
        announce(Finding(f"{text}, so they are taken as wrapped", "warning"))
        return Content.WRAPPED_COUNTS
    if options.command == "unfold":
        raise ScanError(
            f"{options.source} does not say how it was folded: "
            + advise(
                f"give `threshold=` (a number, or auto) for line integrals, `bits={scan.bit_depth or ''}` or "
                "`period=` for wrapped counts, or `phase=True`"
            )
        )
    if has_flats(scan) and options.flat_level is not None:
        wrapped = ", or add `bits=` if its counts wrapped" * (options.command not in _ORDINARY_ONLY)
        raise InputError(f"{options.source} has flats: leave out `flat_level`{wrapped}")
    if has_flats(scan) or options.flat_level is not None or scan.proj.dtype.kind == "c":
        return Content.COUNTS
    values = glance(scan.proj, mask)
    if threshold := apparent_threshold(values):
        remedy = f"give `threshold=` (or `bits={scan.bit_depth or ''}`, or `phase=True`)"
        raise ScanError(
            f"{options.source} looks folded, with a threshold near {threshold:.3g}: "
            f"{if_folded(options, remedy)}; " + advise("pass `line_integrals=True` if it is not folded")
        )
    if scan.proj.dtype.kind in "iu" or _looks_like_intensity(values):
        raise ScanError(
            f"{options.source} seems to hold intensities, but has no flats: "
            + advise(
                "name them with `flats=`, or give the open beam's value as `flat_level=` (1 for"
                " normalised data), or pass `line_integrals=True`"
            )
        )
    folded = "; if they are folded, give `threshold=`" * (options.command not in _ORDINARY_ONLY)
    text = "there are no flats, so line integrals are assumed: if they are, pass `line_integrals=True`"
    announce(Finding(text + folded))
    return Content.LINE_INTEGRALS


def _has_rolled_over(scan: Scan, mask: Mask) -> bool:
    """Whether counts step from the top of the stated bits to their bottom, or are as noisy as higher ones."""
    if not scan.bit_depth or scan.proj.dtype.kind not in "iu":
        return False
    values, period = glance(scan.proj, mask), 2.0**scan.bit_depth
    if scan.bit_depth <= _MOST_COUNTER_BITS and scan.flat is not None and len(scan.flat) > 1:
        flats = glance(scan.flat, mask)
        # The variance of photons is their number, and a difference has twice that.
        photons = pixel_noise(np.diff(flats, axis=1).reshape(-1, flats.shape[2])) ** 2 / 2
        if photons > np.nanmean(flats) + period / 2:
            return True
    # A dead or unlit pixel is always low, and a hot one always high.
    lowest, highest = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    values = np.where((highest < (1 - _ROLL_OVER) * period) | (lowest >= period - 1), np.nan, values)
    if np.mean(np.any(np.abs(np.diff(values)) > _ROLL_OVER * period, axis=(0, 2))) > 0.5:
        return True
    return abs(2 * (apparent_threshold(values) or 0) / period - 1) < 1 - _ROLL_OVER


def apparent_threshold(values: NDArray[np.float32]) -> float | None:
    with collected(), suppress(InputError):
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
