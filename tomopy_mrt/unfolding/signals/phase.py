"""Wrapped phase, as from ptychographic tomography."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter

from ...core.errors import UnfoldWarning
from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.stack import Stack, sample_rows
from ...core.threads import map_threads, thread_count
from ..calibration.air import Air, listed_columns
from ..calibration.ramps import (
    Waves,
    as_waves,
    find_air_columns,
    fit_ramp,
    is_tilted,
    plane,
    read_projection,
    refuse_unwrapped,
)
from ..driver import unfold_rows, warn_of_doubts
from ..rows import Job
from ..problem import Sinogram, wrap
from ..quality.report import PackedVerdict, Report, assemble
from .line_integrals import Source

_TURN = 2 * np.pi
# A sample this much fainter than its surroundings, or this near the noise, does not guide its neighbours.
_FAINT = 0.3
_NOISE_AMPLITUDES = 2.0
_SURROUNDINGS = 15
# Air that scatters by more radians than this, after the fit, is not air.
_WIDEST_AIR = 0.8
NO_AIR = (
    "the margins of the projections do not look like air, so their offsets and ramps may be wrong; "
    "name the columns that see air in every row as air= (--air)"
)


@dataclass(frozen=True, eq=False)
class PhaseCalibration:
    """What all rows share. ``ramps`` is (angles, 3); ``sign`` makes the object's phase positive."""

    ramps: NDArray[np.float64]
    air: Air
    noise: float
    sign: int = 1


def unfold_phase(
    tomo: Any,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    sinogram_order: bool = False,
    ncore: int | None = None,
    air: Any = None,
    return_report: bool = False,
) -> Any:
    """Unwrap a phase scan whose projections each have an unknown offset and linear ramp.

    A plane is fitted to the air of each projection and taken out. The sinograms are then unfolded as
    `unfold` does, with neighbouring rows helping each other. This has been tested on simulations only.

    Parameters
    ----------
    tomo : array_like
        Wrapped radians or complex projections, (angles, rows, columns) or one (angles, columns) sinogram.
        Amplitudes weight the fit, and samples too faint to have a reliable phase do not guide the others.
    theta, center, sinogram_order, ncore, return_report
        As in `unfold`.
    air : slice or list of int, optional
        The columns that see air at every angle. By default they are found at the two sides.

    Returns
    -------
    phase : ndarray
        Float32 radians, zero in the air and with the input's sign; NaN where a sample is not finite or has
        no amplitude.
    report : Report
        Only with ``return_report``.

    Warns
    -----
    UnfoldWarning
        Naming the rows that remain doubtful; and if the margins do not look like air.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> truth = -30 * np.tile(np.pad(np.hanning(160), 20), (90, 4, 1))
    >>> offsets = np.random.default_rng(0).uniform(-3, 3, (90, 1, 1))
    >>> phase = mrt.unfold_phase(np.exp(1j * (truth + offsets + 0.02 * np.arange(200))))
    >>> bool(np.abs(phase - truth).max() < 1e-3)
    True
    """
    stack = Stack(tomo, sinogram_order, kinds="iufc")
    geometry = Geometry.validated(theta, center, stack.shape)
    threads = thread_count(ncore)
    calibration = calibrate_phase(stack, geometry, air, threads)
    phase, verdicts = _unfold_rows(stack, 0, calibration, geometry, threads)
    warn_of_doubts(verdicts)
    if not calibration.air.known and np.isfinite(phase).any():
        warnings.warn(NO_AIR, UnfoldWarning, stacklevel=2)
    return (phase, assemble(verdicts, calibration.air.known, stack)) if return_report else phase


def calibrate_phase(stack: Stack, geometry: Geometry, air: Any = None, ncore: int = 1) -> PhaseCalibration:
    """Read the scan once, projection by projection, and then its sample rows."""
    rows, angles, columns = stack.shape
    if 0 in stack.shape:
        return PhaseCalibration(np.zeros((angles, 3)), Air(0.0, (0,), False), 0.0)
    if stack.array.dtype.kind != "c":
        refuse_unwrapped(stack.projection(angles // 2, np.float64))
    in_air = find_air_columns(stack) if air is None else np.unique(listed_columns(air, columns))
    ramps = np.array(
        map_threads(lambda index: fit_ramp(read_projection(stack, index), in_air), range(angles), ncore)
    )

    margins = np.stack([_flattened(stack, row, row, ramps)[:, in_air] for row in sample_rows(rows)])
    flattened = margins[margins != 0]
    is_air = bool(flattened.size and np.angle(flattened).std() < _WIDEST_AIR)
    noise = float(flattened.imag.std()) if is_air and stack.array.dtype.kind == "c" else 0.0
    level = Air(0.0, tuple(map(int, in_air)), is_air and not is_tilted(margins, in_air, columns))
    # The unfolder expects an object above its air, so both signs are tried.
    trials = [PhaseCalibration(ramps, level, noise, sign) for sign in (1, -1)]
    scores = map_threads(lambda trial: _misgivings(stack, trial, geometry), trials, ncore)
    return trials[scores[1] < scores[0]]


def unfold_phase_block(
    block: NDArray[Any], first_row: int, calibration: PhaseCalibration, geometry: Geometry, ncore: int = 1
) -> tuple[NDArray[np.float32], Report]:
    """Unwrap a (rows, angles, columns) block. Blocks must overlap as for ``neighbors``."""
    stack = Stack(block, sinogram_order=True, kinds="iufc")
    phase, verdicts = _unfold_rows(stack, first_row, calibration, geometry, ncore)
    return phase, assemble(verdicts, calibration.air.known, stack)


class _PhaseSource(Source):
    """The phase less its ramps, with the object positive and NaN for the faint samples."""

    def __init__(self, stack: Stack, first_row: int, calibration: PhaseCalibration) -> None:
        super().__init__(stack)
        self.first_row, self.calibration = first_row, calibration

    def waves(self, row: int) -> Waves:
        return _flattened(self.stack, row, self.first_row + row, self.calibration.ramps)

    def sinogram(self, row: int) -> Sinogram:
        waves = self.waves(row)
        amplitude = np.abs(waves)
        floor = np.maximum(
            _FAINT * uniform_filter(amplitude, _SURROUNDINGS), _NOISE_AMPLITUDES * self.calibration.noise
        )
        return np.where(amplitude > floor, self.calibration.sign * np.angle(waves), np.nan).astype(np.float32)


def _unfold_rows(
    stack: Stack, first_row: int, calibration: PhaseCalibration, geometry: Geometry, ncore: int
) -> tuple[NDArray[np.float32], list[PackedVerdict]]:
    source, target = _PhaseSource(stack, first_row, calibration), stack.output()
    verdicts = unfold_rows(Job(np.pi, calibration.air), source, geometry, target, True, ncore)

    def restore(row: int) -> None:
        phase = calibration.sign * target.sinogram(row)
        faint = np.isnan(phase)
        if faint.any() and not faint.all():
            fill_sinogram(phase)
            waves = source.waves(row)[faint]
            phase[faint] += np.where(waves == 0, np.nan, wrap(np.angle(waves) - phase[faint], _TURN))
        target.write(row, phase[None])

    map_threads(restore, range(stack.rows), ncore)
    return target.array, verdicts


def _flattened(stack: Stack, row: int, detector_row: int, ramps: NDArray[np.float64]) -> Waves:
    waves = as_waves(stack.sinogram(row, np.complex128 if stack.array.dtype.kind == "c" else np.float64))
    return waves * np.exp(-1j * plane(ramps, np.array(detector_row), np.arange(stack.shape[2])))


def _misgivings(stack: Stack, calibration: PhaseCalibration, geometry: Geometry) -> float:
    """How badly the sample rows unfold: their expected share of wrong samples, and that below the air."""
    source, job = _PhaseSource(stack, 0, calibration), Job(np.pi, calibration.air)
    total = 0.0
    for row in sample_rows(stack.rows):
        phase, verdict = job.unfold(source.sinogram(row), geometry.select(slice(row, row + 1)))
        assert verdict is not None
        total += verdict.evidence["expected_wrong"] + 0.01 * float(np.mean(phase < -np.pi / 2))
    return total
