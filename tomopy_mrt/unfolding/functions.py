"""The public entry points for unfolding and checking a stack."""

from typing import Any

from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.geometry import Geometry
from ..core.progress import row_progress
from ..core.stack import Stack
from ..core.threads import thread_count
from .calibration.air import NO_AIR, Air
from .driver import Unfolder
from .methods.table import Method
from .methods.user_method import UserMethod
from .quality.report import Report
from .reference import reference_stack
from .signals.line_integrals import Checked, LineIntegrals


def unfold(
    tomo: Any,
    threshold: ArrayLike | None,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    method: str | UserMethod = "auto",
    sinogram_order: bool = False,
    ncore: int | None = None,
    out: Any = None,
    order: int = 1,
    bandwidth: float | None = None,
    air: Any = None,
    mask: Any = None,
    neighbors: bool | None = None,
    skip_projections: Any = None,
    reference: Any = None,
    device: str = "auto",
    return_report: bool = False,
    progress: bool = False,
) -> Any:
    """Recover line integrals that a modulo detector folded into one period.

    Unfold before any other step: binning, shifting, averaging and filtering destroy folded data.

    Parameters
    ----------
    tomo : array_like
        Folded line integrals in [-threshold, threshold) or [0, 2 threshold), give or take noise:
        (angles, rows, columns), or one (angles, columns) sinogram. Memory maps and HDF5 datasets are read
        row by row. A dask array gives a lazy result.
    threshold : float or array_like
        Half the period, or a (rows, columns) map with each pixel's own and NaN for the bad ones. With a map,
        the air's level must be known. Only ``"omp"`` accepts None.
    theta : array_like, optional
        Angles in radians, in any order. By default, an even half turn without its end point.
    center : float or array_like, optional
        The rotation axis, with pixel centres at 0..N-1, or one for each row. It helps only LMU.
    method : {"auto", "robust", "lmu+", "lmu", "us", "omp"} or callable
        ``"auto"`` is our own, and ``"robust"`` the same without the warning for doubtful rows. ``"lmu"`` is
        Algorithm 1 of [1]_, ``"lmu+"`` adds its rounding step, and ``"us"`` is its baseline. ``"omp"`` is
        for band-limited projections. Your own ``f(sinogram, threshold, theta)`` gets each row as float32
        (angles, columns), with its angles ascending and its bad samples filled in, and returns it unfolded,
        up to a common number of periods. It is called from ``ncore`` threads at once.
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
    neighbors : bool, optional
        Whether ``"auto"`` and ``"robust"`` take the detector rows in groups of eight, as they do by default.
        Rows that are not alike are noticed, and are not tied together.
    skip_projections : list of int or slice, optional
        Projections to leave out, such as ``report.doubtful_projections``. They come back as NaN.
    reference : array_like, optional
        An unfolded scan of the same sample, or a model's projections, of the data's shape and at its angles.
        The default method starts from it where it fits. NaN marks what is not to be used.
    device : {"auto", "cpu", "cuda", "cuda:N"}
        Where the network runs. A GPU needs PyTorch.
    return_report : bool
        Also return the `Report` that `check` would give, with what the folds say of the threshold.
    progress : bool
        Show the rows that are done on standard error.

    Returns
    -------
    unfolded : ndarray
        Float32, of the input's shape, with NaN for samples that are masked, not finite or thousands of
        periods from zero. Except with ``"lmu"``, your own method, and ``"omp"`` without a threshold, it is
        the input plus whole periods.
        Where no air is in view, all rows share one unknown number of periods.
    report : Report
        Only with ``return_report``.

    Warns
    -----
    UnfoldWarning
        Naming the rows that remain doubtful, if they are checked and the method is not ``"robust"``; and if
        nothing fixes the level.
    InputWarning
        If the folds contradict the threshold, or show that the pixels differ. Rows whose slices that damages
        are not trusted.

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
    chosen = Method.validated(method, neighbors, order, bandwidth, device=device)
    source = Stack(tomo, sinogram_order, mask=mask, skipped=skip_projections)
    geometry, threads = Geometry.validated(theta, center, source.shape), thread_count(ncore)
    if threshold is not None or method != "omp":
        signal = LineIntegrals.calibrated(source, threshold, geometry, air)
    elif return_report:
        raise InputError("a report needs the threshold; estimate_threshold can find it")
    else:
        signal = LineIntegrals(0.0, NO_AIR)
    unfolder = Unfolder(signal, chosen, geometry, judged=bool(return_report) or method == "auto")
    unfolded, report = unfolder.unfold_stack(source, out, threads, return_report, progress, reference)
    return (unfolded, report) if return_report else unfolded


def check(
    unfolded: Any,
    threshold: ArrayLike,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    sinogram_order: bool = False,
    ncore: int | None = None,
    air: Any = None,
    neighbors: bool = True,
    skip_projections: Any = None,
    reference: Any = None,
    device: str = "auto",
    progress: bool = False,
) -> Report:
    """Look for wrong folds in unfolded data, from any method, without the truth.

    The data is folded again and unfolded by the default method, which takes as long as `unfold`. Where the
    two results differ, the data is taken to be wrong as surely as the default method is right.

    Parameters
    ----------
    unfolded : array_like
        (angles, rows, columns), or one (angles, columns) sinogram, before any filtering.
    threshold : float or array_like
        Half the period that the data was folded with, or a map as in `unfold`.
    theta, center, sinogram_order, ncore, air, neighbors, skip_projections, reference, device, progress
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
    source = Stack(unfolded, sinogram_order, "unfolded", skipped=skip_projections)
    geometry, threads = Geometry.validated(theta, center, source.shape), thread_count(ncore)
    signal = LineIntegrals.calibrated(source, threshold, geometry, air, is_folded=False)
    checker = Unfolder(
        Checked(signal), Method.validated("auto", neighbors, device=device), geometry, is_unfolded=True
    )
    rows = range(source.rows)
    with row_progress(progress, "Checking", len(rows)) as advance:
        verdicts = checker.write_rows(
            source, rows, rows, None, threads, advance, reference_stack(reference, source)
        )
    return Report._of(verdicts, tuple(source.array.shape), source.sinogram_order)


def find_air(
    tomo: Any,
    threshold: ArrayLike,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    air: Any = None,
    sinogram_order: bool = False,
    mask: Any = None,
) -> Air:
    """Choose the level of a folded scan once, so that it can be unfolded in blocks of rows.

    It reads five fixed rows. Blocks that get the result as ``air=``, start at multiples of eight rows and
    hold at least four, equal the scan unfolded whole if air is in view.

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
    source = Stack(tomo, sinogram_order, mask=mask)
    return LineIntegrals.calibrated(
        source, threshold, Geometry.validated(theta, center, source.shape), air
    ).air
