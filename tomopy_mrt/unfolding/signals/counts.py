"""Counts that overflowed their counter, which folds the intensity before any logarithm."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import median_filter

from ...core.errors import InputWarning
from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.stack import Stack
from ...core.threads import thread_count
from ..calibration.air import NO_AIR, Air, choose_air, listed_columns
from ..calibration.counter.calibrate import Counter, Flats, calibrate
from ..calibration.counter.flat_frames import Frame
from ..calibration.counter.flat_image import Doubt
from ..calibration.counter.level import fits_pattern, row_level
from ..calibration.counter.seams import seams_in_row
from ..driver import Unfolder
from ..methods.table import WHOLE_FOLD_METHODS, Method
from ..methods.user_method import UserMethod
from ..problem import Problem, Sinogram, wrap
from ..quality.report import pixel_list
from ..quality.verdict import Verdict
from ..signal_interface import Signal

_EXACT_IN_FLOAT32 = 2**24
# Fringes and a drifting beam can make a projection this much brighter than its flat.
_BRIGHTEST = 1.3
_CLEAR = 0.8
# In periods.
_STEEP, _ROOM = 0.5, 0.95
_SAMPLED_ANGLES, _OVER_NOISE = 96, 6


def unfold_counts(
    proj: Any,
    flat: Any,
    dark: Any,
    period: ArrayLike,
    flat_level: float | None = None,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    method: str | UserMethod = "auto",
    sinogram_order: bool = False,
    ncore: int | None = None,
    air: Any = None,
    mask: Any = None,
    out: Any = None,
    neighbors: bool | None = None,
    skip_projections: Any = None,
    short_flat: Any = None,
    short_exposure: float | None = None,
    return_report: bool = False,
    progress: bool = False,
) -> tuple[Any, ...]:
    """Recover counts from a counter that overflowed, ready for ``tomopy.normalize``.

    The flats are unfolded as images, and checked against the projections. What the object takes from the
    flat is then a sinogram with air at zero, and is unfolded as `unfold` does. A row is trusted only if its
    flat and its level are settled too.

    Parameters
    ----------
    proj : array_like
        Wrapped counts, (angles, rows, columns) or one (angles, columns) sinogram. A dask array gives a lazy
        result.
    flat, dark : array_like
        Frames laid out like ``proj``, or one (rows, columns) frame. Flats may be wrapped or not; wrapped
        ones must differ from each other by less than half a period. Darks are taken as they are, and may be
        None.
    period : float or array_like
        Where the counts wrap: ``2**bits`` for a counter, any other number, or a (rows, columns) map with NaN
        for the bad pixels, as `calibrate_detector` gives it. The codes may sit on the darks' offset.
    flat_level : float, optional
        The true mean of the flats, good to half a period. Marks and gaps are no part of it. Needed unless the
        flats exceed the period, or ``short_flat`` and ``short_exposure`` are given.
    theta, center, sinogram_order, ncore, mask, out, neighbors, skip_projections, return_report, progress
        As in `unfold`. A pixel that is masked at every angle is masked in the flats too.
    method : {"auto", "robust", "lmu+", "us"} or callable
        Your own gets the counts that the object takes from the flat, in periods, with the threshold 0.5.
        Its result is rounded to whole periods.
    air : float, slice or list of int, optional
        The line integral, ``-log(proj / flat)``, at the detector's brighter edge, where it is not near zero;
        or the columns that see air.
    short_flat : array_like, optional
        Flats of an exposure too short to wrap, laid out like ``flat``: the sure way to unfold the flats.
    short_exposure : float, optional
        The exposure of ``short_flat`` over that of the scan, such as 0.1.

    Returns
    -------
    proj, flat, dark : ndarray
        Each is its input plus whole periods. They are float32, or float64 where counts could pass 2**24.
        Bad and marked pixels are NaN; ``report.bad_pixels`` lists those that were found, gaps aside.
    report : Report
        Only with ``return_report``.

    Raises
    ------
    InputError
        If the counter saturates instead of wrapping.

    Warns
    -----
    UnfoldWarning
        With ``"auto"``, naming the rows that remain doubtful; and if the edges leave the level open.
    InputWarning
        Naming the bad pixels that were found; and if the data contradicts the period or ``flat_level``.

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
    stack = Stack(proj, sinogram_order, "proj", mask=mask, skipped=skip_projections)
    geometry, threads = Geometry.validated(theta, center, stack.shape), thread_count(ncore)
    flats = _frames(flat, stack, "flat")
    darks = None if dark is None else _frames(dark, stack, "dark")
    short = None if short_flat is None else _frames(short_flat, stack, "`short_flat=`")
    signal = Counts.calibrated(stack, flats, darks, period, flat_level, air, short, short_exposure)
    counts, report = Unfolder(signal, chosen, geometry).unfold_stack(
        stack, out, threads, return_report, progress
    )

    dtype, counter = signal.result_dtype, signal.counter
    true_flats: NDArray[Any] = np.empty(flats.shape, dtype)
    for index in range(flats.shape[1]):
        true_flats[:, index] = counter.true_flat(flats.projection(index, np.float64))
    results = (
        counts,
        _like(flat, flats, true_flats),
        None if darks is None else _like(dark, darks, darks.read(slice(None), dtype)),
    )
    return (*results, replace(report, bad_pixels=signal.bad_pixels)) if report and return_report else results


@dataclass(frozen=True, eq=False)
class Counts(Signal):
    """``counter`` describes the rows from ``first_row`` on. The problem is what the flat loses."""

    counter: Counter
    air_columns: tuple[int, ...] | None = None
    is_air_stated: bool = False
    first_row: int = 0
    threshold: float = 0.5
    level_warning = "the edges of some rows leave their level open, so counts may be off by whole periods"

    @classmethod
    def calibrated(
        cls,
        proj: Stack,
        flat: Stack,
        dark: Stack | None,
        period: Any,
        flat_level: Any,
        air: Any,
        short_flat: Stack | None = None,
        short_exposure: Any = None,
    ) -> Counts:
        is_level = air is None or (np.ndim(air) == 0 and not isinstance(air, slice))
        columns = None if is_level else listed_columns(air, proj.shape[2], "a level, or ")
        flats = Flats(flat, flat_level, short_flat, short_exposure)
        counter = calibrate(proj, flats, dark, period, air if is_level else None, columns)
        signal = cls(counter, columns, air is not None)
        if len(pixels := signal.bad_pixels):
            message = f"bad pixels are left out, and come back as NaN: {pixel_list(pixels)}"
            warnings.warn(message, InputWarning, stacklevel=3)
        return signal

    @property
    def bad_pixels(self) -> NDArray[np.intp]:
        """The (row, column) of each pixel that was found to be bad."""
        return np.argwhere(self.counter.bad) + np.array([self.first_row, 0])

    @property
    def read_dtype(self) -> type:
        return np.float64

    @property
    def result_dtype(self) -> type:
        return np.float32 if 4 * self.counter.brightest < _EXACT_IN_FLOAT32 else np.float64

    @property
    def is_air_lowest(self) -> bool:
        """Edges that lie behind matter are no air, so other parts may be brighter."""
        return self.counter.transmission >= _CLEAR

    def only_for(self, rows: range) -> Counts:
        counter = self.counter.select(slice(rows.start - self.first_row, rows.stop - self.first_row))
        return replace(self, counter=counter, first_row=rows.start)

    def to_problem(self, stored: NDArray[Any], row: int) -> Sinogram:
        own = self.only_for(range(row, row + 1)).counter
        with np.errstate(invalid="ignore"):
            folded = wrap((own.air[0] - own.without_marks(stored)) / own.period).astype(np.float32)
        # An unlit pixel casts no shadow, and would take its neighbours' folds.
        if (np.isfinite(own.air) & ~own.unlit).any():
            folded[:, own.unlit[0]] = np.nan
        return folded

    def air_of(self, problem: Problem | None, row: int) -> Air:
        """The flat gives the level, so each row finds only which of its edges is the more like air."""
        if problem is None:
            return NO_AIR
        return choose_air(self.air_columns, [problem.folded], 1.0, problem.folded.shape[1])

    def from_problem(
        self, unfolded: Sinogram, verdict: Verdict | None, read: Callable[[], NDArray[Any]], row: int
    ) -> tuple[NDArray[Any], Verdict | None]:
        assert verdict is not None
        own = self.only_for(range(row, row + 1)).counter
        wrapped = own.without_marks(read())
        if not wrapped.size:
            return wrapped, verdict
        period, unlit, dark = own.period[0], own.unlit[0], own.dark[0]
        beam = np.where(unlit, np.nan, own.beam[0]) / period
        shadow = np.where(unlit, np.nan, unfolded)
        folds, known = row_level(shadow, own.transmission * beam, self.air_columns, self.is_air_stated)
        estimate = own.air[0] - period * np.where(unlit, 0, shadow - folds)
        with np.errstate(invalid="ignore"):
            counts = wrapped + period * np.rint((estimate - wrapped) / period)

        valid, above_dark = np.isfinite(counts), (counts - dark) / period
        known = (known and own.level_known and fits_pattern(above_dark, beam)) or not valid.any()
        doubts = (
            own.doubts[0] if own.flat_is_sure else np.maximum(own.doubts[0], seams_in_row(above_dark, beam))
        )
        in_doubt, impossible = (doubts > Doubt.NONE) & valid, _impossible(counts, own)
        figures = {
            "air_mismatch" if self.is_air_stated else "open_level": not known,
            "short_flat_mismatch" if own.flat_is_sure else "doubtful_flat": in_doubt.mean(),
            "impossible_counts": impossible.mean(),
        }
        if own.mismatch:
            figures["period_mismatch"] = _damage(counts, wrapped, own)
        judged = replace(Verdict.of(verdict.shape, **verdict.evidence | figures), level_known=known)
        # The place to look is the cause of the doubt, if that lies in this row.
        return counts, judged.marking(verdict.doubtful | (in_doubt & (doubts == doubts.max())) | impossible)


def _could_hide_a_fold(counts: Frame) -> bool:
    """Whether a shadow has steep edges, and could be a period darker. Counts are periods above the dark.

    Absorption saturates, so a dense shadow is a step with a flat floor, which says little of its depth.
    """
    lines = counts[:: 1 + len(counts) // _SAMPLED_ANGLES].copy()
    fill_sinogram(lines)
    plain = median_filter(lines, (1, 3))
    steps, own = (np.abs(np.diff(values, axis=1)) for values in (plain, lines))
    # The median rids the lines of noise, but also of a wire or a tip, which count where the noise is low.
    steps = np.maximum(steps, own * (own > _OVER_NOISE * np.median(own))).max(axis=1, initial=0)
    return bool(np.quantile(steps, 0.9) > _STEEP and np.quantile(plain.min(axis=1), 0.1) > _ROOM)


def _damage(counts: Frame, wrapped: Frame, row: Counter) -> float:
    """The flat's whole periods undo a part of the harm that those of the counts do."""
    assert row.mismatch is not None
    beam = np.where(row.unlit, np.nan, row.beam)
    in_flat = row.flats_wrapped * row.period * (beam // row.period) / beam
    with np.errstate(all="ignore"):
        above_dark = np.where(counts > row.dark, counts - row.dark, np.nan)
        return row.mismatch.damage(np.log(beam / above_dark), in_flat - (counts - wrapped) / above_dark)


def _impossible(counts: Frame, row: Counter) -> NDArray[np.bool_]:
    """Counts further below the dark, or above the flat, than noise could take them."""
    lowest = row.dark - row.period * np.where(counts < 0, 0.25, 0.5)
    highest = row.dark + _BRIGHTEST * max(row.transmission, 1) * row.beam + row.period / 2
    return (counts < lowest) | (counts > highest)


def _frames(frames: Any, proj: Stack, name: str) -> Stack:
    """Flats or darks as a stack with a frame for each angle; one frame may come without that axis."""
    if np.ndim(frames) == (1 if proj.is_single else 2):
        frames = np.expand_dims(frames, 1 if proj.sinogram_order and not proj.is_single else 0)
    return Stack(frames, proj.sinogram_order, name)


def _like(original: Any, stack: Stack, values: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(stack.in_own_order(values)).reshape(np.shape(original))
