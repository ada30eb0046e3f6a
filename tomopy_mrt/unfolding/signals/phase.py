"""Wrapped phase, as from ptychographic tomography."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.stack import Stack, sample_rows
from ...core.threads import map_threads, thread_count
from ..calibration.air import NO_AIR, Air
from ..calibration.phase.image_folds import ImageFolds
from ..calibration.phase.images import Standing
from ..calibration.phase.planes import Planes, guiding
from ..driver import Unfolder
from ..methods.table import WHOLE_FOLD_METHODS, Method
from ..methods.user_method import UserMethod
from ..problem import Problem, Sinogram, wrap
from ..quality.verdict import WRONG_LIMIT, Verdict
from ..reference import phase_less_reference, reference_stack
from ..signal_interface import Signal
from .phase_images import Projections, Trial

_TURN = 2 * np.pi
_TRIED_ROWS = 3
# The share of the projections that may be named as doubtful.
_FEW = 0.25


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
    method: str | UserMethod = "auto",
    neighbors: bool | None = None,
    skip_projections: Any = None,
    reference: Any = None,
    device: str = "auto",
    return_report: bool = False,
    progress: bool = False,
) -> Any:
    """Unwrap a phase scan whose projections each have an unknown offset and linear ramp.

    A plane is fitted to the air of each projection and taken out. Each projection is then unwrapped as an
    image, so the scan need not be aligned. Where that leaves doubt, and the projections agree with their
    neighbours, the sinograms are unfolded as `unfold` does.

    Parameters
    ----------
    tomo : array_like
        Wrapped radians or complex projections, (angles, rows, columns) or one (angles, columns) sinogram.
        Amplitudes weight the fit, and samples too faint to have a reliable phase do not guide the others.
    theta, center, sinogram_order, ncore, mask, out, neighbors, skip_projections, return_report, progress
        As in `unfold`. A dask array gives a lazy result, once the ramps are fitted.
    reference, device
        As in `unfold`. The reference holds unwrapped radians.
    method : {"auto", "robust", "lmu+", "us"} or callable
        Your own gets radians without their ramps, with the threshold pi.
        Its result is rounded to whole periods.
    air : slice or list of int, optional
        The columns that see air at every angle. By default they are found at the two sides.

    Returns
    -------
    phase : ndarray
        Float32 radians, zero in the air and with the input's sign; NaN where a sample is not finite or has
        no amplitude.
    report : Report
        Only with ``return_report``. Its ``doubtful_projections`` names those with vortices.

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
    chosen = Method.validated(method, neighbors, choices=WHOLE_FOLD_METHODS, device=device)
    stack = Stack(tomo, sinogram_order, kinds="iufc", mask=mask, skipped=skip_projections)
    geometry, threads = Geometry.validated(theta, center, stack.shape), thread_count(ncore)
    signal = Phase.calibrated(stack, geometry, air, threads, chosen, reference_stack(reference, stack))
    phase, report = Unfolder(signal, chosen, geometry).unfold_stack(
        stack, out, threads, return_report, progress, reference
    )
    return (phase, report) if return_report else phase


@dataclass(frozen=True, eq=False)
class Phase(Signal):
    """``sign`` makes the object's phase positive.

    ``images`` has what the projections say on their own, and ``vortices`` marks those that no folds can mend.
    Where the projections leave no doubt, the sinograms are not unfolded at all.
    """

    planes: Planes
    air: Air
    sign: int = 1
    images: ImageFolds | None = None
    vortices: tuple[int, ...] = ()
    threshold: float = np.pi
    level_warning = (
        "the margins of the projections do not look like air, so their offsets and ramps may be wrong"
    )

    @classmethod
    def calibrated(
        cls,
        stack: Stack,
        geometry: Geometry,
        air: Any = None,
        ncore: int = 1,
        method: Method | None = None,
        reference: Stack | None = None,
    ) -> Phase:
        """Read the scan projection by projection, and try whether its sinograms or its images do better."""
        if 0 in stack.shape:
            return cls(Planes(np.zeros((stack.shape[1], 3)), stack.array.dtype.kind == "c"), NO_AIR)
        if reference and (less := phase_less_reference(stack, reference)):
            # The folds of a steep sample would mislead the fit of the ramps, and the images.
            projections = Projections.read(less, air, ncore, as_images=False)
            sign = -1 if np.nansum(reference.projection(reference.shape[1] // 2)) < 0 else 1
            return cls(projections.planes, projections.air, sign, vortices=projections.vortices)
        method = method or Method(neighbors=True)
        projections = Projections.read(stack, air, ncore, as_images=method.neighbors)
        plain = cls(projections.planes, projections.air, vortices=projections.vortices)
        if projections.are_mostly_sure:
            sign, by_images = projections.sign, True
        else:
            signs = [replace(plain, sign=sign) for sign in (1, -1)]
            by_rows = map_threads(lambda signal: signal._try_rows(stack, geometry, method), signs, ncore)
            sign, by_images = projections.choose(*by_rows)
        if not by_images:
            return replace(plain, sign=sign)
        images = projections.folds(sign)
        return replace(plain, sign=sign, images=images, vortices=images.vortices)

    @property
    def read_dtype(self) -> type:
        return self.planes.dtype

    def only_for(self, rows: range) -> Phase:
        return self if self.images is None else replace(self, images=self.images.select(rows))

    def settled(self, read: Callable[[], NDArray[Any]], row: int) -> tuple[NDArray[Any], Verdict] | None:
        if self.images is None or self._left_open(row).mean() > WRONG_LIMIT:
            return None
        phase = self._from_images(read(), row)
        valid = np.isfinite(phase)
        return phase, self._with_doubts(self._clear(phase), self._left_open(row), valid)

    def to_problem(self, stored: NDArray[Any], row: int) -> Sinogram:
        turns = guiding(self.planes.flat_row(stored, row), self.planes.noise)
        turns[list(self.vortices)] = np.nan
        return np.float32(self.sign * _TURN) * turns

    def as_result(self, unfolded: NDArray[Any], row: int) -> Sinogram:
        return self.sign * unfolded

    def air_of(self, problem: Problem | None, row: int) -> Air:
        return self.air

    def from_problem(
        self, unfolded: Sinogram, verdict: Verdict | None, read: Callable[[], NDArray[Any]], row: int
    ) -> tuple[NDArray[Any], Verdict | None]:
        phase = self.sign * unfolded
        faint = np.isnan(phase)
        if verdict is None or faint.all():
            return phase, verdict
        if faint.any():
            fill_sinogram(phase)
            waves = self.planes.flat_row(read(), row)[faint]
            phase[faint] += np.where(waves == 0, np.nan, wrap(np.angle(waves) - phase[faint], _TURN))
        valid, doubtful = np.isfinite(phase), np.zeros(phase.shape, bool)
        if self.images is not None:
            left_open, other = self._left_open(row), self._from_images(read(), row)
            taken = left_open.sum(axis=1) == 0
            taken[list(self.vortices)] = False
            disputed = np.abs(other - phase) > np.pi
            if verdict.trusted and np.mean(disputed & taken[:, None]) <= WRONG_LIMIT:
                verdict = verdict.marking(verdict.doubtful & ~taken[:, None])
            elif np.mean(self.images.standing < Standing.SURE) > _FEW:
                # Neither way is sure. Where the two differ says most, and the sinogram's verdict says why.
                taken, doubtful = np.ones_like(taken), disputed & verdict.trusted
                verdict = verdict.marking(disputed)
            else:
                taken, doubtful, verdict = np.ones_like(taken), left_open, self._clear(other)
            phase[taken] = other[taken]
        return phase, self._with_doubts(verdict, doubtful, valid)

    def _from_images(self, stored: NDArray[Any], row: int) -> Sinogram:
        assert self.images is not None
        waves = self.planes.flat_row(stored, row)
        phase = _TURN * self.images.unwrap(np.angle(waves) / _TURN, row)
        return np.where(waves == 0, np.nan, phase).astype(np.float32)

    def _left_open(self, row: int) -> NDArray[np.bool_]:
        """The samples that the projections alone leave in doubt, those with vortices aside."""
        assert self.images is not None
        left = self.images.doubtful_in(row) | (self.images.standing < Standing.SURE)[:, None]
        left[list(self.vortices)] = False
        return left

    def _clear(self, phase: Sinogram) -> Verdict:
        """The verdict on a row that the projections vouch for, which they cannot do for its level."""
        filled = self.sign * phase
        invalid = fill_sinogram(filled) / phase.size
        no_air = invalid < 1 and self.air.is_missing_in(filled, _TURN)
        return replace(Verdict.of(phase.shape, invalid=invalid, no_air=no_air), level_known=self.air.known)

    def _with_doubts(
        self, verdict: Verdict, doubtful: NDArray[np.bool_], valid: NDArray[np.bool_]
    ) -> Verdict:
        doubtful[list(self.vortices)] = True
        doubtful &= valid
        return verdict.with_evidence(doubtful_in_projections=doubtful.mean()).marking(
            verdict.doubtful | doubtful
        )

    def _try_rows(self, stack: Stack, geometry: Geometry, method: Method) -> Trial:
        unfolder = Unfolder(self, Method(neighbors=method.neighbors), geometry)
        results = []
        for row in sample_rows(stack.rows, _TRIED_ROWS):
            span = unfolder.method.span(range(row, row + 1), stack.rows)
            block = Stack(stack.read(slice(span.start, span.stop), self.read_dtype), True, kinds="iufc")
            phase, (verdict,) = unfolder.unfold_block(block, span, range(row, row + 1))
            results.append((self.sign * phase / _TURN, verdict))
        return Trial.of(results)
