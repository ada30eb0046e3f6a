"""Periods that differ from pixel to pixel, and what it costs to unfold with the wrong ones."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arguments import positive_number
from ...core.errors import InputError
from ...core.stack import sample_rows

_SAMPLED_ANGLES = 24


def number_or_map(name: str, value: Any, shape: tuple[int, int]) -> tuple[float, NDArray[np.float64] | None]:
    """The usual value, and if it is a map, the one for each of (rows, columns), with NaN for a bad pixel."""
    if not isinstance(value, (list, tuple)) and not getattr(value, "shape", ()):
        return positive_number(name, value), None
    try:
        values = np.ma.filled(np.ma.asarray(value, np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or an array with one for each pixel") from None
    if values.shape == (1,):
        return positive_number(name, values[0]), None
    if values.shape not in (shape, shape[1:], (1, shape[1])):
        raise InputError(
            f"{name} must be a number, or have one for each of the detector's {shape[0]} rows and "
            f"{shape[1]} columns, but has the shape {values.shape}"
        )
    known = values[~np.isnan(values)]
    if not known.size or known.min() <= 0 or known.max() == np.inf:
        raise InputError(f"{name} must be positive and finite, with NaN only for the bad pixels")
    return float(np.median(known)), np.broadcast_to(values, shape)


class Mismatch(NamedTuple):
    """The period that the folds show over the stated one, and its spread between the pixels, as a share."""

    ratio: float = 1.0
    spread: float = 0.0

    def advice(self, name: str, stated: float) -> str:
        """``name`` is "threshold" or "period"."""
        findings = []
        if self.ratio != 1:
            findings.append(
                f"the data looks folded with a {name} of {self.ratio * stated:.4g}, not {stated:.4g}, so each "
                f"fold would leave a step. Check the {name}"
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
