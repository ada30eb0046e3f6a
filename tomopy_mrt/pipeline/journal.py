"""The work folder of a run: what was asked, what was decided, and which blocks are finished."""

from __future__ import annotations

import errno
import json
import re
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..io.writing.target import Target
from ..io.writing.writer import whole_or_absent

_STATE, _LOCK = "run.json", "lock"
_OWN_NAMES = re.compile(r"run\.json|lock|earlier|run-[0-9a-f]{8}|\..*\.draft")
_ENTRY = re.compile(r"done_(\d+)-(\d+)\.npz")


class Journal:
    """Each run works in a folder of its own, so that stray workers of an abandoned one cannot touch it."""

    def __init__(self, root: Path, state: dict[str, Any]) -> None:
        self._root, self._state = root, state
        self.run: str = state["run"]
        self.folder = root / f"run-{self.run}"

    def remember(self, key: str, decide: Callable[[], Any]) -> Any:
        """A JSON value that is decided once, and stays the same when the run is resumed."""
        if key not in self._state["decisions"]:
            self._state["decisions"][key] = decide()
            self.save()
        return self._state["decisions"][key]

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
        """Finished blocks, ascending and without overlap."""
        entries = (_ENTRY.fullmatch(path.name) for path in self.folder.glob("done_*"))
        blocks: list[range] = []
        for start, stop in sorted((int(entry[1]), int(entry[2])) for entry in entries if entry):
            if not blocks or start >= blocks[-1].stop:
                blocks.append(range(start, stop))
        return blocks

    def save(self) -> None:
        with whole_or_absent(self._root / _STATE) as draft:
            draft.write_text(json.dumps(self._state), encoding="utf-8")

    def refuse_changes(self, identity: dict[str, Any]) -> None:
        before = self._state["identity"]
        for key, value in identity.items():
            if before.get(key) != value:
                what = "the input" if key == "input" else f"{key} ({before.get(key)}, now {value})"
                raise ScanError(
                    f"cannot resume: {what} has changed since {self._root} was begun; "
                    "to start again, pass `overwrite=True` without `resume`"
                )


def mark_finished(folder: Path, rows: range, findings: dict[str, NDArray[Any]]) -> None:
    """Note that a block is on the disk, with what was found in it."""
    with whole_or_absent(_entry(folder, rows)) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **findings)  # type: ignore[arg-type]


def findings_of(folder: Path, rows: range) -> Any:
    """A mapping to use in a ``with`` statement."""
    return np.load(_entry(folder, rows), allow_pickle=False)


def _entry(folder: Path, rows: range) -> Path:
    return folder / f"done_{rows.start:05d}-{rows.stop:05d}.npz"


@contextmanager
def open_journal(
    target: Target, identity: dict[str, Any], resume: bool, overwrite: bool
) -> Iterator[Journal]:
    """Begin or resume a run. The work folder outlives it only if it fails with some blocks finished."""
    root = target.work_folder
    if root.is_symlink() or (root.exists() and not _is_ours(root)):
        raise ScanError(f"{root} is in the way of the work folder: move it, or name another output")
    root.mkdir(exist_ok=True)
    with _locked(root):
        target.recover()
        journal = _take_over(root, json.loads(json.dumps(identity)), resume, overwrite)
        try:
            yield journal
        except BaseException:
            if not journal.finished():
                shutil.rmtree(root, ignore_errors=True)
            raise
        finally:
            journal.remove_staged()
    shutil.rmtree(root, ignore_errors=True)


def _is_ours(root: Path) -> bool:
    return root.is_dir() and all(_OWN_NAMES.fullmatch(entry.name) for entry in root.iterdir())


def _take_over(root: Path, identity: dict[str, Any], resume: bool, overwrite: bool) -> Journal:
    earlier = _read(root)
    if earlier is not None:
        earlier.remove_staged()
        # Without its array, a run was killed while it moved the output into place.
        if earlier.finished() and (earlier.folder / "unfinished").exists():
            if resume:
                earlier.refuse_changes(identity)
                return earlier
            if not overwrite:
                raise ScanError(
                    f"{root} holds an unfinished run: pass `resume=True` to go on with it, "
                    "or `overwrite=True` to start again"
                )
    for folder in (*root.glob("run-*"), root / "earlier"):
        shutil.rmtree(folder, ignore_errors=True)
    journal = Journal(root, {"run": uuid.uuid4().hex[:8], "identity": identity, "decisions": {}})
    journal.folder.mkdir()
    journal.save()
    return journal


def _read(root: Path) -> Journal | None:
    try:
        state = json.loads((root / _STATE).read_bytes())
        return Journal(root, state) if re.fullmatch("[0-9a-f]{8}", state["run"]) else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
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
