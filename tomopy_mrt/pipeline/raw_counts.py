"""Raw counts that are not what they seem: stored with a sign, or wrapped."""

from dataclasses import replace

import numpy as np

from ..core.findings import Finding, announce
from ..io.frames import Frames, Unsigned
from ..io.scan import Scan
from ..prep.beam import Beam
from .contents import Mask, apparent_threshold, glance, if_folded
from .options.run_options import RunOptions

# A share of a type's range that is further below zero than noise goes.
_FAR_BELOW_ZERO = 1 / 64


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


def look_for_wrapping(options: RunOptions, scan: Scan, mask: Mask, beam: Beam) -> None:
    """At a period that the file does not state, so that only the user can tell."""
    values = np.where(
        beam.lit_samples[:, None], glance(scan.proj, mask, beam.sample_rows), np.float32(np.nan)
    )
    if threshold := apparent_threshold(values):
        remedy = if_folded(options, "if so, give `bits=` or `period=`")
        announce(Finding(f"the counts look wrapped at about {2 * threshold:.0f}: {remedy}"))
