"""The figures that can cost a row its trust: the limit of each, what it means and what to try."""

from typing import NamedTuple

# The share of wrong samples that a trusted row should stay below.
WRONG_LIMIT = 1e-3


class Limit(NamedTuple):
    """``meaning`` is formatted with the figure and the limit."""

    most: float
    meaning: str
    remedy: str

    def explain(self, figure: float) -> str:
        return f"{self.meaning.format(figure, self.most)}. Try: {self.remedy}"


_TOO_FINE = "check the period; if it is right, this sample needs a longer one"
_LEAVE_OUT = "leave the doubtful projections out with `skip_projections=`"
_STEADY_BEAM = (
    "if a monitor recorded the beam, subtract its line integral from each projection, and fold again"
)
_OFF_AXIS = "mount the sample a few pixels off the axis, or use a longer period"
_BAD_COLUMNS = "leave bad pixels out with `mask=`"

# The most telling come first.
LIMITS = {
    "invalid": Limit(1 - 1e-12, "no valid samples", "nothing, if it is masked or gets no beam"),
    "period_mismatch": Limit(
        0.02,
        "its folds do not jump by the stated period, which puts its slice off by about {:.0%} (limit {:.0%})",
        "check the period; if the pixels differ, measure each one's with calibrate_detector",
    ),
    "open_level": Limit(
        0,
        "its edges do not show how many periods the counts have lost",
        "give the line integral at the brighter edge as `air=`",
    ),
    "air_mismatch": Limit(
        0,
        "its edges do not fit the air that was given, so its counts may be off by whole periods",
        "measure the air's level in a short exposure; a row whose edges are covered has none",
    ),
    "doubtful_flat": Limit(
        WRONG_LIMIT,
        "the flat may be off by a period in {:.2%} of its pixels (limit {:.1%})",
        "give a short, unwrapped exposure of the flat as `short_flat=`",
    ),
    "short_flat_mismatch": Limit(
        WRONG_LIMIT,
        "the flat departs from the short flat in {:.2%} of its pixels (limit {:.1%})",
        "average more frames of the short flat, taken just before the others",
    ),
    "impossible_counts": Limit(
        WRONG_LIMIT,
        "{:.2%} of its counts lie below the dark or far above the flat (limit {:.1%})",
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
    "edges_apart": Limit(
        0, "the air at its two edges lies {:.0f} periods apart (limit {:.0f})", _BAD_COLUMNS
    ),
    "below_air": Limit(
        WRONG_LIMIT,
        "{:.2%} of its samples lie far below the air (limit {:.1%})",
        f"if the object is meant to be negative, negate the data; if not, {_TOO_FINE}",
    ),
    "standing_edge": Limit(
        0.55,
        "an edge of {:.2f} periods looks the same at all angles, so nothing confirms its fold (limit {:.2f})",
        _OFF_AXIS,
    ),
    "standing_doubt": Limit(
        0.006,
        "an edge that looks the same at all angles has a chance of {:.1%} of a wrong fold (limit {:.1%})",
        _OFF_AXIS,
    ),
    "clean_jumps": Limit(
        WRONG_LIMIT / 2,
        "a thin line could shift {:.2%} of its samples by whole periods (limit {:.2%})",
        _TOO_FINE,
    ),
    "stripes": Limit(
        0.02, "stripes in {:.1%} of its columns reach a quarter of a period (limit {:.1%})", _BAD_COLUMNS
    ),
    "air_offset": Limit(
        1 / 3,
        "its air lies {:.2f} periods from the scan's (limit {:.2f})",
        "take the level from columns that see air in every row, or leave this row out",
    ),
    "neighbors_differ": Limit(
        WRONG_LIMIT,
        "{:.2%} of its samples lie whole periods from those of the rows around it (limit {:.1%})",
        f"if the rows are not adjacent, pass `neighbors=False`; if they are, {_BAD_COLUMNS}",
    ),
    # About a quarter of these come out wrong.
    "ambiguous": Limit(
        2e-3, "noise puts {:.2%} of its samples midway between two folds (limit {:.2%})", _TOO_FINE
    ),
    "steep_shadow": Limit(
        5e-4,
        "its shadow could be a period deeper where {:.2%} of the steps are unsure (limit {:.2%})",
        "shorten the exposure",
    ),
    # The network underrates the errors that it has settled into, so it may expect only a part of the limit.
    "expected_wrong": Limit(
        0.3 * WRONG_LIMIT,
        "{:.3%} of its samples are expected to be wrong (limit {:.2%})",
        f"if whole columns are doubtful, leave them out with `mask=`; if not, {_TOO_FINE}",
    ),
    "unsure_outline": Limit(0.3, "an edge is unsure in {:.0%} of the projections (limit {:.0%})", _TOO_FINE),
    "unsure_border": Limit(
        7e-4,
        "unsure steps at its border, {:.2%} of all, could cut off a part of it (limit {:.2%})",
        _TOO_FINE,
    ),
    "unsure_steps": Limit(
        2e-3, "{:.2%} of the steps between its samples are unsure (limit {:.2%})", _TOO_FINE
    ),
}
EVIDENCE = (*LIMITS, "outliers", "disputed")
