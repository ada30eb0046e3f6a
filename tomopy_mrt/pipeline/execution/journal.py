"""The work folder of a run: what was asked, what was decided, and which blocks are finished."""

from __future__ import annotations

import errno
import hashlib
import json
import os
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, ScanError
from ...core.findings import Finding, announce, collected
from ...core.remedies import advise
from ...io.reading.assembly import open_scan
from ...io.reading.log import Log
from ...io.record import TIME_STEPS, findings_in
from ...io.stored_report import read_trusted
from ...io.writing.disk import remove, whole_or_absent
from ...io.writing.names import kept_blocks
from ...io.writing.target import Target, record_at
from ...io.writing.writer import Writer
from ..display import Display

_STATE, _LOCK, _CHECKSUM = "run.json", "lock", "checksum"
_OWN_NAMES = re.compile(r"run\.json|lock|earlier|run-[0-9a-f]{8}|\..*\.draft")
_ENTRY = re.compile(r"done_(\d+)-(\d+)\.npz")


class Journal:
    """Each run works in a folder of its own, so that stray workers of an abandoned one cannot touch it."""

    def __init__(self, target: Target, state: dict[str, Any]) -> None:
        self._target, self._root, self._state = target, target.work_folder, state
        self.run: str = state["run"]
        self.folder = self._root / f"run-{self.run}"
        self.digest = _digest(state["identity"])

    def remember(self, key: str, decide: Callable[[], Any]) -> Any:
        """A JSON value that is decided once. A resumed run gets the same, with what was found on the way."""
        decisions = self._state["decisions"]
        if key in decisions:
            announce(*findings_in(decisions[key]))
        else:
            with collected() as findings:
                decisions[key] = {"value": decide(), "findings": list(map(asdict, findings))}
            self.save()
            announce(*findings)
        return decisions[key]["value"]

    def staging_file(self, scratch: Path | None) -> Path:
        """Where to restage the input. It is noted, so that it can be removed even if this run is killed."""
        self._state["scratch"] = str(scratch or self.folder)
        self.save()
        return self._staged

    @property
    def _staged(self) -> Path:
        return Path(self._state.get("scratch", self.folder), f"tomopy-mrt-{self.run}.staged")

    def remove_staged(self) -> None:
        with suppress(OSError):
            self._staged.unlink()

    def finished(self) -> list[range]:
        """The blocks that are noted, which `recover` has yet to verify."""
        names = (_ENTRY.fullmatch(path.name) for path in self.folder.glob("done_*"))
        return sorted((range(int(name[1]), int(name[2])) for name in names if name), key=lambda r: r.start)

    def recover(self, writer: Writer, display: Display) -> list[range]:
        """Make ``writer`` ready, and return its intact blocks, ascending and without overlap."""
        writer.create()
        other = self._target.other_writer(**vars(writer)) if self._target.other_writer else None
        stores = [writer]
        if other and other.unfinished.exists():
            other.create()
            stores.append(other)
        intact: list[range] = []
        if entries := self.finished():
            with display.progress("Verifying", sum(map(len, entries)), "row") as advance:
                for rows in entries:
                    if (not intact or rows.start >= intact[-1].stop) and _restore(rows, stores):
                        intact.append(rows)
                    else:
                        _entry(self.folder, rows).unlink()
                    advance(len(rows))
            if lost := set().union(*entries).difference(*intact):
                display.warn(
                    f"{len(lost)} finished rows in {self._root} are damaged or gone, and are computed again"
                )
            display.say(f"Resuming: {sum(map(len, intact))} of {writer.shape[0]} rows are finished.")
        if other:
            remove(other.unfinished)
        return intact

    def save(self) -> None:
        with whole_or_absent(self._root / _STATE) as draft:
            draft.write_text(json.dumps(self._state | {_CHECKSUM: _digest(self._state)}), encoding="utf-8")

    def refuse_changes(self, identity: dict[str, Any]) -> None:
        before = self._state["identity"]
        for key in identity | before:
            if before.get(key) != (value := identity.get(key)):
                what = "the input" if key == "input" else f"{key} ({before.get(key)}, now {value})"
                raise ScanError(
                    f"cannot resume: {what} has changed since {self._root} was begun; "
                    "to start again, pass `overwrite=True` without `resume`"
                )


def store_block(writer: Writer, rows: range, block: NDArray[Any], figures: dict[str, NDArray[Any]]) -> None:
    """Write a block, and then note that it is on the disk, with what was found in it."""
    stored = _in_output(rows, writer)
    writer.write(stored.start, block)
    mark_finished(writer.folder, rows, figures | {_CHECKSUM: np.array(writer.checksum(stored))})


def mark_finished(folder: Path, rows: range, figures: dict[str, NDArray[Any]]) -> None:
    with whole_or_absent(_entry(folder, rows)) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **figures)  # type: ignore[arg-type]


def figures_of(folder: Path, rows: range) -> dict[str, NDArray[Any]]:
    return _read_entry(folder, rows)[0]


def _read_entry(folder: Path, rows: range) -> tuple[dict[str, NDArray[Any]], int | None]:
    """The figures and the block's checksum. The archive has checksums of its own."""
    path = _entry(folder, rows)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            figures = dict(archive)
    except Exception as error:  # Damage shows as an error of zipfile, zlib or NumPy.
        raise ScanError(f"cannot read {path} ({error}): `resume=True` computes its rows again") from error
    return figures, figures.pop(_CHECKSUM, None)


def _restore(rows: range, stores: list[Writer]) -> bool:
    """Whether a block is intact. If a later one of the ``stores`` has it, it is copied to the first."""
    writer = stores[0]
    try:
        figures, checksum = _read_entry(writer.folder, rows)
    except ScanError:
        return False
    stored = _in_output(rows, writer)
    for store in stores:
        try:
            if store.checksum(stored) != checksum:
                continue
        except OSError:
            continue
        if store is not writer:
            store_block(writer, rows, store.read(stored), figures)
        return True
    return False


def _in_output(rows: range, writer: Writer) -> range:
    return range(rows.start - writer.first_row, rows.stop - writer.first_row)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(json.loads(json.dumps(value)), sort_keys=True).encode()).hexdigest()[:16]


def _entry(folder: Path, rows: range) -> Path:
    return folder / f"done_{rows.start:05d}-{rows.stop:05d}.npz"


def own_record(target: Target, identity: dict[str, Any]) -> dict[str, Any] | None:
    """The output's record, if this very run wrote it."""
    record = record_at(target.path)
    return record if record and record.get("run") == _digest(identity) else None


def is_published(target: Target, record: dict[str, Any]) -> bool:
    """Whether nothing of the output is missing. If so, its work folder is removed."""
    try:
        is_whole = True
        for step in range(len(record[TIME_STEPS])) if TIME_STEPS in record else [None]:
            with open_scan(target.path, log := Log(), time_step=step) as scan:
                is_whole &= scan.proj.shape[1 if scan.theta.size else 0] == len(range(*record["rows"]))
        if "level_known" in record:
            read_trusted(target.path)
    except (InputError, KeyError):
        return False
    known = [finding.text for finding in findings_in(record)]
    is_harmed = any(each.outcome != "note" and each.text not in known for each in log.findings)
    if is_harmed or not is_whole or kept_blocks(target.path):
        return False
    if _is_ours(root := target.work_folder):
        with _locked(root):
            pass
        remove(root)
    return True


@contextmanager
def open_journal(
    target: Target, identity: dict[str, Any], resume: bool, overwrite: bool
) -> Iterator[Journal]:
    """Begin or resume a run. The work folder outlives it only if it fails with some blocks finished."""
    root = target.work_folder
    if os.path.lexists(root) and not _is_ours(root):
        raise ScanError(f"{root} is in the way of the work folder: move it, or name another output")
    root.mkdir(exist_ok=True)
    with _locked(root):
        target.recover()
        journal = _take_over(target, json.loads(json.dumps(identity)), resume, overwrite)
        try:
            yield journal
        except BaseException:
            if not kept_blocks(target.path):
                remove(root)
            raise
        finally:
            journal.remove_staged()
    remove(root)


def _is_ours(root: Path) -> bool:
    is_folder = root.is_dir() and not root.is_symlink()
    return is_folder and all(_OWN_NAMES.fullmatch(entry.name) for entry in root.iterdir())


def _take_over(target: Target, identity: dict[str, Any], resume: bool, overwrite: bool) -> Journal:
    root, earlier = target.work_folder, _read(target)
    if earlier is not None:
        earlier.remove_staged()
        if kept_blocks(target.path) and earlier.folder.is_dir():
            if resume:
                earlier.refuse_changes(identity)
                return earlier
            if not overwrite:
                raise ScanError(
                    f"{root} holds an unfinished run: "
                    + advise("pass `resume=True` to go on with it, or `overwrite=True` to start again")
                )
    if resume and any(root.glob("run-*/done_*")):
        loss = f"the blocks in {root} are missing" if earlier else f"{root / _STATE} is damaged or missing"
        announce(Finding(f"{loss}, so the run starts again", "warning"))
    for folder in (*root.glob("run-*"), root / "earlier"):
        remove(folder)
    journal = Journal(target, {"run": uuid.uuid4().hex[:8], "identity": identity, "decisions": {}})
    journal.folder.mkdir()
    journal.save()
    return journal


def _read(target: Target) -> Journal | None:
    """One wrong digit in a decision would set the later blocks against the earlier ones."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        state = json.loads((target.work_folder / _STATE).read_bytes())
        if state.pop(_CHECKSUM) == _digest(state) and re.fullmatch("[0-9a-f]{8}", state["run"]):
            return Journal(target, state)
    return None


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    """The system drops this lock when its process dies, so a killed run never blocks the next."""
    with (root / _LOCK).open("a+b") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error comes from a file system that has no locks.
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise ScanError(
                    f"another run is working in {root}: wait for it, or name another output"
                ) from None
        yield
