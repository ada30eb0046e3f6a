"""Where an unfinished output lives. Nothing heavy may be imported here."""

import os
from pathlib import Path

STEPS_FOLDER = "steps"


def work_folder(output: str | os.PathLike[str]) -> Path:
    """Beside the output, because only a move within one file system is all or nothing."""
    path = Path(os.path.realpath(output))
    return path.parent / f"{path.name}.partial"


def kept_blocks(output: str | os.PathLike[str]) -> bool:
    """Whether a run has left blocks to go on from. Once it has moved them into place, it has not."""
    folder = work_folder(output)
    if any(folder.glob("run-*/done_*")) and any(folder.glob("run-*/unfinished*")):
        return True
    # A series keeps an output, or else a work folder, for each step.
    begun = (step.with_suffix("") for step in folder.glob(f"run-*/{STEPS_FOLDER}/*.partial"))
    return any(folder.glob(f"run-*/{STEPS_FOLDER}/*.h5")) or any(map(kept_blocks, begun))
