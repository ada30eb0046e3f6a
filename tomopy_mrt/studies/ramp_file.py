"""A detector's calibration from file to file, with its picture."""

from pathlib import Path

import numpy as np

from ..core.errors import ScanError
from ..core.findings import announce
from ..core.remedies import advise
from ..io.reading.assembly import open_scan
from ..io.reading.log import Log
from ..io.reading.signatures import read_numbers
from ..io.writing.disk import whole_or_absent
from ..io.writing.target import protect_inputs
from ..pipeline.display import Display
from ..pipeline.options.run_options import READING, RunOptions
from ..prep.ramp.fitting import calibrate_detector
from .plot_file import check_plot, save_plot


def calibrate_file(
    options: RunOptions, exposures: str | tuple[float, float], plot: str | None, display: Display
) -> None:
    """``exposures`` is the name of a list, or the first and the last of even steps."""
    output = Path(options.output)
    if output.suffix != ".npz" or output.is_dir() or not output.parent.is_dir():
        raise ScanError(f"the calibration {output} must be a .npz file in a folder that exists")
    picture = Path(plot) if plot else output.with_suffix(".png")
    with open_scan(
        Path(options.source).absolute(), log := Log(), is_ramp=True, **options.some(READING)
    ) as scan:
        if isinstance(exposures, str):
            doses = read_numbers(exposures, "exposures", None, None, log).values
        else:
            doses = np.linspace(*exposures, len(scan.proj))
        announce(*log.findings)
        protect_inputs([output, picture], [*scan.files, *log.files])
        if output.exists() and not options.overwrite:
            raise ScanError(
                f"{output} exists: " + advise("pass `overwrite=True` to replace it, or name another output")
            )
        check_plot(picture, scan, options.overwrite)
        with display.progress("Fitting the pixels", 1, "step") as advance:
            calibration = calibrate_detector(scan.proj, doses)
            advance(1)
    with whole_or_absent(output) as draft:
        calibration.save(draft)
    save_plot(calibration.plot(), picture, 120)
    display.say(f"Found the {calibration._description}.")
    display.say(f"Wrote {picture}, and {output} for `period=`.")
