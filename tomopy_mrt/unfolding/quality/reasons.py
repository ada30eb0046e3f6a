"""The figures that can cost a row its trust: the limit of each, what it means and what to try."""

import json
from importlib.resources import files
from typing import NamedTuple

from ...core.remedies import advise

# The share of wrong samples that a trusted row should stay below, and the damage to its slice.
WRONG_LIMIT, DAMAGE_LIMIT = 1e-3, 0.1
# benchmarks/fit_check.py writes these.
FITTED = json.loads(files(__package__).joinpath("fitted.json").read_text(encoding="utf-8"))


class Limit(NamedTuple):
    """``meaning`` is formatted with the figure and the limit, and ``remedy`` with the period that is needed.

    A figure with a ``floor`` shares its limit with the others that have one: how far each lies from its floor
    towards its limit adds up to the row's doubt, which may reach 1.
    """

    most: float
    meaning: str
    remedy: str
    floor: float | None = None

    def share(self, figure: float) -> float:
        return 0.0 if self.floor is None else max(figure - self.floor, 0) / (self.most - self.floor)

    def explain(self, figure: float, doubt: float) -> str:
        # The doubt falls with a power of the period, and half of what is allowed leaves a margin.
        longer = min(max(2 * doubt, 2) ** (1 / FITTED["doubt_power"]), 3)
        return f"{self.meaning.format(figure, self.most)}. Try: " + self.remedy.format(longer)


def _fitted(name: str, meaning: str, remedy: str, floor: float = 0.0) -> dict[str, Limit]:
    return {name: Limit(FITTED["limits"][name], meaning, remedy, floor)}


_TOO_FINE = "check the period; if it is right, this sample needs one about {:.1f} times as long"
_LEAVE_OUT = advise("leave the doubtful projections out with `skip_projections=`")
_STEADY_BEAM = (
    "if a monitor recorded the beam, subtract its line integral from each projection, and fold again"
)
_OFF_AXIS = "mount the sample a few pixels off the axis, or use a period about {:.1f} times as long"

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
        "its edges do not show how many periods the counts have lost",
        advise("give the line integral at the brighter edge as `air=`"),
    ),
    "air_mismatch": Limit(
        0,
        "its edges do not fit the air that was given, so its counts may be off by whole periods",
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
    "steep_shadow": Limit(
        5e-4,
        "its shadow could be a period deeper where {:.2%} of the steps are unsure (limit {:.2%})",
        "shorten the exposure",
    ),
    **_fitted("expected_wrong", "{:.3%} of its samples are expected to be wrong", _TOO_FINE),
    **_fitted("unsure_steps", "{:.3%} of the steps between its samples are unsure", _TOO_FINE),
    **_fitted("ambiguous", "noise puts {:.2%} of its samples midway between two folds", _TOO_FINE),
    **_fitted(
        "standing_edge",
        "an edge of {:.2f} periods looks the same at all angles, so nothing confirms its fold",
        _OFF_AXIS,
        floor=0.3,
    ),
    **_fitted(
        "standing_doubt",
        "an edge that looks the same at all angles has a chance of {:.1%} of a wrong fold",
        _OFF_AXIS,
    ),
    **_fitted(
        "stripes",
        "a stripe several columns wide may hide a fold, in about {:.1%} of its columns",
        advise("leave the doubtful columns out with `mask=`")
        + ", or use a period about {:.1f} times as long",
    ),
    **_fitted(
        "ends_differ",
        "its first and last projections lie whole periods apart in {:.1%} of the columns",
        _TOO_FINE,
    ),
    "neighbors_differ": Limit(
        3 * WRONG_LIMIT,
        "{:.2%} of its samples lie whole periods from those of the rows beside it (limit {:.1%})",
        advise("if the rows are not adjacent, pass `neighbors=False`") + f"; if they are, {_TOO_FINE}",
    ),
    "damage": Limit(
        DAMAGE_LIMIT, "wrong folds are expected to put its slice off by {:.0%} (limit {:.0%})", _TOO_FINE
    ),
    # Only the reports in older files have these.
    "clean_jumps": Limit(5e-4, "a thin line could shift {:.2%} of its samples by whole periods", _TOO_FINE),
    "unsure_outline": Limit(0.3, "an edge is unsure in {:.0%} of the projections", _TOO_FINE),
    "unsure_border": Limit(
        7e-4, "unsure steps at its border, {:.2%} of all, could cut off a part of it", _TOO_FINE
    ),
}
EVIDENCE = (*LIMITS, "outliers", "disputed")
