"""The period that a run is given: a number, a map, or a detector's calibration."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.pixel_maps import number_or_map
from ..prep.ramp.result import DetectorCalibration, read_calibration


class StatedPeriod(NamedTuple):
    """``own`` is each pixel's, with NaN for the bad ones. Only a calibration has an ``offset``."""

    usual: float
    own: NDArray[np.float64] | None = None
    offset: NDArray[np.float64] | None = None

    @classmethod
    def of(cls, value: Any, frame: tuple[int, int], first_row: int | None) -> "StatedPeriod":
        """A file of ours may hold only some of the detector's rows; ``first_row`` is None for any other."""
        if isinstance(value, str):
            value = read_calibration(value)
        if not isinstance(value, DetectorCalibration):
            return cls(*number_or_map("period", value, frame))
        rows = slice(None) if first_row is None else slice(first_row, first_row + frame[0])
        usual, own = number_or_map("period", value.period[rows], frame)
        return cls(usual, own, np.broadcast_to(np.nan_to_num(value.offset[rows]), frame))

    @property
    def bits(self) -> int | None:
        """Of the counter that has this period, if there is one."""
        bits = round(math.log2(self.usual))
        return bits if self.own is None and bits > 0 and 2**bits == self.usual else None

    @property
    def facts(self) -> dict[str, Any]:
        return {"period": self.usual, "period_map": self.own is not None or None}
