"""The commands that turn one file into another, as Python functions."""

import os
from collections.abc import Sequence
from typing import Any

from ..core.errors import UnfoldWarning
from ..core.findings import warn_caller
from .caller import Caller, keywords_of
from .options.description import describe
from .options.run_options import KEYWORDS, RunOptions
from .output import OPEN_LEVEL, Output
from .series.run_steps import run_any

PathLike = str | os.PathLike[str]


def unfold_file(
    source: PathLike | Sequence[PathLike], output: PathLike, *, progress: bool = False, **options: Any
) -> Output:
    """Unfold a scan from file to file and check it, as ``tomopy-mrt unfold`` does.

    The scan goes through in blocks of rows, so it may be larger than memory. A run that ends early keeps its
    finished blocks, and ``resume=True`` goes on from them.

    Parameters
    ----------
    source
        Any scan that `read_scan` opens. A list or a pattern of scans is a time series with a step for each,
        and ``per_volume=N`` cuts one scan into steps of N projections.
    output
        ``NAME.h5``, ``NAME.zarr`` or ``NAME.nx``.
    progress
        Show progress and what is decided on standard error. Otherwise nothing is printed.
    **options
        The command's flags with underscores, such as ``threshold=0.4``, ``rows=(10, 20)`` or
        ``memory="8GB"``; the manual lists them. ``mask`` and ``angles`` may be arrays, ``air`` and ``method``
        anything that `unfold` takes, ``period`` a map or a `DetectorCalibration`, and
        ``scheduler`` a Dask client. ``steps`` is a list of functions, or of `Step`,
        to run on each block of unfolded line integrals, (angles, rows, columns), after the check.

    Returns
    -------
    Output
        With the ``path``, the ``record``, the ``report``, and whether it is ``trusted``.

    Raises
    ------
    InputError
        If an option or a file cannot be used, or a step fails.

    Warns
    -----
    UnfoldWarning
        Naming the rows that are not trusted.
    InputWarning
        For each other finding that is a warning or a doubt.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np, tomopy_mrt as mrt
    >>> folded = mrt.fold(np.tile(np.pad(np.hanning(160), 20), (90, 2, 1)), 0.2)
    >>> with tempfile.TemporaryDirectory() as name:
    ...     np.save(scan := pathlib.Path(name, "scan.npy"), folded)
    ...     result = mrt.unfold_file(scan, f"{name}/unfolded.h5", threshold=0.2, angle_range=(0, 178))
    >>> result.report
    <Report: 2 of 2 rows trusted>
    """
    return _call("unfold_file", "unfold", source, output, progress, options)


def reconstruct_file(
    source: PathLike | Sequence[PathLike], output: PathLike, *, progress: bool = False, **options: Any
) -> Output:
    """Unfold a scan if it is folded and reconstruct it, from file to file, as ``tomopy-mrt recon`` does.

    Parameters
    ----------
    source, progress, **options
        As in `unfold_file`, with the flags of ``recon``. The ``steps`` run just before the reconstruction.
    output
        ``NAME.h5``, ``NAME.zarr``, or a folder for TIFF files.

    Returns
    -------
    Output
        Its ``report`` is None for a scan that never was folded.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np, tomopy_mrt as mrt
    >>> folded = mrt.fold(np.tile(np.pad(np.hanning(160), 20), (90, 2, 1)), 0.2)
    >>> options = dict(threshold=0.2, angle_range=(0, 178), steps=[lambda block: 2 * block])
    >>> with tempfile.TemporaryDirectory() as name:
    ...     np.save(scan := pathlib.Path(name, "scan.npy"), folded)
    ...     result = mrt.reconstruct_file(scan, f"{name}/slices/", center=99.5, **options)
    ...     sorted(path.name for path in result.path.glob("*.tiff"))
    ['recon_00000.tiff', 'recon_00001.tiff']
    """
    return _call("reconstruct_file", "recon", source, output, progress, options)


def fold_file(source: PathLike, output: PathLike, *, progress: bool = False, **options: Any) -> Output:
    """Make a folded scan from an ordinary one, from file to file, as ``tomopy-mrt fold`` does.

    Parameters
    ----------
    source, output, progress, **options
        As in `unfold_file`, with the flags of ``fold``: one of ``compression``, ``threshold``,
        ``counter_bits`` and ``period`` is needed.

    Returns
    -------
    Output
        Its ``record`` says how the scan was folded, and its ``report`` is None.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np, tomopy_mrt as mrt
    >>> options = dict(line_integrals=True, angle_range=(0, 178), compression=2.5)
    >>> with tempfile.TemporaryDirectory() as name:
    ...     np.save(scan := pathlib.Path(name, "scan.npy"), np.tile(np.hanning(201), (90, 2, 1)))
    ...     mrt.fold_file(scan, f"{name}/folded.h5", **options).record["threshold"]
    0.2
    """
    return _call("fold_file", "fold", source, output, progress, options)


def _call(name: str, command: str, source: Any, output: Any, progress: bool, given: dict[str, Any]) -> Output:
    options = RunOptions.of(command, source, output, **keywords_of(given, KEYWORDS[command]))
    arguments = [
        repr([options.source, *later] if (later := options.later_sources) else options.source),
        repr(options.output),
    ]
    arguments += [f"{key}={describe(value)}" for key, value in given.items()]
    caller = Caller(progress, options.chosen)
    with caller.progress("Working", 0, ""):
        result = run_any(options, caller, f"tomopy_mrt.{name}({', '.join(arguments)})")
    result.notes.extend(caller.notes)
    for finding in set(result._row_findings) - {OPEN_LEVEL}:
        warn_caller(f"{finding.text}; the result's report says why", UnfoldWarning)
    return result
