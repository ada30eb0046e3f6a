"""The file that a study draws into."""

from pathlib import Path
from typing import Any

from ..core.errors import ScanError
from ..core.remedies import advise
from ..io.scan import Scan
from ..io.writing.disk import whole_or_absent
from ..io.writing.target import protect_inputs

_FORMATS = (".png", ".pdf", ".svg")


def check_plot(plot: Path, scan: Scan, overwrite: bool) -> None:
    """Refuse before any work what could not be written after it."""
    protect_inputs([plot], scan.files)
    if plot.suffix.lower() not in _FORMATS or plot.is_dir() or not plot.parent.is_dir():
        raise ScanError(f"the plot {plot} must be a {' or '.join(_FORMATS)} file in a folder that exists")
    if plot.exists() and not overwrite:
        raise ScanError(
            f"{plot} exists: " + advise("pass `overwrite=True` to replace it, or name another with `output=`")
        )


def save_plot(figure: Any, plot: Path, dpi: int) -> None:
    with whole_or_absent(plot) as draft:
        figure.savefig(draft, format=plot.suffix[1:].lower(), dpi=dpi)
