"""A part of a group of rows between two rounds, on a CPU. tensors/one_round.py is the same in PyTorch."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .....core.jit import kernel
from ....problem import median, wrap
from ..bands import Bands
from ..design import HALF_WEIGHT_VARIANCE, STEADY_EDGES, TILE_SIDE
from ..row_links import row_weights
from .adding_up import Values, add_up
from .features import describe, take_answers
from .network import predict

_TURN = np.float32(2 * np.pi)


class Slab:
    """Arrays are (rows, angles, columns), in periods. ``folded`` is 0 where it is not ``valid``.

    Without a ``start``, the smallest steps are added up. Where columns have been left out, ``widths`` has
    the number that each one stands for, and ``rest`` what that misses of each line's sum.
    """

    def __init__(
        self,
        folded: Values,
        valid: NDArray[np.bool_],
        start: Values | None,
        widths: Values,
        rest: Values,
        bands: Bands,
    ) -> None:
        self.folded, self.valid, self._widths, self._rest = folded, valid, widths, rest
        self._bands = bands
        self.smooth = np.zeros_like(folded) if start is None else start.copy()
        # Towards the next column, angle and row. The network corrects those of the first two kinds.
        self.steps, self._weights = (np.zeros((3, *folded.shape), np.float32) for _ in range(2))
        for along, axis in ((self.steps[0, ..., :-1], 2), (self.steps[1, :, :-1], 1)):
            along[...] = wrap(np.diff(folded, axis=axis)) if start is None else np.diff(start, axis=axis)
        self.variance = np.zeros((2, *folded.shape), np.float32)
        if start is None:
            self._weights[:2] = 1
            self._solve()
        self._weights[2] = row_weights(folded, valid) * widths
        self._air = np.abs(np.exp(1j * _TURN * _edges(folded)).mean(axis=(1, 2)))
        # The network takes the steps of a later round for its own, and would confirm the first pass's errors.
        self._is_first = True

    def improve(self, chosen: NDArray[np.bool_]) -> None:
        """One round, in which the network looks at the ``chosen`` (angles, columns)."""
        self._level_rows()
        self.judge(chosen)
        half = np.float32(HALF_WEIGHT_VARIANCE)
        np.divide(half, self.variance + half, out=self._weights[:2])
        self._bands.pool(self.steps, self.smooth)
        self._weights[:2] *= self._bands.weights
        _fill_row_steps(self.folded, self.smooth, self.steps[2])
        self._solve()

    def _level_rows(self) -> None:
        """Take the whole periods between adjacent rows out."""
        for row in range(1, len(self.smooth)):
            pair = self.smooth[row - 1 : row + 1]
            some = _edges(pair) if self._air[row - 1 : row + 1].min() > STEADY_EDGES else pair[:, ::3, ::3]
            self.smooth[row] -= round(median(some[1] - some[0]))

    def judge(self, chosen: NDArray[np.bool_]) -> None:
        answers = predict(partial(self._describe, chosen), len(self.folded), chosen)
        for row, outputs in enumerate(answers):
            take_answers(outputs, self.folded, row, chosen, self.steps, self.variance)
        self._is_first = False

    def _solve(self) -> None:
        add_up(self.smooth, self.steps, self._weights)
        # Steps leave the constant of each part of a row open; the data fixes it, up to whole periods.
        some = np.s_[:, :: 1 + self.folded.shape[1] // 64]
        misfit = _TURN * (self.folded[some] - self.smooth[some])
        parts = self._bands.parts
        sums = ((wave(misfit) * self.valid[some]).sum(axis=1) @ parts for wave in (np.sin, np.cos))
        self.smooth += (np.arctan2(*sums) / _TURN @ parts.T)[:, None]

    def _describe(self, chosen: NDArray[np.bool_], row: int, out: NDArray[np.int16]) -> None:
        smooth = self.smooth[row]
        means = ((smooth * self._widths).sum(axis=1) + self._rest[row]) / self._widths.sum()
        of_row = means - means.mean(), float(self._air[row]), float(_edges(smooth).mean())
        describe(
            self.folded,
            self.valid,
            self.smooth,
            self.steps,
            self.variance,
            *of_row,
            self._is_first,
            row,
            chosen,
            out,
        )


def _edges(values: Values) -> Values:
    return np.concatenate([values[..., :2], values[..., -2:]], axis=-1)


@kernel(fastmath=True)
def _fill_row_steps(folded: Values, smooth: Values, steps: Values) -> None:
    """The present steps to the next row, less the whole periods by which a tile's lie from the smallest."""
    rows, angles, columns = folded.shape
    sums = np.empty(columns, np.float32)
    for row in range(rows - 1):
        for first in range(0, angles, TILE_SIDE):
            lines = range(first, min(first + TILE_SIDE, angles))
            sums[:] = 0
            for angle in lines:
                for column in range(columns):
                    step = folded[row + 1, angle, column] - folded[row, angle, column]
                    step -= np.rint(step)
                    periods = np.rint(smooth[row + 1, angle, column] - smooth[row, angle, column] - step)
                    steps[row, angle, column] = step + periods
                    sums[column] += periods
            for start in range(0, columns, TILE_SIDE):
                tile = sums[start : start + TILE_SIDE]
                tile[:] = np.rint(tile.sum() / (len(lines) * tile.size))
            for angle in lines:
                for column in range(columns):
                    steps[row, angle, column] -= sums[column]
