"""Writes the table of docs/evidence.md from the check's limits: python docs/site/evidence_table.py"""

from pathlib import Path

from tomopy_mrt.unfolding.quality.reasons import LIMITS

PAGE = Path(__file__).parents[1] / "evidence.md"
MARK = "<!-- docs/site/evidence_table.py writes all that follows. -->\n"


class Letter(str):
    """Stands in for a number, whatever its format."""

    def __format__(self, specification: str) -> str:
        return f"*{self!s}*"


def current_page() -> str:
    lines = ["", "| name | what a figure *x* means | limit | what to try |", "|---|---|---|---|"]
    for name, limit in LIMITS.items():
        meaning = limit.meaning.partition(" (limit")[0].format(Letter("x"))
        remedy = limit.remedy.format("a longer period")
        lines.append(f"| `{name}` | {meaning} | {limit.most:.3g} | {remedy} |")
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n".join([*lines, ""])


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
