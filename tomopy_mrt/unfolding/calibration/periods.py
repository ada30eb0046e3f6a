"""A period that does not fit the data: what to say, and what it costs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.stack import sample_rows

_SAMPLED_ANGLES = 24
# Jumps of a smaller share of the stated period may pass for the sample's own steps, and stay as they are.
_UNSEEN = 0.7


class Mismatch(NamedTuple):
    """The period that the folds show over the stated one, and its spread between the pixels, as a share."""

    ratio: float = 1.0
    spread: float = 0.0

    def advice(self, name: str, stated: float) -> str:
        """``name`` is "threshold" or "period"."""
        findings = []
        if self.ratio != 1:
            findings.append(
                f"the data looks folded with a {name} of {self.ratio * stated:.4g}, not {stated:.4g}, so "
                f"each fold would leave a step. Check the {name}"
                + (
                    ", which is half the period, or use estimate_threshold or `threshold='auto'`"
                    * (name != "period")
                )
            )
        if self.spread:
            findings.append(
                f"the jumps at the folds show periods that differ by {self.spread:.1%} or more from pixel to "
                "pixel, which makes rings in the slices"
            )
        if self.spread or self.ratio > 1:
            findings.append(f"calibrate_detector measures each pixel's period, and `{name}=` takes a map")
        return "; ".join(findings)

    def damage(self, lines: NDArray[Any], added: NDArray[Any]) -> float:
        """The relative error of the slice of ``lines``, which owe ``added`` to their whole periods.

        A slice's power is that of its projections, weighted by the frequency.
        """
        if self.ratio < _UNSEEN:
            return 1.0
        chosen = sample_rows(len(lines), _SAMPLED_ANGLES)
        valid = np.isfinite(lines[chosen] + added[chosen])
        lines, added = (np.where(valid, values[chosen], 0) for values in (lines, added))
        frequencies = np.fft.rfftfreq(2 * lines.shape[1])
        signal, steps = (
            np.sum(np.abs(np.fft.rfft(values, 2 * lines.shape[1])) ** 2 * frequencies)
            for values in (lines, added)
        )
        stripes = np.sum(added**2) * frequencies.sum()
        return (
            float(np.sqrt(((self.ratio - 1) ** 2 * steps + self.spread**2 * stripes) / signal))
            if signal
            else 0.0
        )
