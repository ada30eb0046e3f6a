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


_TOO_FINE = "check `threshold=`; if it is right, this sample needs a longer period"

# The most telling come first.
LIMITS = {
    "invalid": Limit(1 - 1e-12, "no valid samples", "nothing, if it is masked or gets no beam"),
    "open_level": Limit(
        0,
        "its edges do not show how many periods the counts have lost",
        "give the line integral at the brighter edge as `air=`",
    ),
    "doubtful_flat": Limit(
        WRONG_LIMIT,
        "the flat may be off by a period in {:.2%} of its pixels (limit {:.1%})",
        "give a short, unwrapped exposure of the flat as `short_flat=`",
    ),
    "impossible_counts": Limit(
        WRONG_LIMIT,
        "{:.2%} of its counts lie below the dark or far above the flat (limit {:.1%})",
        "check `flat_level=`; if it is right, the exposure was too long",
    ),
    "doubtful_in_projections": Limit(
        WRONG_LIMIT,
        "{:.2%} of its samples are in doubt in projections that could not be unwrapped (limit {:.1%})",
        "leave the doubtful projections out with `skip_projections=`",
    ),
    "wild": Limit(
        WRONG_LIMIT,
        "{:.2%} of its samples are thousands of periods from zero (limit {:.1%})",
        "set them to NaN",
    ),
    "air_offset": Limit(
        1 / 3,
        "its air lies {:.2f} periods from the scan's (limit {:.2f})",
        "name columns that see air in every row as `air=`",
    ),
    # The network underrates the errors that it has settled into, so it may expect only a part of the limit.
    "expected_wrong": Limit(
        0.3 * WRONG_LIMIT,
        "{:.3%} of its samples are expected to be wrong (limit {:.2%})",
        f"if whole columns are doubtful, leave them out with `mask=`; if not, {_TOO_FINE}",
    ),
    "unsure_steps": Limit(
        2e-3, "{:.2%} of the steps between its samples are unsure (limit {:.1%})", _TOO_FINE
    ),
}
EVIDENCE = (*LIMITS, "disputed")
