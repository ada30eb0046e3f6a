"""The figures that can cost a row its trust: the limit of each, what it means and what to try."""

from collections.abc import Mapping
from typing import NamedTuple

from ...core.remedies import advise

# The share of wrong samples that a trusted row should stay below, and the damage to its slice.
WRONG_LIMIT, DAMAGE_LIMIT = 1e-3, 0.1


class Limit(NamedTuple):
    """``meaning`` is formatted with the figure and the limit, and ``remedy`` with the setting to try."""

    most: float
    meaning: str
    remedy: str

    def excess(self, figure: float) -> float:
        """The figure over its limit, if a longer period is the remedy; else 0."""
        return ("{}" in self.remedy) * (figure / self.most if self.most else 100)

    def explain(self, figure: float, setting: str) -> str:
        return f"{self.meaning.format(figure, self.most)}. Try: " + self.remedy.format(setting)


def period_factor(excess: float) -> float:
    """The figures fall with about the fifth power of the period. Aiming at half the limit leaves a margin."""
    return min((2 * excess) ** (1 / 5), 3)


def setting_to_try(evidence: Mapping[str, float], factor: float) -> str:
    if threshold := evidence["threshold_needed"]:
        return f"a threshold of about {threshold:.2g}"
    if exposure := evidence["exposure_needed"]:
        return f"about {exposure:.0%} of this exposure"
    return f"a period about {factor:.1f} times as long"


_TOO_FINE = "check the period; if it is right, scan again with {}"
_LEAVE_OUT = advise("leave the doubtful projections out with `skip_projections=`")
_STEADY_BEAM = (
    "if a monitor recorded the beam, subtract its line integral from each projection, and fold again"
)
_OFF_AXIS = "mount the sample a few pixels off the axis, or scan again with {}"

# The most telling come first.
LIMITS = {
    "invalid": Limit(1 - 1e-12, "no valid samples", "nothing, if it is masked or gets no beam"),
    "period_mismatch": Limit(
        0.02,
        "its folds do not jump by the stated period, which puts its slice off by about {:.0%} (limit {:.0%})",
        "check the period; if the pixels differ, calibrate the detector, and give its map of periods",
    ),
    "open_level": Limit(
        0,
        "neither its edges nor its noise show how many periods the counts have lost",
        advise("give the line integral at the brighter edge as `air=`, which is 0 for the full beam"),
    ),
    "air_mismatch": Limit(
        0,
        "its edges or its noise do not fit the air that was given, so its counts may be off by whole periods",
        "measure the air's level in a short exposure; a row whose edges are covered has none",
    ),
    "doubtful_flat": Limit(
        WRONG_LIMIT,
        "the flat may be off by a period in {:.2%} of its pixels (limit {:.1%})",
        advise("give a short, unwrapped exposure of the flat as `short_flat=`"),
    ),
    "short_flat_mismatch": Limit(
        WRONG_LIMIT,
        "the flat departs from the short flat in {:.2%} of its pixels (limit {:.1%})",
        "average more frames of the short flat, taken just before the others",
    ),
    "impossible_counts": Limit(
        WRONG_LIMIT,
        "{:.2%} of its counts lie below the dark or far above the flat, or have too little noise "
        "(limit {:.1%})",
        "check `flat_level=`; if it is right, the exposure was too long",
    ),
    "doubtful_in_projections": Limit(
        WRONG_LIMIT,
        "{:.2%} of its samples are in doubt in projections that could not be unwrapped (limit {:.1%})",
        _LEAVE_OUT,
    ),
    "wild": Limit(
        WRONG_LIMIT,
        "{:.2%} of its samples are thousands of periods from zero (limit {:.1%})",
        "set them to NaN",
    ),
    "odd_projections": Limit(
        WRONG_LIMIT,
        "{:.2%} of its projections are odd, as if the beam or the sample was missing (limit {:.1%})",
        _LEAVE_OUT,
    ),
    "beam_jump": Limit(
        0.12,
        "the beam jumps by {:.2f} periods between two projections, or by whole periods more (limit {:.2f})",
        _STEADY_BEAM,
    ),
    "air_climb": Limit(0.75, "its air climbs by {:.2f} periods during the scan (limit {:.2f})", _STEADY_BEAM),
    "no_air": Limit(
        0,
        "matter covers its edges, unlike those of other rows, so it may lie whole periods from them",
        advise("unfold these rows apart, with their line integral at an edge as `air=`"),
    ),
    "edges_apart": Limit(0, "the air at its two edges lies {:.0f} periods apart (limit {:.0f})", _TOO_FINE),
    "below_air": Limit(
        WRONG_LIMIT,
        "{:.2%} of its samples lie far below the air (limit {:.1%})",
        f"if the object is meant to be negative, negate the data; if not, {_TOO_FINE}",
    ),
    "dips_below_air": Limit(
        0.12,
        "it dips {:.2f} periods below the air behind an edge that stands still (limit {:.2f})",
        _OFF_AXIS,
    ),
    "air_offset": Limit(
        1 / 3,
        "its air lies {:.2f} periods from the scan's (limit {:.2f})",
        "take the level from columns that see air in every row, or leave this row out",
    ),
    "not_the_data": Limit(
        0.12,
        "it departs from the folded data plus whole periods by {:.0%} of a period (limit {:.0%})",
        "use a method that only adds whole periods to the data, as the default does",
    ),
    "line_noise": Limit(
        0.005,
        "{:.1%} of its lines have an offset of their own of nearly half a period (limit {:.1%})",
        "scan again with {}",
    ),
    "expected_wrong": Limit(
        WRONG_LIMIT, "{:.3%} of its samples are expected to be wrong (limit {:.2%})", _TOO_FINE
    ),
    "standing_doubt": Limit(
        3e-4,
        "the same columns are in doubt at most angles, and hold {:.3%} of expected errors (limit {:.2%})",
        _OFF_AXIS,
    ),
    "standing_edge": Limit(
        0.5,
        "an edge of {:.2f} periods looks the same at all angles, so nothing confirms its fold (limit {:.2f})",
        _OFF_AXIS,
    ),
    "stripes": Limit(
        0.01,
        "a stripe several columns wide may hide a fold, in about {:.1%} of its columns (limit {:.1%})",
        advise("leave the doubtful columns out with `mask=`") + ", or scan again with {}",
    ),
    "ends_differ": Limit(
        0.046,
        "its first and last projections lie whole periods apart in {:.1%} of the columns (limit {:.1%})",
        _TOO_FINE,
    ),
    "neighbors_differ": Limit(
        3 * WRONG_LIMIT,
        "{:.2%} of its samples lie whole periods from those of the rows beside it (limit {:.1%})",
        advise("if the rows are not adjacent, pass `neighbors=False`") + f"; if they are, {_TOO_FINE}",
    ),
    "damage_over_noise": Limit(
        DAMAGE_LIMIT,
        "wrong folds are expected to put its slice off by {:.0%}, beyond its noise (limit {:.0%})",
        _TOO_FINE,
    ),
}
SHARES_OF_SAMPLES = {"expected_wrong", "below_air", "wild", "odd_projections"}
EVIDENCE = (*LIMITS, "damage", "outliers", "disputed", "threshold_needed", "exposure_needed")
