"""The public entry points for unfolding and checking a stack."""

from typing import Any

from numpy.typing import ArrayLike

from ..core.arguments import one_of, positive_integer, positive_number
from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.lazy import is_dask
from ..core.stack import Stack
from ..core.threads import map_threads, thread_count
from .calibration.air import Air
from .driver import unfold_lazily, unfold_rows, warn_of_doubts
from .rows import Job
from .methods.robust.neighbors import NEIGHBOR_HALO as NEIGHBOR_HALO
from .methods.table import METHODS as METHODS
from .quality.report import Report, assemble, pack
from .signals.line_integrals import Source

_HIGHEST_ORDER = 8
_THRESHOLDS = (1e-30, 1e30)


def unfold(
    tomo: Any,
    threshold: float | None,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    method: str = "auto",
    sinogram_order: bool = False,
    ncore: int | None = None,
    out: Any = None,
    order: int = 1,
    bandwidth: float | None = None,
    air: Any = None,
    mask: Any = None,
    neighbors: bool = False,
    return_report: bool = False,
) -> Any:
    """Recover line integrals that a modulo detector folded into one period.

    Unfold before any other step: binning, shifting, averaging and filtering destroy folded data.

    Parameters
    ----------
    tomo : array_like
        Folded line integrals in [-threshold, threshold) or [0, 2 threshold), give or take noise:
        (angles, rows, columns), or one (angles, columns) sinogram. Memory maps and HDF5 datasets are read
        row by row. A dask array gives a lazy result.
    threshold : float
        Half the period. Only ``"omp"`` accepts None.
    theta : array_like, optional
        Angles in radians, in any order. By default, an even half turn without its end point.
    center : float or array_like, optional
        The rotation axis, with pixel centres at 0..N-1, or one for each row. It helps only LMU.
    method : {"auto", "robust", "lmu+", "lmu", "us", "omp"}
        ``"auto"`` takes the robust method, or LMU+ where the check vouches for that alone. ``"lmu"`` is
        Algorithm 1 of [1]_, ``"lmu+"`` adds its rounding step, and ``"us"`` is its baseline. ``"omp"`` is
        for band-limited projections.
    sinogram_order : bool
        Whether the stack is (rows, angles, columns).
    ncore : int, optional
        The most threads to use. By default, one for each core that this process may run on.
    out : array_like, optional
        A float32 array, memory map or HDF5 dataset to write into.
    order : int
        The order of the differences of ``"us"``.
    bandwidth : float, optional
        The projections' bandwidth as a fraction of the Nyquist frequency. ``"omp"`` needs it.
    air : float, slice, list of int or result of `find_air`, optional
        The air's level, good to within the threshold, or the columns that see air. By default, the edge
        that looks most like air is brought near zero.
    mask : array_like of bool, optional
        True for bad samples; of the data's shape, or of the detector's.
    neighbors : bool
        Let ``"auto"`` and ``"robust"`` use the two detector rows on each side of a doubtful one.
    return_report : bool
        Also return the `Report` that `check` would give.

    Returns
    -------
    unfolded : ndarray
        Float32, of the input's shape, with NaN for samples that are masked, not finite or thousands of
        periods from zero. Except with ``"lmu"``, and ``"omp"`` without a threshold, it is the input plus
        whole periods. Where no air is in view, all rows share one unknown number of periods.
    report : Report
        Only with ``return_report``.

    Warns
    -----
    UnfoldWarning
        With ``"auto"``, naming the rows that remain doubtful.
    InputWarning
        If the data contradicts the threshold.

    References
    ----------
    .. [1] M. Beckmann and C. Dittert, "On an Analytical Inversion Formula for the Modulo Radon Transform".

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> truth = np.tile(np.hanning(200), (90, 1))
    >>> unfolded = mrt.unfold(mrt.fold(truth, 0.1), 0.1)
    >>> bool(np.allclose(unfolded, truth, atol=1e-6))
    True
    """
    one_of("method", method, METHODS)
    source = Source(Stack(tomo, sinogram_order), mask)
    geometry = Geometry.validated(theta, center, source.stack.shape)
    threads = thread_count(ncore)
    half_period = 0.0 if threshold is None and method == "omp" else _threshold(threshold)
    if return_report and not half_period:
        raise InputError("a report needs the threshold; estimate_threshold can find it")
    if neighbors and method not in ("auto", "robust"):
        raise InputError(f"neighbors needs method 'auto' or 'robust', not {method!r}")
    options = _order(order, method), _bandwidth(bandwidth, method)
    job = Job(half_period, source.find_air(air, half_period, geometry), method, *options, bool(return_report))

    if is_dask(tomo):
        if out is not None or return_report:
            raise InputError("a lazy result takes no out or return_report; store it, and then call check")
        return unfold_lazily(job, source, geometry, neighbors)
    target = source.stack.output(out)
    verdicts = unfold_rows(job, source, geometry, target, neighbors, threads)
    if method == "auto":
        warn_of_doubts(verdicts)
    if return_report:
        return target.array, assemble(verdicts, job.air.known, source.stack)
    return target.array


def check(
    unfolded: Any,
    threshold: float,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    sinogram_order: bool = False,
    ncore: int | None = None,
    air: Any = None,
) -> Report:
    """Look for wrong folds in unfolded data, from any method, without the truth.

    Parameters
    ----------
    unfolded : array_like
        (angles, rows, columns), or one (angles, columns) sinogram, before any filtering.
    threshold : float
        Half the period that the data was folded with.
    theta, center, sinogram_order, ncore, air
        As in `unfold`.

    Returns
    -------
    Report
        Its ``trusted`` is evidence, not proof: the manual says what it promises.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> sinogram = np.tile(np.hanning(200), (90, 1))
    >>> sinogram[30:40, 80:120] += 0.2  # one fold too many
    >>> mrt.check(sinogram, 0.1).trusted
    array([False])
    """
    source = Source(Stack(unfolded, sinogram_order, "unfolded"))
    geometry = Geometry.validated(theta, center, source.stack.shape)
    threads = thread_count(ncore)
    threshold = _threshold(threshold)
    job = Job(threshold, source.find_air(air, threshold, geometry, is_folded=False))
    verdicts = map_threads(
        lambda row: pack(job.check(source.sinogram(row), geometry.select(slice(row, row + 1)))),
        range(source.stack.rows),
        threads,
    )
    return assemble(verdicts, job.air.known, source.stack)


def find_air(
    tomo: Any,
    threshold: float,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    air: Any = None,
    sinogram_order: bool = False,
    mask: Any = None,
) -> Air:
    """Choose the level of a folded scan once, so that it can be unfolded in blocks of rows.

    It reads five fixed rows. Blocks that get the result as ``air=`` equal the scan unfolded whole.

    Parameters
    ----------
    tomo, threshold, theta, center, air, sinogram_order, mask
        As in `unfold`.

    Returns
    -------
    object
        Its ``level`` is where the median of its ``columns`` is brought, in every row. ``known`` says
        whether that is the true level.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> folded = mrt.fold(0.4 + np.tile(np.pad(np.hanning(160), 20), (90, 1)), 0.15)
    >>> air = mrt.find_air(folded, 0.15, air=0.35)
    >>> round(air.level, 3), air.known
    (0.4, True)
    """
    source = Source(Stack(tomo, sinogram_order), mask)
    geometry = Geometry.validated(theta, center, source.stack.shape)
    return source.find_air(air, _threshold(threshold), geometry)


def _threshold(threshold: float | None) -> float:
    number, (low, high) = positive_number("threshold", threshold), _THRESHOLDS
    if not low <= number <= high:
        raise InputError(f"threshold must lie between {low:g} and {high:g} to fit float32: rescale the data")
    return number


def _order(order: int, method: str) -> int:
    order = positive_integer("order", order)
    if order != 1 and method != "us":
        raise InputError(f"order belongs to method 'us', not {method!r}")
    if order > _HIGHEST_ORDER:
        raise InputError(f"order must be at most {_HIGHEST_ORDER}, since each one doubles the noise")
    return order


def _bandwidth(bandwidth: float | None, method: str) -> float:
    if method != "omp":
        if bandwidth is not None:
            raise InputError(f"bandwidth belongs to method 'omp', not {method!r}")
        return 1.0
    if bandwidth is None or positive_number("bandwidth", bandwidth) >= 1:
        raise InputError(
            "method 'omp' needs a bandwidth between 0 and 1, a fraction of the Nyquist frequency"
        )
    return float(bandwidth)
