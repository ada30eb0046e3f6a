"""A detector's calibration, and its file."""

from __future__ import annotations

import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...core.errors import ScanError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT = 1
_MAPS = ("period", "offset", "gain")


@dataclass(frozen=True, eq=False, repr=False)
class DetectorCalibration:
    """Each pixel's sawtooth: its code is ``offset + gain * exposure``, less whole periods.

    `calibrate_detector` makes one; do not construct it yourself.

    Attributes
    ----------
    period, offset : ndarray
        (rows, columns), in the units of the codes, with NaN for the bad pixels.
    gain : ndarray
        The same per unit of exposure. It includes the profile of the beam.
    bad : ndarray of bool
        The pixels that are dead, stuck or erratic, or that the ramp did not take beyond their first fold.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> exposures = np.arange(100)
    >>> frames = 20 + np.outer(exposures, [37, 41, 0]) % 1000
    >>> calibration = mrt.calibrate_detector(frames, exposures)
    >>> calibration.gain.round(), calibration.bad
    (array([[37., 41., nan]]), array([[False, False,  True]]))
    """

    period: NDArray[np.float64]
    offset: NDArray[np.float64]
    gain: NDArray[np.float64]
    # The exposures and codes of a typical pixel, and where it lies.
    _example: NDArray[np.float64]
    _pixel: tuple[int, int]

    @property
    def bad(self) -> NDArray[np.bool_]:
        return np.isnan(self.period)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy ``.npz`` file under exactly this name, with an array for each attribute."""
        with Path(path).open("wb") as file:
            np.savez(
                file,
                tomopy_mrt_calibration=_FORMAT,
                period=self.period,
                offset=self.offset,
                gain=self.gain,
                bad=self.bad,
                example=self._example,
                example_pixel=self._pixel,
            )

    def plot(self) -> Figure:
        """A matplotlib figure of a typical pixel's sawtooth, the map of the periods and their histogram."""
        from .picture import draw_calibration

        return draw_calibration(self.period, self.offset, self.gain, self._example, self._pixel)

    def __repr__(self) -> str:
        return f"<DetectorCalibration: {self._description}>"

    @property
    def _description(self) -> str:
        usual = np.nanmedian(self.period)
        spread = np.nanstd(self.period) / usual
        return (
            f"period {usual:.5g} with a spread of {spread:.1%}, "
            f"offset {np.nanmedian(self.offset):.4g}; {self.bad.sum()} of {self.bad.size} pixels bad"
        )


def read_calibration(path: str | os.PathLike[str]) -> DetectorCalibration:
    """What `DetectorCalibration.save` wrote."""
    try:
        with Path(path).open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise ValueError("it is no .npz file")
            with np.load(path, allow_pickle=False) as arrays:
                if (version := int(arrays["tomopy_mrt_calibration"])) != _FORMAT:
                    raise ValueError(f"its format {version} needs a later release")
                period, offset, gain, example = (
                    arrays[name].astype(np.float64) for name in (*_MAPS, "example")
                )
                bad, (row, column) = arrays["bad"].astype(bool), arrays["example_pixel"].tolist()
        if period.ndim != 2 or not period.shape == offset.shape == gain.shape == bad.shape:
            raise ValueError("its maps are not all of one (rows, columns) shape")
    except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or error
        raise ScanError(f"cannot read {path} as a calibration from calibrate_detector: {cause}") from error
    period[bad] = offset[bad] = gain[bad] = np.nan
    return DetectorCalibration(period, offset, gain, example, (row, column))
