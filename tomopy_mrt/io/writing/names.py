"""Where an unfinished output lives. Nothing heavy may be imported here."""

import os
from pathlib import Path


def work_folder(output: str | os.PathLike[str]) -> Path:
    """Beside the output, because only a move within one file system is all or nothing."""
    path = Path(os.path.realpath(output))
    return path.parent / f"{path.name}.partial"


def kept_blocks(output: str | os.PathLike[str]) -> bool:
    """Whether a run has left blocks to go on from. Once it has moved them into place, it has not."""
    folder = work_folder(output)
    return any(folder.glob("run-*/done_*")) and any(folder.glob("run-*/unfinished*"))
