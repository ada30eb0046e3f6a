"""A detector's calibration from file to file, with its picture."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import ScanError
from ..core.remedies import advise
from ..core.text import read_text
from ..io.reading.assembly import open_scan
from ..io.reading.log import Log
from ..io.writing.disk import whole_or_absent
from ..io.writing.target import protect_inputs
from ..pipeline.display import Display
from ..pipeline.options.run_options import READING, RunOptions
from ..prep.ramp.fitting import calibrate_detector
from .plot_file import check_plot, save_plot

_MOST_MEGABYTES = 4


def calibrate_file(
    options: RunOptions, exposures: str | tuple[float, float], plot: str | None, display: Display
) -> None:
    """``exposures`` is the name of a list, or the first and the last of even steps."""
    output = Path(options.output)
    if output.suffix != ".npz" or output.is_dir() or not output.parent.is_dir():
        raise ScanError(f"the calibration {output} must be a .npz file in a folder that exists")
    picture = Path(plot) if plot else output.with_suffix(".png")
    # A ramp has no angles, so any that the file holds must not be judged.
    reading = options.some(READING) | {"angle_range": (0, 180)}
    with open_scan(Path(options.source).absolute(), log := Log(), **reading) as scan:
        for doubt in log.doubts:
            display.warn(doubt)
        listed = [Path(exposures)] if isinstance(exposures, str) else []
        protect_inputs([output, picture], [*scan.files, *listed])
        if output.exists() and not options.overwrite:
            raise ScanError(
                f"{output} exists: " + advise("pass `overwrite=True` to replace it, or name another output")
            )
        check_plot(picture, scan, options.overwrite)
        doses = (
            _read_list(Path(exposures))
            if isinstance(exposures, str)
            else np.linspace(*exposures, len(scan.proj))
        )
        with display.progress("Fitting the pixels", 1, "step") as advance:
            calibration = calibrate_detector(scan.proj, doses)
            advance(1)
    with whole_or_absent(output) as draft:
        calibration.save(draft)
    save_plot(calibration.plot(), picture, 120)
    display.say(f"Found the {calibration._description}.")
    display.say(f"Wrote {picture}, and {output} for `period=`.")


def _read_list(path: Path) -> NDArray[Any]:
    try:
        if path.suffix == ".npy":
            return np.load(path, allow_pickle=False)
        lines = read_text(path, _MOST_MEGABYTES).lstrip("\ufeff").splitlines()
        return np.array([float(word) for line in lines for word in line.partition("#")[0].split()])
    except (OSError, ValueError, EOFError) as error:
        raise ScanError(f"cannot read {path} as a list of exposures, one on each line: {error}") from error
