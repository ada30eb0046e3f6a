"""Counts that overflowed their counter, which folds the intensity before any logarithm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.arguments import finite_number
from ...core.findings import Finding, announce
from ...core.geometry import Geometry
from ...core.stack import Stack
from ...core.threads import thread_count
from ..calibration.air import NO_AIR, Air, choose_air, listed_columns
from ..calibration.counter.calibrate import CountedScan, Counter, calibrate
from ..calibration.counter.flat_frames import Frame, is_unlit
from ..calibration.counter.flat_image import Doubt
from ..calibration.counter.level import Edge, row_level
from ..calibration.counter.noise import NO_CURVE, NoiseCurve
from ..calibration.counter.seams import seams_in_row
from ..driver import Unfolder
from ..methods.table import WHOLE_FOLD_METHODS, Method
from ..methods.user_method import UserMethod
from ..ordering import ascending
from ..problem import Problem, Sinogram, wrap
from ..quality.report import pixel_list
from ..quality.verdict import Verdict
from ..signal_interface import Signal

_EXACT_IN_FLOAT32 = 2**24
# Fringes and a drifting beam can make a projection this much brighter than its flat.
_BRIGHTEST = 1.3
# Edges with a larger line integral lie behind matter.
_CLEAR = 0.22
# With a larger share of wrong samples, a row says nothing of the noise.
_RUINED = 0.01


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
    reference: Any = None,
    device: str = "auto",
    short_flat: Any = None,
    short_exposure: float | None = None,
    return_report: bool = False,
    progress: bool = False,
) -> tuple[Any, ...]:
    """Recover counts from a counter that overflowed, ready for ``tomopy.normalize``.

    The flats are unfolded as images, and checked against the projections. What the object takes from the
    flat is then a sinogram with air at zero, and is unfolded as `unfold` does. The photon noise, which grows
    with the true count, settles the whole periods that are left, and checks every level that you state. A
    row is trusted only if its flat and its level are settled too.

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
        The true mean of the flats, good to half a period. Marks and gaps are no part of it. A photon counter
        with some tens of flats needs none, and nor do flats that exceed the period or have a ``short_flat``.
    theta, center, sinogram_order, ncore, mask, out, neighbors, skip_projections, return_report, progress
        As in `unfold`. A pixel that is masked at every angle is masked in the flats too.
    reference, device
        As in `unfold`. The reference holds true counts.
    method : {"auto", "robust", "lmu+", "us"} or callable
        Your own gets the counts that the object takes from the flat, in periods, with the threshold 0.5.
        Its result is rounded to whole periods.
    air : float, slice or list of int, optional
        The line integral, ``-log(proj / flat)``, at the detector's brighter edge, if the noise does not
        settle it; or the columns that see air.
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
        If the counter saturates instead of wrapping, or if nothing gives the flats' level.

    Warns
    -----
    UnfoldWarning
        With ``"auto"``, naming the rows that remain doubtful; and if the level stays open.
    InputWarning
        Naming the bad pixels that were found; and if the data contradicts the period or a stated level.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> flat = np.full((1, 200), 1000)
    >>> counts = np.rint(flat * np.exp(-np.tile(np.hanning(200), (90, 1))))
    >>> proj, flat, _ = mrt.unfold_counts(counts % 256, flat % 256, None, 256, flat_level=950)
    >>> bool((proj == counts).all()), float(flat.max())
    (True, 1000.0)
    """
    chosen = Method.validated(method, neighbors, choices=WHOLE_FOLD_METHODS, device=device)
    stack = Stack(proj, sinogram_order, "proj", mask=mask, skipped=skip_projections)
    geometry, threads = Geometry.validated(theta, center, stack.shape), thread_count(ncore)
    flats = _frames(flat, stack, "flat")
    darks = None if dark is None else _frames(dark, stack, "dark")
    short = None if short_flat is None else _frames(short_flat, stack, "`short_flat=`")
    signal = Counts.calibrated(
        stack, flats, darks, period, flat_level, air, short, short_exposure, geometry=geometry
    )
    counts, report = Unfolder(signal, chosen, geometry).unfold_stack(
        stack, out, threads, return_report, progress, reference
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
    """We unfold the air's counts minus the projection. ``counter`` describes the rows from ``first_row`` on.

    ``exposures`` are those of the projections over the usual one, (angles, 1). ``air`` is the stated level.
    """

    counter: Counter
    by_angle: NDArray[np.intp]
    exposures: Frame
    air: float | None
    air_columns: tuple[int, ...] | None
    needs_float64: bool = True
    first_row: int = 0
    threshold: float = 0.5
    level_warning = "nothing fixes the level of some rows, so their counts may be off by whole periods"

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
        *,
        geometry: Geometry | None = None,
        exposures: Frame | None = None,
    ) -> Counts:
        """``exposures`` are those of the projections over that of the flats."""
        is_level = np.ndim(air) == 0 and not isinstance(air, slice)
        columns = None if is_level else listed_columns(air, proj.shape[2], "a level, or ")
        stated = finite_number("`air=`", air) if is_level and air is not None else None
        angles = geometry or Geometry.validated(None, None, proj.shape)
        times = np.ones(proj.shape[1]) if exposures is None else exposures
        exposure = float(np.quantile(times[proj.kept], 0.5, method="lower")) if times.size else 1.0
        usual = proj.kept[np.abs(times[proj.kept] / exposure - 1) < 0.02]
        known = (ascending(angles.theta)[0], times[:, None] / exposure, stated, columns)

        def unfold_row(counter: Counter, row: int) -> Frame | None:
            unfolder, rows = Unfolder(cls(counter, *known), Method(), angles), range(row, row + 1)
            (counts,), (verdict,) = unfolder.unfold_block(proj, range(proj.rows), rows)
            is_sound = verdict.evidence["invalid"] < 1 and verdict.evidence["expected_wrong"] < _RUINED
            return ((counts - counter.dark[row]) / counter.period[row])[known[0]] if is_sound else None

        scan = CountedScan(
            proj, flat, dark, short_flat, flat_level, short_exposure, stated, columns, usual, exposure
        )
        counter = calibrate(scan, period, unfold_row)
        brightest = np.nanmax(counter.flat * max(counter.transmission, 1) + counter.period, initial=0)
        signal = cls(counter, *known, needs_float64=bool(4 * brightest >= _EXACT_IN_FLOAT32))
        if len(pixels := signal.bad_pixels):
            announce(
                Finding(f"bad pixels are left out, and come back as NaN: {pixel_list(pixels)}", "warning")
            )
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
        return np.float64 if self.needs_float64 else np.float32

    @property
    def is_air_lowest(self) -> bool:
        """Edges that lie behind matter are no air, so other parts may be brighter."""
        return (self.air or 0) < _CLEAR

    def only_for(self, rows: range) -> Counts:
        counter = self.counter.select(slice(rows.start - self.first_row, rows.stop - self.first_row))
        return replace(self, counter=counter, first_row=rows.start)

    def to_problem(self, stored: NDArray[Any], row: int) -> Sinogram:
        own = self.counter.select(row - self.first_row)
        # An unlit pixel casts no shadow, and would take its neighbours' folds.
        beam = own.lit_beam if np.isfinite(own.lit_beam).any() else own.beam
        with np.errstate(invalid="ignore"):
            codes = (own.without_marks(stored) - own.dark) / own.period
            return wrap(own.transmission * self.exposures * beam - codes).astype(np.float32)

    def as_result(self, unfolded: NDArray[Any], row: int) -> Sinogram:
        own = self.counter.select(row - self.first_row)
        return (own.transmission * self.exposures * own.beam - (unfolded - own.dark) / own.period).astype(
            np.float32
        )

    def advising(self, verdict: Verdict) -> Verdict:
        return verdict.with_evidence(exposure_needed=(factor := verdict.period_needed) and 1 / factor)

    def air_of(self, problem: Problem | None, row: int) -> Air:
        """The flat gives the level, so each row finds only which of its edges is the more like air."""
        if problem is None:
            return NO_AIR
        return choose_air(self.air_columns, [problem.folded], 1.0, problem.folded.shape[1])

    def from_problem(
        self, unfolded: Sinogram, verdict: Verdict | None, read: Callable[[], NDArray[Any]], row: int
    ) -> tuple[NDArray[Any], Verdict | None]:
        assert verdict is not None
        own = self.counter.select(row - self.first_row)
        wrapped, beam, unlit = own.without_marks(read()), own.lit_beam, is_unlit(own.beam)
        codes = (wrapped - own.dark) / own.period
        estimate = own.transmission * self.exposures * own.beam - np.where(unlit, 0, unfolded)
        folds = np.rint(estimate - codes)
        lit = np.where(unlit, np.nan, codes + folds)
        if own.laws is None or not np.isfinite(lit).any():
            return wrapped + own.period * folds, replace(verdict, level_known=True)

        edge = Edge.of(lit - own.transmission * (self.exposures - 1) * beam, beam, self.air_columns)
        curve = NO_CURVE if edge.is_noiseless else NoiseCurve.of(lit[self.by_angle], has_sample=True)
        level, too_quiet = row_level(own.laws, curve, edge.counts - own.transmission * edge.beam)
        known = level.known and own.air_known
        lit += level.folds
        counts = wrapped + own.period * (folds + level.folds * ~unlit)

        doubts = own.doubts if own.flat_is_sure else np.maximum(own.doubts, seams_in_row(lit, beam))
        in_doubt = (doubts > Doubt.NONE) & np.isfinite(counts)
        # Counts cannot lie further below the dark, or above the flat, than noise takes them.
        highest = _BRIGHTEST * np.maximum(own.transmission * self.exposures, 1) * beam + 0.5
        impossible = (lit < np.where(counts < 0, -0.25, -0.5)) | (lit > highest)
        is_stated = self.air is not None or self.air_columns is not None
        figures = {
            "air_mismatch" if is_stated else "open_level": not known,
            "short_flat_mismatch" if own.flat_is_sure else "doubtful_flat": in_doubt.mean(),
            "impossible_counts": max(impossible.mean(), too_quiet),
        }
        if not own.flat_known:
            figures["doubtful_flat"] = 1.0
        if own.mismatch:
            # The flat's whole periods undo a part of the harm that those of the counts do.
            above_dark = np.where(lit > 0, lit, np.nan)
            added = own.flats_wrapped * np.floor(beam) / beam - (folds + level.folds) / above_dark
            figures["period_mismatch"] = own.mismatch.damage(np.log(np.abs(beam) / above_dark), added)
        judged = Verdict.of(verdict.shape, **verdict.evidence | figures)
        # The place to look is the cause of the doubt, if that lies in this row.
        doubtful = verdict.doubtful | (in_doubt & (doubts == doubts.max())) | impossible
        return counts, replace(judged, level_known=known and own.flat_known).marking(doubtful)


def _frames(frames: Any, proj: Stack, name: str) -> Stack:
    """Flats or darks as a stack with a frame for each angle; one frame may come without that axis."""
    if np.ndim(frames) == (1 if proj.is_single else 2):
        frames = np.expand_dims(frames, 1 if proj.sinogram_order and not proj.is_single else 0)
    return Stack(frames, proj.sinogram_order, name)


def _like(original: Any, stack: Stack, values: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(stack.in_own_order(values)).reshape(np.shape(original))
