"""Counts as the detector took them: without what its file calls invalid, or its later corrections."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..core.findings import Finding, announce
from ..core.invalid import is_flagged
from ..core.remedies import advise
from ..core.stack import sample_rows
from ..io.frames import Converted, Frames, Indices, Selection
from ..io.scan import Scan
from ..prep.beam import SATURATED
from ..prep.exposures import Exposures
from .contents import Mask, glance
from .options.run_options import RunOptions

_CORRECTIONS = {"flatfield": "flat-field correction", "rate_table": "count-rate correction"}
# With a greater share of invalid samples in each flat, hardly a pixel is valid in all.
_MOST_LOST = 0.05
_COMPARED_FRAMES = 24
# A monitor is wrong if dividing by it makes the brightness vary by so many times as much, and this more.
_WORSE, _NEGLIGIBLE = 1.5, 0.002


def as_counted(scan: Scan, period: float | None) -> Scan:
    """With NaN for invalid counts; or, given the ``period`` of wrapped ones, with the counter's own codes."""
    proj, flat, dark = (
        frames and (_valid(frames) if period is None else _codes(frames, period))
        for frames in (scan.proj, scan.flat, scan.dark)
    )
    return replace(scan, proj=proj or scan.proj, flat=flat, dark=dark)


def _top(frames: Frames) -> float:
    return np.iinfo(frames.dtype.name).max if frames.dtype.kind in "iu" else np.inf


def _valid(frames: Frames) -> Frames:
    low, high = frames.stated.get("limits", (-np.inf, np.inf))
    if low == -np.inf and high >= _top(frames):
        return frames
    return Converted(
        frames,
        lambda stored, _: np.where((stored < low) | (stored > high) | is_flagged(stored), np.nan, stored),
    )


def _codes(frames: Frames, period: float) -> Frames:
    """An EIGER looks each count up in its table, and then multiplies it by the pixel's factor."""
    factors, table = (frames.stated.get(meaning) for meaning in _CORRECTIONS)
    if factors is None and table is None:
        return frames
    # What a correction lifts beyond the stored type ends at its top, below the mark for bad pixels.
    top = _top(frames) - 1

    def convert(stored: NDArray[Any], rows: Indices) -> NDArray[Any]:
        with np.errstate(all="ignore"):
            codes = stored if factors is None else stored / factors[rows]
        if table is not None:
            codes = np.interp(codes, table, np.arange(len(table)))
        # Rounding can carry the highest code one further.
        codes = np.where(codes < period + 1, np.minimum(np.rint(codes), period - 1), codes)
        # A clipped code lies between this one and the highest, which is often closer than photon noise.
        middle = np.where(np.abs(period - codes) < 2 * period**0.5, np.rint((codes + period - 1) / 2), np.nan)
        return np.where(np.isfinite(codes), np.where(stored < top, codes, middle), np.nan)

    return Converted(frames, convert)


def plain_counts(scan: Scan, mask: Mask) -> Scan:
    """``as_counted`` for counts that did not wrap, with what that shows of the file's statements."""
    valid = as_counted(scan, None)
    for noun, stored, frames in (("projections", scan.proj, valid.proj), ("flats", scan.flat, valid.flat)):
        if stored is not None and frames is not None and frames is not stored:
            lost = np.isnan(glance(frames, mask)) & ~np.isnan(glance(stored, mask))
            text = f"{lost.mean():.1%} of the samples of the {noun} lie beyond the file's saturation_value"
            text += " or underload_value" * (stored.stated["limits"][0] > -np.inf)
            # Single samples are filled in well from their neighbours.
            if np.mean(lost[..., 1:] & lost[..., :-1]) > SATURATED:
                is_hopeless = stored is scan.flat and lost.mean() > _MOST_LOST
                text += ", too many to fill in: scan again with another exposure"
                announce(Finding(text, "refusal" if is_hopeless else "doubt"))
            elif lost.any():
                announce(Finding(f"{text}, and are not used", "warning"))
    return valid if _follows_monitor(valid, mask) else _without_monitor(valid)


def _follows_monitor(scan: Scan, mask: Mask) -> bool:
    """A monitor may be unplugged, or the frames may have been divided by it already."""
    both = scan.exposures
    if both is None or "monitor" not in both.source:
        return True
    times = Exposures.stated(_without_monitor(scan).proj, None)
    chosen = np.unique(np.linspace(0, len(scan.proj) - 1, _COMPARED_FRAMES).astype(int))
    rows = sample_rows(scan.proj.shape[1])
    counts = scan.proj[:, rows] if len(chosen) == len(scan.proj) else Selection(scan.proj, chosen)[:, rows]
    counts = np.nan_to_num(counts - (0.0 if scan.dark is None else scan.dark[0, rows].astype(float)))
    air = np.quantile(counts if mask is None else counts * ~mask[rows], 0.95, axis=(1, 2))
    if not (lit := air > 0.05 * air.max()).any():
        return True
    before, after = (
        np.std(np.log(air[lit] / (each.projections[chosen][lit] if each else 1))) for each in (times, both)
    )
    if after > _WORSE * before + _NEGLIGIBLE:
        announce(
            Finding("the projections do not follow the file's beam monitor, so it is not used", "warning")
        )
        return False
    return True


def _without_monitor(scan: Scan) -> Scan:
    proj = Selection(scan.proj, np.arange(len(scan.proj)))
    proj.stated = {meaning: value for meaning, value in proj.stated.items() if meaning != "monitor"}
    return replace(scan, proj=proj)


def wrapped_counts(scan: Scan, mask: Mask, period: float, options: RunOptions) -> tuple[Scan, Mask]:
    """``as_counted`` for counts that wrapped, and the mask with the pixels that wrap at another period."""
    for frames in filter(None, (scan.proj, scan.flat)):
        _refuse_lasting_corrections(frames)
        if (scale := abs(frames.stated.get("scaling", [1])[0])) != 1 and options.period is None:
            raise ScanError(
                f"{frames.name} is scaled as its file states, and so is its period; "
                + advise(f"give `period={period * scale:g}` in place of the bits")
            )
    if scan.flat is not None and not np.array_equal(
        *(f.stated.get("rate_table", ()) for f in (scan.proj, scan.flat))
    ):
        raise ScanError("the flats had another count-rate correction; take them with the scan's settings")
    shared = scan.proj.stated.get("virtual_pixels")
    if shared is not None and shared.any():
        announce(
            Finding(f"{shared.sum()} virtual pixels between chips wrap at another period: not used", "note")
        )
        mask = shared if mask is None else mask | shared
    elif shared is not None and options.mask is None:
        text = (
            "the virtual pixels between chips wrap at another period, but the pixel_mask does not tag them; "
        )
        announce(Finding(text + advise("mark them with `mask=`")))
    codes = as_counted(scan, period)
    if applied := " and ".join(name for key, name in _CORRECTIONS.items() if key in scan.proj.stated):
        if np.mean(glance(codes.proj, mask) >= period) > SATURATED:
            raise ScanError(
                f"without the {applied} that it states, {scan.proj.name} holds counts beyond the period of "
                f"{period:g}; check `bits=`, or scan with the corrections switched off"
            )
        announce(Finding(f"the detector's {applied} is undone before unfolding", "note"))
    return codes, mask


def _refuse_lasting_corrections(frames: Frames) -> None:
    for meaning, name in _CORRECTIONS.items():
        values = frames.stated.get(meaning)
        is_table = meaning == "rate_table"
        if values is not None and (not values.size or (is_table and np.any(np.diff(values) < 0))):
            raise ScanError(
                f"the detector applied its {name} to {frames.name} after the counts wrapped, and the "
                "file lacks the values that would undo it; scan with that correction switched off"
            )
