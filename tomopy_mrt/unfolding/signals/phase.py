"""Wrapped phase, as from ptychographic tomography."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter

from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.stack import Stack, sample_rows
from ...core.threads import map_threads, thread_count
from ..calibration.air import NO_AIR, Air, listed_columns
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
from ..driver import Unfolder
from ..methods.table import WHOLE_FOLD_METHODS, Method
from ..problem import Problem, Sinogram, wrap
from ..quality.verdict import Verdict
from .base import Signal

_TURN = 2 * np.pi
# A sample this much fainter than its surroundings, or this near the noise, does not guide its neighbours.
_FAINT = 0.3
_NOISE_AMPLITUDES = 2.0
_SURROUNDINGS = 15
# Air that scatters by more radians than this, after the fit, is not air.
_WIDEST_AIR = 0.8


def unfold_phase(
    tomo: Any,
    theta: ArrayLike | None = None,
    center: ArrayLike | None = None,
    *,
    sinogram_order: bool = False,
    ncore: int | None = None,
    air: Any = None,
    mask: Any = None,
    out: Any = None,
    method: str = "auto",
    neighbors: bool | None = None,
    skip_projections: Any = None,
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
    theta, center, sinogram_order, ncore, mask, out, neighbors, skip_projections, return_report
        As in `unfold`. A dask array gives a lazy result, once the ramps are fitted.
    method : {"auto", "robust", "lmu+", "us"}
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
    chosen = Method.validated(method, neighbors, choices=WHOLE_FOLD_METHODS)
    stack = Stack(tomo, sinogram_order, kinds="iufc", mask=mask, skipped=skip_projections)
    geometry, threads = Geometry.validated(theta, center, stack.shape), thread_count(ncore)
    signal = Phase.calibrated(stack, geometry, air, threads)
    phase, report = Unfolder(signal, chosen, geometry).unfold_stack(stack, out, threads, return_report)
    return (phase, report) if return_report else phase


@dataclass(frozen=True, eq=False)
class Phase(Signal):
    """``ramps`` is (angles, 3), and ``sign`` makes the object's phase positive."""

    ramps: NDArray[np.float64]
    air: Air
    is_complex: bool
    noise: float = 0.0
    sign: int = 1
    threshold: float = np.pi
    level_warning = (
        "the margins of the projections do not look like air, so their offsets and ramps may be wrong; "
        "name the columns that see air in every row as `air=`"
    )

    @classmethod
    def calibrated(cls, stack: Stack, geometry: Geometry, air: Any = None, ncore: int = 1) -> Phase:
        """Read the scan once, projection by projection, and then its sample rows."""
        (rows, angles, columns), is_complex = stack.shape, stack.array.dtype.kind == "c"
        if 0 in stack.shape:
            return cls(np.zeros((angles, 3)), NO_AIR, is_complex)
        if not is_complex:
            refuse_unwrapped(stack.projection(angles // 2, np.float64))
        in_air = find_air_columns(stack) if air is None else np.unique(listed_columns(air, columns))
        ramps = np.array(
            map_threads(lambda index: fit_ramp(read_projection(stack, index), in_air), range(angles), ncore)
        )

        plain = cls(ramps, NO_AIR, is_complex)
        margins = np.stack(
            [
                plain._flattened(stack.sinogram(row, plain.read_dtype), row)[:, in_air]
                for row in sample_rows(rows)
            ]
        )
        flattened = margins[margins != 0]
        is_air = bool(flattened.size and np.angle(flattened).std() < _WIDEST_AIR)
        noise = float(flattened.imag.std()) if is_air and is_complex else 0.0
        level = Air(0.0, tuple(map(int, in_air)), is_air and not is_tilted(margins, in_air, columns))
        # The unfolder expects an object above its air, so both signs are tried.
        trials = [cls(ramps, level, is_complex, noise, sign) for sign in (1, -1)]
        scores = map_threads(lambda trial: trial._badness(stack, geometry), trials, ncore)
        return trials[scores[1] < scores[0]]

    @property
    def read_dtype(self) -> type:
        return np.complex128 if self.is_complex else np.float64

    def to_problem(self, stored: NDArray[Any], row: int) -> Sinogram:
        waves = self._flattened(stored, row)
        amplitude = np.abs(waves)
        floor = np.maximum(_FAINT * uniform_filter(amplitude, _SURROUNDINGS), _NOISE_AMPLITUDES * self.noise)
        return np.where(amplitude > floor, self.sign * np.angle(waves), np.nan).astype(np.float32)

    def air_of(self, problem: Problem | None) -> Air:
        return self.air

    def from_problem(
        self, unfolded: Sinogram, verdict: Verdict | None, read: Callable[[], NDArray[Any]], row: int
    ) -> tuple[NDArray[Any], Verdict | None]:
        phase = self.sign * unfolded
        faint = np.isnan(phase)
        if faint.any() and not faint.all():
            fill_sinogram(phase)
            waves = self._flattened(read(), row)[faint]
            phase[faint] += np.where(waves == 0, np.nan, wrap(np.angle(waves) - phase[faint], _TURN))
        return phase, verdict

    def _flattened(self, stored: NDArray[Any], row: int) -> Waves:
        return as_waves(stored) * np.exp(-1j * plane(self.ramps, np.array(row), np.arange(stored.shape[1])))

    def _badness(self, stack: Stack, geometry: Geometry) -> float:
        """How badly the sample rows unfold: their expected share of wrong samples, and that below the air."""
        total = 0.0
        for row in sample_rows(stack.rows):
            block = Stack(stack.read(slice(row, row + 1), self.read_dtype), True, kinds="iufc")
            alone = range(row, row + 1)
            phase, (verdict,) = Unfolder(self, Method(), geometry).unfold_block(block, alone, alone)
            total += verdict.evidence["expected_wrong"] + 0.01 * float(
                np.mean(self.sign * phase < -np.pi / 2)
            )
        return total
