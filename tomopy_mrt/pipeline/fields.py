"""The mean flat and dark, and normalisation by them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ScanError
from ..io.frames import Frames
from ..io.scan import Scan
from ..threads import map_threads

_BATCH_SAMPLES = 2**23


@dataclass(frozen=True, eq=False)
class Fields:
    """``flat`` and ``dark`` are (rows, columns), for the detector's ascending ``rows``."""

    rows: NDArray[np.intp]
    flat: NDArray[np.float64]
    dark: NDArray[np.float64]

    @classmethod
    def of(cls, scan: Scan, rows: Sequence[int], flat: NDArray[np.float64] | float | None = None) -> Fields:
        """The scan's own means, but for a ``flat`` that is given."""
        shape = (len(rows), scan.proj.shape[2])
        if flat is None:
            assert scan.flat is not None
            flat = mean_frame(scan.flat, rows)
        dark = np.zeros(shape) if scan.dark is None else mean_frame(scan.dark, rows)
        if not np.any(flat > dark):
            raise ScanError(
                "the flats are nowhere brighter than the darks: check --flats, --darks and --flat-level"
            )
        return cls(np.asarray(rows), np.broadcast_to(flat, shape), dark)

    def select(self, rows: range) -> Fields:
        first = int(np.searchsorted(self.rows, rows.start))
        part = slice(first, first + len(rows))
        assert np.array_equal(self.rows[part], rows)
        return Fields(self.rows[part], self.flat[part], self.dark[part])

    def line_integrals(self, counts: NDArray[Any], ncore: int) -> NDArray[np.float32]:
        """Minus the logarithm of the transmission of a block of these rows; NaN where there is none."""
        result = np.empty(counts.shape, np.float32)

        def convert(row: int) -> None:
            beam = self.flat[row] - self.dark[row]
            with np.errstate(all="ignore"):
                np.subtract(counts[row], self.dark[row], out=result[row], casting="unsafe")
                np.divide(np.where(beam > 0, beam, np.nan).astype(np.float32), result[row], out=result[row])
                np.log(result[row], out=result[row])
            result[row][np.isinf(result[row])] = np.nan

        map_threads(convert, range(len(counts)), ncore)
        return result


def mean_frame(
    frames: Frames, rows: Sequence[int], convert: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray
) -> NDArray[np.float64]:
    """The mean of some rows over all frames, which are read, and passed to ``convert``, in batches."""
    total = np.zeros((len(rows), frames.shape[2]))
    batch = max(_BATCH_SAMPLES // total.size, 1)
    for first in range(0, len(frames), batch):
        # Frame by frame, so that the sum does not depend on how many rows were asked for.
        for frame in convert(frames[first : first + batch, list(rows)]):
            total += frame
    return total / len(frames)
