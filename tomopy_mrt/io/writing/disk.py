"""Writing files so that they are whole or absent, and so that an error names them."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Blame ``path`` for an OSError. The system names no file when a write fails, as on a full disk."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


@contextmanager
def whole_or_absent(path: Path) -> Iterator[Path]:
    """Yield a name to write to, which becomes ``path`` only once it is complete and on the disk."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    with naming(path):
        try:
            yield draft
            flush_to_disk(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def flush_to_disk(path: Path) -> None:
    """Network file systems may report a full disk only now."""
    with naming(path), path.open("r+b") as file:
        os.fsync(file.fileno())


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def remove_all_but(folder: Path, kept: set[Path]) -> None:
    """Delete what killed writers left in a folder."""
    for path in set(folder.iterdir()) - kept:
        remove(path)
