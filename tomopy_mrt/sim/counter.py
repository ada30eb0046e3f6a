"""An ordinary scan as a shorter counter would have recorded it, at another exposure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import positive_integer, positive_number
from ..core.errors import InputError

_MOST_BITS = 32


@dataclass(frozen=True)
class ShortCounter:
    """``exposure`` multiplies the counts above the mean dark, and their noise with them."""

    bits: int
    exposure: float = 1.0

    def __post_init__(self) -> None:
        positive_number("`exposure=`", self.exposure)
        if positive_integer("`counter_bits=`", self.bits) > _MOST_BITS:
            raise InputError(f"`counter_bits=` must be at most {_MOST_BITS}, not {self.bits}")

    @property
    def period(self) -> int:
        return 2**self.bits

    @property
    def dtype(self) -> type:
        return np.uint16 if self.bits <= 16 else np.uint32

    @property
    def noise_note(self) -> str:
        """How the noise differs from that of a real exposure."""
        note = "The noise was scaled with the counts above the dark, so it keeps its share of them."
        if f"{self.exposure:.2f}" == "1.00":
            return note
        return f"{note} A real exposure would have {self.exposure**-0.5:.2g} times that photon noise."

    def check_dark(self, mean_dark: Any) -> None:
        if (level := float(np.nanmedian(mean_dark))) >= self.period:
            raise InputError(
                f"the dark alone, at {level:.0f} counts, would overflow a counter of {self.bits} bits"
            )

    def exposed(self, counts: Any, mean_dark: Any) -> NDArray[np.float64]:
        """The whole counts at this exposure, before they wrap. No counter goes below zero."""
        above_dark = np.asarray(counts, np.float64) - mean_dark
        return np.maximum(np.rint(mean_dark + self.exposure * above_dark), 0)

    def record(self, counts: Any, mean_dark: Any) -> NDArray[Any]:
        exposed = self.exposed(counts, mean_dark)
        if not np.isfinite(exposed).all():
            raise InputError("the counts hold NaN or infinity, which no counter can record")
        return (exposed % self.period).astype(self.dtype)
