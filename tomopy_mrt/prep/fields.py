"""The mean flat and dark, and normalisation by them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..core.invalid import is_flagged
from ..core.threads import map_threads
from .inspection import Inspection

_BATCH_SAMPLES = 2**23


@dataclass(frozen=True, eq=False)
class Fields:
    """``flat`` and ``dark`` are (rows, columns), for the detector's ascending ``rows``.

    The flat of an unlit pixel is NaN. ``left_out`` are the projections that hold no measurement.
    ``exposures`` are theirs over the flat's, if they differ. ``rate_table`` gives the true number of photons
    for each count, where the counts still lack that correction.
    """

    rows: NDArray[np.intp]
    flat: NDArray[np.float64]
    dark: NDArray[np.float64]
    left_out: Sequence[int] = ()
    exposures: NDArray[np.float64] | None = None
    rate_table: NDArray[np.float64] | None = None

    @classmethod
    def of(cls, scan: Any, rows: Sequence[int], flat_level: float | None, inspection: Inspection) -> Fields:
        """The means of the scan's good frames; ``flat_level`` stands in for flats that it lacks."""
        shape, beam = (len(rows), scan.proj.shape[2]), inspection.beam
        dark = np.zeros(shape) if scan.dark is None else _mean_frame(scan.dark, beam.darks, rows)
        if flat_level is None and scan.flat is not None:
            flat = _mean_frame(scan.flat, inspection.flats, rows)
            if beam.exposures:
                flat = dark + (flat - dark) / beam.exposures.flats[inspection.flats].mean()
        else:
            flat = np.full(shape, flat_level, np.float64)
        flat[~beam.lit(list(rows), flat - dark)] = np.nan
        left_out = np.flatnonzero(~inspection.projections).tolist()
        return cls(
            np.asarray(rows), flat, dark, left_out, beam.exposures.projections if beam.exposures else None
        )

    def select(self, rows: range) -> Fields:
        first = int(np.searchsorted(self.rows, rows.start))
        part = slice(first, first + len(rows))
        assert np.array_equal(self.rows[part], rows)
        return replace(self, rows=self.rows[part], flat=self.flat[part], dark=self.dark[part])

    def projection(self, counts: NDArray[Any]) -> NDArray[np.float32]:
        """The line integrals of one frame of these rows, but for its exposure."""
        return replace(self, left_out=(), exposures=None).line_integrals(counts[:, None], 1)[:, 0]

    def line_integrals(self, counts: NDArray[Any], ncore: int) -> NDArray[np.float32]:
        """Minus the logarithm of the transmission of a block of these rows; NaN where there is none."""
        result = np.empty(counts.shape, np.float32)

        def convert(row: int) -> None:
            photons, flat, dark = (self._photons(part[row]) for part in (counts, self.flat, self.dark))
            beam = flat - dark
            with np.errstate(all="ignore"):
                np.subtract(photons, dark, out=result[row], casting="unsafe")
                np.divide(np.where(beam > 0, beam, np.nan).astype(np.float32), result[row], out=result[row])
                np.log(result[row], out=result[row])
            result[row][np.isinf(result[row]) | is_flagged(counts[row])] = np.nan
            if self.exposures is not None:
                result[row] += np.log(self.exposures)[:, None]

        map_threads(convert, range(len(counts)), ncore)
        result[:, list(self.left_out)] = np.nan
        return result

    def _photons(self, counts: NDArray[Any]) -> NDArray[Any]:
        if self.rate_table is None:
            return counts
        if np.any(self.flat >= len(self.rate_table)):
            raise ScanError(
                f"the flats exceed the {len(self.rate_table)} counts that the detector's count-rate "
                "correction covers; scan with a weaker beam, or with that correction switched off"
            )
        return np.interp(counts, np.arange(len(self.rate_table)), self.rate_table, np.nan, np.nan)


def _mean_frame(frames: Any, kept: NDArray[np.bool_], rows: Sequence[int]) -> NDArray[np.float64]:
    total, count = np.zeros((2, len(rows), frames.shape[2]))
    batch = max(_BATCH_SAMPLES // total.size, 1)
    for first in range(0, len(frames), batch):
        # Frame by frame, so that the sum does not depend on how many rows were asked for.
        for frame in frames[first : first + batch, list(rows)][kept[first : first + batch]]:
            is_valid = np.isfinite(frame)
            total += np.where(is_valid, frame, 0)
            count += is_valid
    return total / np.where(count > 0, count, np.nan)
