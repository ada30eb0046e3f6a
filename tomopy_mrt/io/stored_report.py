"""The check's report, as the group ``report`` of an output."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..unfolding.quality.report import Report
from ..unfolding.quality.verdict import EVIDENCE, Verdict
from .marks import folder_record
from .reading.read_options import name_text
from .record import STEPS, checked_step, read_record, step_name
from .writing.writer import DATA
from .writing.zarr_writer import import_zarr

_BITS = "doubtful_bits"


def write_report(report: Report, summary: str, root: Any, create: Callable[..., Any]) -> None:
    """Into an HDF5 or Zarr group, where ``create`` makes a compressed array."""
    verdicts = report._verdicts
    root.require_group("report").attrs.update(summary=str(summary), columns=verdicts[0].shape[1])
    for name, values in arrays_of(verdicts, with_maps=False).items():
        create(f"report/{name}", shape=values.shape, dtype=values.dtype, chunks=values.shape)[:] = values
    shape = verdicts[0].bits.shape
    bits = create(f"report/{_BITS}", shape=(len(verdicts), *shape), dtype="u1", chunks=(1, *shape))
    for row in np.flatnonzero(report.doubtful_count).tolist():
        bits[row] = verdicts[row].bits


def arrays_of(verdicts: Sequence[Verdict], with_maps: bool = True) -> dict[str, NDArray[Any]]:
    """The datasets of the group, each with an entry per row."""
    report = Report._of(verdicts, ())
    arrays: dict[str, NDArray[Any]] = {"trusted": report.trusted, "doubtful_count": report.doubtful_count}
    arrays["level_known"] = np.array([verdict.level_known for verdict in verdicts], bool)
    arrays |= {f"evidence/{name}": values for name, values in report.evidence.items()}
    return arrays | ({_BITS: np.stack([verdict.bits for verdict in verdicts])} if with_maps else {})


def verdicts_from(arrays: Any, columns: int, rows: range) -> list[Verdict]:
    """From a stored group, or from `arrays_of`. All its evidence is kept, and what it lacks reads as zero."""
    span, bits = slice(rows.start, rows.stop), arrays[_BITS]
    trusted, counts = arrays["trusted"][span], arrays["doubtful_count"][span]
    known = arrays["level_known"][span] if "level_known" in arrays else np.ones(len(rows))
    paths = [f"evidence/{name}" for name in arrays["evidence"].keys()] if "evidence" in arrays else arrays  # noqa: SIM118
    stored = {
        path.removeprefix("evidence/"): arrays[path][span] for path in paths if path.startswith("evidence/")
    }
    verdicts = []
    for index, row in enumerate(rows):
        evidence = dict.fromkeys(EVIDENCE, 0.0) | {
            name: float(values[index]) for name, values in stored.items()
        }
        verdict = Verdict(bool(trusted[index]), evidence, (bits.shape[1], columns), bool(known[index]))
        if counts[index]:
            verdict = verdict.marking(np.unpackbits(bits[row], axis=1, count=columns).view(bool))
        verdicts.append(verdict)
    return verdicts


def report_of(verdicts: Sequence[Verdict], record: dict[str, Any]) -> Report:
    """The report on data in the order of our files, (angles, rows, columns)."""
    angles, columns = verdicts[0].shape
    pixels, gaps = np.array(record.get("bad_pixels", ()), np.intp).reshape(-1, 2), record.get("gap_rows", ())
    return Report._of(verdicts, (angles, len(verdicts), columns), bad_pixels=pixels, _gap_rows=gaps)


def read_report(path: str | os.PathLike[str], time_step: int | None = None) -> Report:
    """The check's report that is stored in an output of ``unfold`` or ``recon``.

    Parameters
    ----------
    path
        An HDF5 or NXtomo file, a Zarr store, or a folder of slices.
    time_step
        Which step of a time series, counted from 0.

    Returns
    -------
    Report
        On the line integrals, (angles, rows, columns), also where the output holds slices. Its rows are
        counted from the output's first.

    Raises
    ------
    ScanError
        If the file is not an output of ours, or nothing was checked in making it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np, tomopy_mrt as mrt
    >>> folded = mrt.fold(np.tile(np.pad(np.hanning(160), 20), (90, 2, 1)), 0.2)
    >>> with tempfile.TemporaryDirectory() as name:
    ...     np.save(scan := pathlib.Path(name, "scan.npy"), folded)
    ...     output = mrt.unfold_file(scan, f"{name}/unfolded.h5", threshold=0.2, angle_range=(0, 178))
    ...     mrt.read_report(output).trusted
    array([ True,  True])
    """
    with _group(path, time_step) as (group, record):
        rows = range(group["trusted"].shape[0])
        return report_of(_verdicts(group, record, rows, _columns(group, record)), record)


def read_trusted(path: str | os.PathLike[str], time_step: int | None = None) -> NDArray[np.bool_]:
    """Only which rows are trusted, which is quick for any size of scan."""
    with _group(path, time_step) as (group, _):
        return np.asarray(group["trusted"][:], bool)


def read_verdicts(
    path: Path, time_step: int | None, rows: range, columns: int, projections: slice
) -> list[Verdict]:
    """Those on whole rows, with the maps of only these ``projections``."""
    with _group(path, time_step, ", or pass `line_integrals=True` to do without it") as (group, record):
        verdicts = _verdicts(group, record, rows, columns)
    maps = (verdict.doubtful[projections] for verdict in verdicts)
    return [replace(each, shape=own.shape).marking(own) for each, own in zip(verdicts, maps, strict=True)]


def _verdicts(group: Any, record: dict[str, Any], rows: range, columns: int) -> list[Verdict]:
    if "level_known" in group:
        return verdicts_from(group, columns, rows)
    # The first release kept one answer for all rows.
    known = bool(record["level_known"])
    return [replace(verdict, level_known=known) for verdict in verdicts_from(group, columns, rows)]


def _columns(group: Any, record: dict[str, Any]) -> int:
    """The first release did not store their number with slices, whose side it was by default."""
    width = group[_BITS].shape[2]
    columns = int(group.attrs.get("columns", record.get("grid_size") or record["columns"]))
    return columns if -(-columns // 8) == width else 8 * width


@contextmanager
def _group(
    name: str | os.PathLike[str], step: int | None, remedy: str = ""
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The group of the report, and the file's record."""
    path = Path(name_text("path", name)).expanduser()
    if not path.exists():
        raise ScanError(f"{path} does not exist")
    if folder_record(path) and (step := checked_step(folder_record(path), step, path)) is not None:
        path, step = path / step_name(step), None
    with _root(path) as root:
        if (record := None if root is None else read_record(root.attrs)) is None:
            raise ScanError(f"{path} has no report: tomopy-mrt did not write it, or unfolded nothing for it")
        if (step := checked_step(record, step, path)) is not None:
            if (name := f"{STEPS}/{step_name(step)}") not in root:
                raise ScanError(f"step {step} is missing from {path}: write the file again")
            root = root[name]
            record = read_record(root.attrs) or {}
        if "level_known" not in record:
            raise ScanError(f"{path} has no report: it holds {record['content']} that were not checked")
        try:
            columns = root[DATA].shape[2] if DATA in root else None
            yield root["report"], {"columns": columns} | record
        except (KeyError, IndexError, OSError, RuntimeError, TypeError) as error:
            raise ScanError(f"the report in {path} is damaged: unfold again{remedy}") from error


def _root(path: Path) -> AbstractContextManager[Any]:
    if (path / ".zgroup").exists() or (path / "zarr.json").exists():
        return nullcontext(import_zarr().open_group(str(path), mode="r"))
    file = path / "report.h5" if path.is_dir() else path
    try:
        return h5py.File(file, "r") if file.is_file() and h5py.is_hdf5(file) else nullcontext()
    except OSError as error:
        raise ScanError(f"cannot read {file}: {error}") from error
