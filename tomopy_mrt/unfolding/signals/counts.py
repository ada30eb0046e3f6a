"""Counts that overflowed their counter, which folds the intensity before any logarithm."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.arguments import one_of
from ...core.errors import UnfoldWarning
from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.stack import Stack
from ...core.threads import map_threads, thread_count
from ..calibration.air import Air, choose_air
from ..calibration.counter import Counter, Frame, calibrate
from ..driver import warn_of_doubts
from ..rows import Job
from ..ordering import ascending
from ..problem import Sinogram, wrap
from ..quality.report import PackedVerdict, Report, assemble, pack
from ..quality.verdict import WRONG_LIMIT

COUNT_METHODS = ("auto", "robust", "lmu+", "us")
_EXACT_IN_FLOAT32 = 2**24
UNKNOWN_LEVEL = (
    "the edges of the projections do not match the flat, so all counts may be off by whole periods; "
    "give the line integral at the edges as air= (--air)"
)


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
    air: float | None = None,
    return_report: bool = False,
) -> tuple[Any, ...]:
    """Recover counts from a counter that overflowed, ready for ``tomopy.normalize``.

    The flats are unfolded as images. What the object takes from the flat is then a sinogram with air at
    zero, and is unfolded as `unfold` does.

    Parameters
    ----------
    proj : array_like
        Wrapped counts, (angles, rows, columns) or one (angles, columns) sinogram.
    flat, dark : array_like
        Frames laid out like ``proj``, or one (rows, columns) frame. Flats may be wrapped or not; wrapped
        ones must differ from each other by less than half a period. Darks are taken as they are, and may be
        None.
    period : float
        Where the counter wraps: ``2**bits``.
    flat_level : float
        The true mean of the flats, good to half a period.
    theta, center, sinogram_order, ncore, return_report
        As in `unfold`.
    method : {"auto", "robust", "lmu+", "us"}
    air : float, optional
        The line integral, ``-log(proj / flat)``, at the detector's edges, where it is not near zero.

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
    one_of("method", method, COUNT_METHODS)
    stack = Stack(proj, sinogram_order, "proj")
    geometry = Geometry.validated(theta, center, stack.shape)
    threads = thread_count(ncore)
    flats = _frames(flat, stack, "flat")
    darks = None if dark is None else _frames(dark, stack, "dark")
    counter = calibrate(stack, flats, darks, period, flat_level, air)
    counts, verdicts, level_known = _unfold_rows(stack, counter, geometry, method, threads)
    if method == "auto":
        warn_of_doubts(verdicts)
    if not level_known:
        warnings.warn(UNKNOWN_LEVEL, UnfoldWarning, stacklevel=2)

    dtype = counts.dtype
    true_flats: NDArray[Any] = np.empty(flats.shape, dtype)
    for index in range(flats.shape[1]):
        true_flats[:, index] = counter.true_flat(flats.projection(index, np.float64))
    results = (
        counts,
        _like(flat, flats, true_flats),
        None if darks is None else _like(dark, darks, darks.read(slice(None), dtype)),
    )
    return (*results, assemble(verdicts, level_known, stack)) if return_report else results


def unfold_count_block(
    block: NDArray[Any], counter: Counter, geometry: Geometry, method: str = "auto", ncore: int = 1
) -> tuple[NDArray[Any], Report]:
    """True counts of a (rows, angles, columns) block; ``counter`` and ``geometry`` are those of its rows."""
    stack = Stack(block, sinogram_order=True)
    one_of("method", method, COUNT_METHODS)
    counts, verdicts, level_known = _unfold_rows(stack, counter, geometry, method, ncore)
    return counts, assemble(verdicts, level_known, stack)


def _unfold_rows(
    stack: Stack, counter: Counter, geometry: Geometry, method: str, ncore: int
) -> tuple[NDArray[Any], list[PackedVerdict], bool]:
    target = Stack(np.empty(stack.array.shape, _exact_dtype(counter)), stack.sinogram_order)
    air_counts = counter.air

    def work(row: int) -> tuple[PackedVerdict, bool]:
        wrapped = stack.sinogram(row, np.float64)
        shadow = (air_counts[row] - wrapped) / counter.period
        folded = wrap(shadow).astype(np.float32)
        # An unlit pixel casts no shadow, and would take its neighbours' folds.
        own = counter.select(slice(row, row + 1))
        unlit = own.unlit[0]
        if not unlit.all():
            folded[:, unlit] = np.nan
        own_geometry = geometry.select(slice(row, row + 1))
        air = _air_of(folded, own_geometry)
        unfolded, verdict = Job(0.5, air, method, judged=True).unfold(folded, own_geometry)
        assert verdict is not None
        unfolded[:, unlit] = 0
        counts = wrapped - counter.period * np.rint(unfolded - shadow)
        suspect = _impossible(counts, counter.dark[row], counter.period) | own.doubtful_pixels(wrapped)
        trusted = verdict.trusted and bool(suspect.sum() <= WRONG_LIMIT * suspect.size)
        target.write(row, counts[None])
        verdict = replace(verdict, trusted=trusted, doubtful=verdict.doubtful | suspect)
        return pack(verdict), air.known or not np.isfinite(counts).any()

    results = map_threads(work, range(stack.rows), ncore)
    level_known = counter.level_known and all(known for _, known in results)
    return target.array, [verdict for verdict, _ in results], level_known


def _air_of(folded: Sinogram, geometry: Geometry) -> Air:
    """The flat gives the level, so each row finds only which of its edges is the more like air."""
    sample = folded[ascending(geometry.theta)[0]]
    samples = [sample] if fill_sinogram(sample, 1.0) < sample.size else []
    return choose_air(None, samples, 1.0, folded.shape[1]) if sample.size else Air(0.0, (0,), False)


def _impossible(counts: Frame, dark: Frame, period: float) -> NDArray[np.bool_]:
    """Counts that are negative, and further below the dark than its noise could take them."""
    return (counts < 0) & (counts < dark - period / 4)


def _exact_dtype(counter: Counter) -> type:
    brightest = np.nanmax(counter.flat, initial=0) + counter.period
    return np.float32 if 4 * brightest < _EXACT_IN_FLOAT32 else np.float64


def _frames(frames: Any, proj: Stack, name: str) -> Stack:
    """Flats or darks as a stack with a frame for each angle; one frame may come without that axis."""
    if np.ndim(frames) == (1 if proj.is_single else 2):
        frames = np.expand_dims(frames, 1 if proj.sinogram_order and not proj.is_single else 0)
    return Stack(frames, proj.sinogram_order, name)


def _like(original: Any, stack: Stack, values: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(stack.in_own_order(values)).reshape(np.shape(original))
