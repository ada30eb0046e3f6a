"""A plan as numbers, and in words."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path

from ...sim.counter import ShortCounter
from ...unfolding.quality.report import row_ranges
from ...unfolding.quality.verdict import WRONG_LIMIT
from .ladder import HIGHEST_RUNG, TRUSTED_SHARE, depth_of

# Less than this share off the slice's noise is no gain that anyone could see.
_LEAST_GAIN = 0.05


@dataclass(frozen=True)
class Plan:
    """What `plan_file` returns; its docstring explains the attributes."""

    kind: str
    bits: int | None
    span: float
    rows: list[int] = field(repr=False)
    threshold: float | None = None
    exposure: float | None = None
    flat_level: float | None = None
    phase_scale: float | None = None
    phase_step: float | None = None
    compression: float | None = None
    reach: float | None = None
    reach_with_reference: float | None = None
    wrong_share: float | None = None
    trusted_share: float | None = None
    photon_gain: float | None = None
    slice_noise: dict[str, float] = field(default_factory=dict)
    methods: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    path: Path | None = None
    notes: list[str] = field(default_factory=list, repr=False)

    @property
    def gained_bits(self) -> float | None:
        ordinary, folded = self.slice_noise.get("ordinary"), self.slice_noise.get("folded")
        if ordinary is None or folded is None:
            return None
        return math.log2(ordinary / folded) if ordinary and folded else 0.0

    @property
    def pays(self) -> bool:
        return self.gained_bits is not None and 2**-self.gained_bits <= 1 - _LEAST_GAIN

    def summary(self) -> str:
        """The verdict, and then what it rests on."""
        if self.compression is None:
            lines = [
                ("" if self.kind == "phase" else "Folding gains nothing: ")
                + f"no setting left at most {WRONG_LIMIT:.1%} of the samples wrong and {TRUSTED_SHARE:.0%} "
                "of the rows trusted, so none is recommended."
            ]
        elif self.kind == "phase":
            lines = [self._recommendation(), self._evidence()]
        else:
            lines = [self._verdict(), self._recommendation(), self._gain(), self._evidence()]
        lines[0] = lines[0][0].upper() + lines[0][1:]
        lines += self._reference_gain()
        what = "phases" if self.kind == "phase" else "line integrals"
        lines.append(f"Rows tried: {row_ranges(self.rows)}. The {what} span {self.span:.4g}, outliers aside.")
        if self.exposure is not None:
            lines.append(ShortCounter(self.bits or 1, self.exposure).noise_note)
        return "\n".join(lines + self._table())

    def _verdict(self) -> str:
        ordinary = f"an ordinary {'counter' if self.kind == 'counts' else 'detector'} of {self.bits} bits"
        if self.pays:
            less = 1 - 2 ** -(self.gained_bits or 0)
            return f"Folding pays: the slice has {less:.0%} less noise than from {ordinary}."
        if self.slice_noise["ordinary"] * (1 - _LEAST_GAIN) <= self.slice_noise["scan"] and not self.exposure:
            return f"Folding gains nothing: {ordinary} loses next to nothing beside this scan's own noise."
        return f"Folding gains nothing: this sample cannot be folded far enough to do better than {ordinary}."

    def _recommendation(self) -> str:
        if self.kind == "phase":
            return (
                f"Recommended: an object with up to {self.phase_scale:.3g} times this phase, whose steep "
                f"edges then step by {self.phase_step:.3g} radians between neighbouring samples."
            )
        lead = "Recommended" if self.pays else "Recommended, if you fold all the same"
        if self.kind == "counts":
            return (
                f"{lead}: exposure {self.exposure:.4g} times this scan's, for a mean flat of "
                f"{self.flat_level:.0f} counts, {self.compression:.3g} times the counter's range."
            )
        return f"{lead}: threshold {self.threshold:.4g}, a compression of {self.compression:.3g}."

    def _gain(self) -> str:
        photons = f"{self.photon_gain:.3g} times the photons, " if self.photon_gain else ""
        noise = self.slice_noise
        return (
            f"Gain: {photons}{round(self.gained_bits or 0, 2) + 0:.2f} effective bits. The slice's noise is "
            f"{noise['scan']:.3g} in this scan, {noise['ordinary']:.3g} without folding and "
            f"{noise['folded']:.3g} with it."
        )

    def _evidence(self) -> str:
        assert self.reach
        assert self.compression
        beyond = "at least " * (self.reach == depth_of(HIGHEST_RUNG))
        return (
            f"In the trials that left {self.wrong_share:.3%} of the samples wrong and "
            f"{self.trusted_share:.0%} of the rows trusted. The usable reach lies {beyond}"
            f"{self.reach / self.compression:.2f} times as far."
        )

    def _reference_gain(self) -> list[str]:
        if (best := self.reach_with_reference) is None:
            return []
        lead = "A reference, such as the step before in a time series, "
        if self.reach and best <= self.reach:
            return [f"{lead}would not extend the usable reach."]
        beyond = "at least " * (best == depth_of(HIGHEST_RUNG))
        gain = f", {best / self.reach:.2g} times as far" if self.reach else ""
        return [f"{lead}takes the usable reach to {beyond}{best:.3g}{gain}, if the sample does not change."]

    def _table(self) -> list[str]:
        if not self.methods:
            return []
        lines = [f"{'':8}{'no wrong sample':^26}{f'at most {WRONG_LIMIT:.1%} wrong':^26}".rstrip()]
        lines.append(f"{'method':8}" + f"{'compression':>14}{'threshold':>12}" * 2)
        for method, limits in self.methods.items():
            cells = [
                f"{self.span / (2 * limit):>14.3g}{limit:>12.4g}" if limit else f"{'none':>14}{'-':>12}"
                for limit in limits
            ]
            lines.append(f"{method:8}{''.join(cells)}")
        return [
            *lines,
            "These are the smallest thresholds that held, without the check and without a margin.",
        ]
