"""Raw counts that are not what they seem: stored with a sign, or wrapped."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arguments import positive_integer, positive_number
from ..core.errors import InputError
from ..core.findings import Finding, announce
from ..core.remedies import advise
from ..io.frames import Frames, Unsigned
from ..io.scan import Scan
from ..prep.beam import Beam
from .contents import Mask, apparent_threshold, glance, if_folded
from .options.run_options import RunOptions
from .stated_period import StatedPeriod

# A share of a type's range that is further below zero than noise goes.
_FAR_BELOW_ZERO = 1 / 64
_MOST_BITS = 48


def with_true_sign(scan: Scan, mask: Mask) -> Scan:
    """Counts that were unsigned, and came out negative in a signed type, are made unsigned again."""
    dtype = scan.proj.dtype
    if dtype.kind != "i" or dtype.itemsize > 2:
        return scan
    period = 2 ** (8 * dtype.itemsize)
    least = -_FAR_BELOW_ZERO * period
    # Where the darks lie far below zero too, the whole scale was shifted, and subtracting them undoes that.
    if scan.dark is not None and np.nanmedian(glance(scan.dark, None)) < least:
        return scan
    lit = [frames for frames in (scan.proj, scan.flat) if frames is not None and frames.dtype == dtype]
    signed = np.concatenate([glance(frames, mask) for frames in lit], axis=1)
    roughness = [np.nansum(np.abs(np.diff(values)), dtype=float) for values in (signed % period, signed)]
    if not np.any(signed < least) or roughness[0] > roughness[1]:
        return scan

    def unsigned(frames: Frames | None) -> Frames | None:
        return Unsigned(frames) if frames is not None and frames.dtype == dtype else frames

    text = f"the counts are stored as {dtype}, in which those from {period // 2} up are negative"
    announce(Finding(f"{text}: they are read as unsigned", "warning"))
    return replace(scan, proj=Unsigned(scan.proj), flat=unsigned(scan.flat), dark=unsigned(scan.dark))


def counter_period(
    options: RunOptions, scan: Scan, stated: StatedPeriod | None
) -> tuple[StatedPeriod, dict[str, Any]]:
    """From the options, or else from the file; and what to record of it."""
    record, bits = scan.record or {}, options.bits
    if stated:
        period, facts = stated, stated.facts
    elif bits is None and record.get("period_map"):
        raise InputError(
            "the file was folded with a period for each pixel: "
            + advise("name their calibration as `period=`")
        )
    elif bits is None and "period" in record:
        period = StatedPeriod(positive_number("the period that the file records", record["period"]))
        facts = period.facts
    elif (bits := positive_integer("bits", bits or record.get("bits", scan.bit_depth))) > _MOST_BITS:
        raise InputError(f"`bits` is the width of the counter, at most {_MOST_BITS}, not {bits}")
    else:
        period, facts = StatedPeriod(2**bits), {"bits": bits}
    if period.own is None and period.bits != record.get("bits", period.bits):
        used = f"{bits} are" if bits else f"the period {period.usual:g} is"
        announce(Finding(f"the file records {record['bits']} bits, but {used} used"))
    elif period.own is None and period.usual != record.get("period", period.usual):
        announce(Finding(f"the file records the period {record['period']}, but {period.usual:g} is used"))
    return period, facts


def look_for_wrapping(options: RunOptions, scan: Scan, mask: Mask, beam: Beam) -> None:
    """At a period that the file does not state, so that only the user can tell."""
    values = np.where(
        beam.lit_samples[:, None], glance(scan.proj, mask, beam.sample_rows), np.float32(np.nan)
    )
    if threshold := apparent_threshold(values):
        remedy = if_folded(options, "if so, give `bits=` or `period=`")
        announce(Finding(f"the counts look wrapped at about {2 * threshold:.0f}: {remedy}"))
