"""A scan that comes back to the same angles is averaged only if the sample stayed the same."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import ScanError
from ...core.findings import Finding, announce
from ...core.remedies import advise
from ...core.stack import sample_rows
from .axis_choice import repaired_row
from .stage import Block, Setup, Stage

_TURN = 2 * np.pi
# Projections further apart are not interpolated between, and closer ones are at the same angle.
_WIDEST_GAP, _SAME_ANGLE = np.deg2rad(3.1), 1e-4
_LARGEST_STEP = np.deg2rad(30)
_FEWEST_PAIRS, _COMPARED_ROWS = 8, 5
# A change must stand out from chance by so many standard errors.
_SIGNIFICANCE = 6
# As shares of the line integrals' spread: a change that never counts, and one that counts in any noise.
_NEGLIGIBLE, _VISIBLE = 0.002, 0.02


class CompareTurns(Stage):
    """Compares the first, the middle and the last third of the projections, wherever their angles overlap."""

    changes_data = False

    def prepare(self, setup: Setup) -> None:
        source, theta = setup.source, setup.source.geometry.theta
        thirds = np.array_split(np.setdiff1d(np.arange(len(theta)), source.skipped), 3)
        matches = [_Matches(theta, early, late) for early, late in combinations(thirds, 2)]
        if not (matches := [each for each in matches if len(each.late) >= _FEWEST_PAIRS]):
            return
        rows = [source.sample_rows[place] for place in sample_rows(len(source.sample_rows), _COMPARED_ROWS)]
        # Wrong folds are no change of the sample, and the report tells of them.
        lines = (line for line, is_sound in (repaired_row(setup, row) for row in rows) if is_sound)
        changes = [each.change_in(line) for line in lines for each in matches]
        if any(changes):
            raise ScanError(
                f"the scan has several turns, which differ by {max(changes):.1%} beyond their noise, so "
                "one volume would smear a sample that changes: "
                + advise(f"give `per_volume={projections_per_step(theta)}` for a volume at each time step")
                + ", or "
                + advise("pass `average_turns=True` to average them all the same")
            )
        if changes:
            announce(Finding("the scan has several turns, which agree and are averaged", "note"))

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        return block


class _Matches:
    """Each of the ``late`` projections lies between the early ones ``below`` and ``above``, at ``share``."""

    def __init__(self, theta: NDArray[np.float64], early: NDArray[np.intp], late: NDArray[np.intp]) -> None:
        angles = (theta + _SAME_ANGLE) % _TURN
        early = early[np.unique(np.rint(angles[early] / _SAME_ANGLE), return_index=True)[1]]
        late = late[::-1]
        place = np.searchsorted(angles[early], angles[late] + _SAME_ANGLE) - 1
        # One for each early projection, the latest, so that the noise of the pairs is independent.
        place, first = np.unique(place, return_index=True)
        place, late = place[place >= 0], late[first][place >= 0]
        below, above = early[place], early[np.minimum(place + 1, len(early) - 1)]
        past, gap = angles[late] - angles[below], angles[above] - angles[below]
        is_near = (past < _SAME_ANGLE) | ((past < gap) & (gap < _WIDEST_GAP))
        self.late, self.below, self.above = late[is_near], below[is_near], above[is_near]
        self.share = (np.maximum(past, 0) / np.maximum(gap, _SAME_ANGLE))[is_near, None]

    def change_in(self, line: NDArray[Any]) -> float:
        """As a share of the line integrals' spread, or 0 if it is within the noise."""
        apart = line[self.late] - (1 - self.share) * line[self.below] - self.share * line[self.above]
        is_valid = np.isfinite(apart)
        if not (is_valid[2:] & is_valid[:-2]).any():
            return 0.0
        # A beam that fades or flickers shifts a whole projection.
        apart = np.ma.masked_invalid(apart)
        apart -= apart.mean(axis=1, keepdims=True)
        # A change persists from angle to angle, and noise does not. Direct neighbours share a projection.
        products = (apart[2:] * apart[:-2]).compressed()
        change = np.sqrt(max(products.mean(), 0))
        noise, spread = np.sqrt(max(np.mean(apart**2) - change**2, 0)), float(np.nanstd(line)) or 1.0
        is_real = products.mean() > _SIGNIFICANCE * products.std() / np.sqrt(products.size)
        return (
            change / spread
            if is_real and change > np.clip(noise, _NEGLIGIBLE * spread, _VISIBLE * spread)
            else 0.0
        )


def projections_per_step(theta: NDArray[np.float64]) -> int:
    """Those in the first half turn; all of them if the angles are in no order."""
    if not (steps := np.diff(np.unwrap(theta))).any():
        return len(theta)
    usual = np.median(np.abs(steps[steps != 0]))
    if usual > _LARGEST_STEP:
        return len(theta)
    ended = np.cumsum(np.abs(steps)) > np.pi - usual / 2
    return int(np.argmax(ended)) + 1 if ended.any() else len(theta)
