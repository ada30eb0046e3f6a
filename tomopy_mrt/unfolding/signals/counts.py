"""Counts that overflowed their counter, which folds the intensity before any logarithm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.geometry import Geometry
from ...core.stack import Stack
from ...core.threads import thread_count
from ..calibration.air import NO_AIR, Air, choose_air, listed_columns
from ..calibration.counter import Counter, Frame, calibrate
from ..driver import Unfolder
from ..methods.table import WHOLE_FOLD_METHODS, Method
from ..problem import Problem, Sinogram, wrap
from ..quality.verdict import WRONG_LIMIT, Verdict
from .base import Signal

_EXACT_IN_FLOAT32 = 2**24


def unfold_counts(
    proj: Any,
    flat: Any,
    dark: Any,
    period: float,
    flat_level: float,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    method: str = "auto",
    sinogram_order: bool = False,
    ncore: int | None = None,
    air: Any = None,
    mask: Any = None,
    out: Any = None,
    neighbors: bool | None = False,
    return_report: bool = False,
) -> tuple[Any, ...]:
    """Recover counts from a counter that overflowed, ready for ``tomopy.normalize``.

    The flats are unfolded as images. What the object takes from the flat is then a sinogram with air at
    zero, and is unfolded as `unfold` does.

    Parameters
    ----------
    proj : array_like
        Wrapped counts, (angles, rows, columns) or one (angles, columns) sinogram. A dask array gives a lazy
        result.
    flat, dark : array_like
        Frames laid out like ``proj``, or one (rows, columns) frame. Flats may be wrapped or not; wrapped
        ones must differ from each other by less than half a period. Darks are taken as they are, and may be
        None.
    period : float
        Where the counter wraps: ``2**bits``.
    flat_level : float
        The true mean of the flats, good to half a period.
    theta, center, sinogram_order, ncore, mask, out, neighbors, return_report
        As in `unfold`.
    method : {"auto", "robust", "lmu+", "us"}
    air : float, slice or list of int, optional
        The line integral, ``-log(proj / flat)``, at the detector's edges, where it is not near zero; or the
        columns that see air.

    Returns
    -------
    proj, flat, dark : ndarray
        Each is its input plus whole periods. They are float32, or float64 where counts could pass 2**24.
    report : Report
        Only with ``return_report``.

    Warns
    -----
    UnfoldWarning
        With ``"auto"``, naming the rows that remain doubtful; and if the edges leave the level open.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> flat = np.full((1, 200), 1000)
    >>> counts = np.rint(flat * np.exp(-np.tile(np.hanning(200), (90, 1))))
    >>> proj, flat, _ = mrt.unfold_counts(counts % 256, flat % 256, None, 256, flat_level=950)
    >>> bool((proj == counts).all()), float(flat.max())
    (True, 1000.0)
    """
    chosen = Method.validated(method, neighbors, choices=WHOLE_FOLD_METHODS)
    stack = Stack(proj, sinogram_order, "proj", mask=mask)
    geometry, threads = Geometry.validated(theta, center, stack.shape), thread_count(ncore)
    flats = _frames(flat, stack, "flat")
    darks = None if dark is None else _frames(dark, stack, "dark")
    signal = Counts.calibrated(stack, flats, darks, period, flat_level, air)
    counts, report = Unfolder(signal, chosen, geometry).unfold_stack(stack, out, threads, return_report)

    dtype, counter = signal.result_dtype, signal.counter
    true_flats: NDArray[Any] = np.empty(flats.shape, dtype)
    for index in range(flats.shape[1]):
        true_flats[:, index] = counter.true_flat(flats.projection(index, np.float64))
    results = (
        counts,
        _like(flat, flats, true_flats),
        None if darks is None else _like(dark, darks, darks.read(slice(None), dtype)),
    )
    return (*results, report) if return_report else results


@dataclass(frozen=True, eq=False)
class Counts(Signal):
    """``counter`` describes the rows from ``first_row`` on. The problem is what the flat loses."""

    counter: Counter
    air_columns: tuple[int, ...] | None = None
    first_row: int = 0
    threshold: float = 0.5
    level_warning = (
        "the edges of the projections do not match the flat, so all counts may be off by whole periods; "
        "give the line integral at the edges as `air=`"
    )

    @classmethod
    def calibrated(
        cls, proj: Stack, flat: Stack, dark: Stack | None, period: Any, flat_level: Any, air: Any
    ) -> Counts:
        if air is None or (np.ndim(air) == 0 and not isinstance(air, slice)):
            return cls(calibrate(proj, flat, dark, period, flat_level, air))
        columns = listed_columns(air, proj.shape[2], "a level, or ")
        return cls(calibrate(proj, flat, dark, period, flat_level, 0.0), columns)

    @property
    def read_dtype(self) -> type:
        return np.float64

    @property
    def result_dtype(self) -> type:
        brightest = np.nanmax(self.counter.flat, initial=0) + self.counter.period
        return np.float32 if 4 * brightest < _EXACT_IN_FLOAT32 else np.float64

    def only_for(self, rows: range) -> Counts:
        counter = self.counter.select(slice(rows.start - self.first_row, rows.stop - self.first_row))
        return replace(self, counter=counter, first_row=rows.start)

    def to_problem(self, stored: NDArray[Any], row: int) -> Sinogram:
        own = self.only_for(range(row, row + 1)).counter
        folded = wrap((own.air[0] - stored) / own.period).astype(np.float32)
        # An unlit pixel casts no shadow, and would take its neighbours' folds.
        if not own.unlit.all():
            folded[:, own.unlit[0]] = np.nan
        return folded

    def air_of(self, problem: Problem | None) -> Air:
        """The flat gives the level, so each row finds only which of its edges is the more like air."""
        if problem is None:
            return NO_AIR
        return choose_air(self.air_columns, [problem.folded], 1.0, problem.folded.shape[1])

    def from_problem(
        self, unfolded: Sinogram, verdict: Verdict | None, read: Callable[[], NDArray[Any]], row: int
    ) -> tuple[NDArray[Any], Verdict | None]:
        assert verdict is not None
        own, wrapped = self.only_for(range(row, row + 1)).counter, read()
        shadow = (own.air[0] - wrapped) / own.period
        counts = wrapped - own.period * np.rint(np.where(own.unlit[0], 0, unfolded) - shadow)
        suspect = _impossible(counts, own.dark[0], own.period) | own.doubtful_pixels(wrapped)
        trusted = verdict.trusted and bool(suspect.sum() <= WRONG_LIMIT * suspect.size)
        known = own.level_known and (verdict.level_known or not np.isfinite(counts).any())
        return counts, replace(verdict, trusted=trusted, level_known=known).marking(
            verdict.doubtful | suspect
        )


def _impossible(counts: Frame, dark: Frame, period: float) -> NDArray[np.bool_]:
    """Counts that are negative, and further below the dark than its noise could take them."""
    return (counts < 0) & (counts < dark - period / 4)


def _frames(frames: Any, proj: Stack, name: str) -> Stack:
    """Flats or darks as a stack with a frame for each angle; one frame may come without that axis."""
    if np.ndim(frames) == (1 if proj.is_single else 2):
        frames = np.expand_dims(frames, 1 if proj.sinogram_order and not proj.is_single else 0)
    return Stack(frames, proj.sinogram_order, name)


def _like(original: Any, stack: Stack, values: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(stack.in_own_order(values)).reshape(np.shape(original))
