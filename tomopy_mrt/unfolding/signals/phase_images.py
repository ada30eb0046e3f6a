"""A phase scan projection by projection: its planes, and each projection unwrapped as an image.

Misalignment and uneven angles do no harm to an image. Sinograms allow steeper objects, if aligned.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.geometry import Geometry
from ...core.invalid import fill_sinogram
from ...core.stack import Stack, sample_rows
from ...core.threads import map_threads
from ..calibration.air import Air, listed_columns
from ..calibration.phase.image_folds import ImageFolds, UnwrappedImage, vortices_among
from ..calibration.phase.images import Standing, has_vortex, is_torn, turns_across, unwrap_plainly
from ..calibration.phase.planes import Planes, flat_image, guiding
from ..calibration.phase.ramps import (
    CLIMB_ERRORS,
    Waves,
    climb_error,
    find_air_columns,
    fit_ramp,
    is_tilted,
    margin_distance,
    read_projection,
    refuse_unwrapped,
    turns_to_usual,
    with_turns,
)
from ..driver import Unfolder
from ..methods.table import Method
from ..problem import Sinogram
from ..quality.verdict import Verdict
from .line_integrals import LineIntegrals

# Air that scatters by more radians than this, after the fit, is not air.
_WIDEST_AIR = 0.8
_TRIED_IMAGES, _NOISE_PROBES = 5, 8
_MOSTLY = 0.75
# Shares of an image: expected to be wrong if a method is lost, and in dispute if its flaws are local.
_LOST, _LOCAL = 0.05, 0.2
_LOCAL_DOUBTS = {"expected_wrong"}
# Shifts along the axis change the sum of a projection by less than this share.
_SAME_TOTAL = 0.05


class Trial(NamedTuple):
    """How some sinograms or images unfolded: the share that is trusted, and how wrong they look."""

    trusted: float
    badness: float

    @classmethod
    def of(cls, results: Sequence[tuple[NDArray[Any], Verdict]]) -> Trial:
        """From unfolded turns, with the object above its air, and the verdicts on them."""
        trusted, badness = [], []
        for turns, verdict in results:
            figures = verdict.evidence
            trusted.append(set(verdict.broken_limits) <= {"doubtful_in_projections", "invalid"})
            # An object too weak to lie far below its air still does so on average.
            below_air = np.mean(turns < -0.25) + 0.1 * (np.nansum(turns) < 0)
            badness.append(figures["expected_wrong"] + below_air)
        return cls(float(np.mean(trusted)), float(np.mean(badness)))


class _Read(NamedTuple):
    ramp: NDArray[np.float64]
    climb_error: float
    is_ramp_sure: bool
    image: UnwrappedImage | None = None


@dataclass(frozen=True, eq=False)
class Projections:
    """``images`` are the plain unwrappings, of which there are none if the rows are to be kept apart."""

    stack: Stack
    planes: Planes
    air: Air
    images: list[UnwrappedImage]
    vortices: tuple[int, ...]
    sign: int
    ncore: int

    @classmethod
    def read(cls, stack: Stack, air: Any, ncore: int, as_images: bool) -> Projections:
        (rows, angles, columns), is_complex = stack.shape, stack.array.dtype.kind == "c"
        if not is_complex:
            refuse_unwrapped(stack.projection(int(stack.kept[stack.kept.size // 2]), np.float64))
        in_air = find_air_columns(stack) if air is None else np.unique(listed_columns(air, columns))
        noise = _noise_in_air(stack, in_air) if is_complex else 0.0

        def read(index: int, ramp: NDArray[np.float64] | None = None, turns: int = 0) -> _Read:
            waves = read_projection(stack, index)
            ramp = fit_ramp(waves, in_air) if ramp is None else with_turns(ramp, turns, waves, in_air)
            return _read_image(waves, ramp, in_air, noise, as_images)

        found = map_threads(read, range(angles), ncore)
        seen = [index for index, one in enumerate(found) if one.ramp.any()]
        ramps = np.array([one.ramp for one in found])
        error = float(np.median([found[index].climb_error for index in seen] or 0))
        for index, turns in zip(seen, turns_to_usual(ramps[seen], in_air, error).tolist(), strict=True):
            if turns and not found[index].is_ramp_sure:
                found[index] = read(index, found[index].ramp, turns)
        planes = Planes(np.array([one.ramp for one in found]), is_complex, noise)
        images = [one.image for one in found if one.image]
        vortices = vortices_among(images)

        margins = np.stack(
            [planes.flat_row(stack.sinogram(row, planes.dtype), row)[:, in_air] for row in sample_rows(rows)]
        )
        margins[:, list(vortices)] = 0
        level = Air(
            0.0, tuple(map(int, in_air)), _is_air(margins) and not is_tilted(margins, in_air, columns), True
        )
        return cls(
            stack,
            planes,
            level,
            images,
            vortices,
            -1 if sum(image.total for image in images) < 0 else 1,
            ncore,
        )

    @property
    def are_mostly_sure(self) -> bool:
        return bool(self.images) and len(self._unsure) <= (1 - _MOSTLY) * self.stack.kept.size

    def choose(self, positive: Trial, negative: Trial) -> tuple[int, bool]:
        """The object's sign, and whether the images do better than the sinograms, tried with either sign."""
        sign, by_rows = (-1, negative) if negative.badness < positive.badness else (1, positive)
        # The default method may be lost where the smallest steps are not, and these seldom miss the sign.
        is_plain = 2 * sum(image.standing > Standing.NONE for image in self.images) > self.stack.kept.size
        if is_plain and by_rows.trusted < 1:
            sign, by_rows = self.sign, (positive if self.sign > 0 else negative)
        if not self._unsure:
            return sign, False
        tried = [self._unsure[index] for index in sample_rows(len(self._unsure), _TRIED_IMAGES)]
        trials = {
            sign: Trial.of(
                [result[1:] for result in map_threads(partial(self._unfold, sign), tried, self.ncore)]
            )
            for sign in ((sign,) if is_plain else (1, -1))
        }
        other = min(trials, key=lambda sign: trials[sign].badness)
        return (other, True) if trials[other].badness < by_rows.badness else (sign, False)

    def folds(self, sign: int) -> ImageFolds:
        """All that the projections say, once the default method has unfolded the unsure ones."""
        unsure = self._unsure
        better = dict(zip(unsure, map_threads(partial(self._better, sign), unsure, self.ncore), strict=True))
        images = [better.get(index, image) for index, image in enumerate(self.images)]
        # Every projection holds the same matter, so one that lost a turn behind its edges stands out.
        totals = np.array([image.total for image in images])
        usual = np.median(totals[self.stack.kept])
        is_odd = np.abs(totals - usual) > _SAME_TOTAL * abs(usual)
        for index in unsure:
            if is_odd[index] or (images[index].doubtful.nnz and is_odd[unsure].mean() > 1 - _MOSTLY):
                images[index] = replace(images[index], standing=Standing.LIKELY)
        return ImageFolds.of(images)

    @property
    def _unsure(self) -> list[int]:
        unsure = {index for index, image in enumerate(self.images) if image.standing < Standing.SURE}
        return sorted(unsure - set(self.vortices))

    def _unfold(self, sign: int, index: int) -> tuple[Waves, Sinogram, Verdict]:
        """One projection as the default method takes a sinogram, with its rows for angles."""
        waves = flat_image(read_projection(self.stack, index), self.planes.ramps[index])
        image = Stack(sign * guiding(waves, self.planes.noise), True)
        # An image closes no turn, and has no slice to be damaged.
        geometry = Geometry(np.linspace(0, 1, image.shape[1]), image.shape[2], None)
        unfolder = Unfolder(LineIntegrals(0.5, self.air), Method(), geometry)
        (unfolded,), (verdict,) = unfolder.unfold_block(image, range(1), range(1))
        return waves, unfolded, replace(verdict, trusted=True).with_evidence(damage_over_noise=0)

    def _better(self, sign: int, index: int) -> UnwrappedImage:
        """The default method's result or, where the check doubts that, the plain one if it is no worse."""
        waves, unfolded, verdict = self._unfold(sign, index)
        fill_sinogram(unfolded)
        turns, unwrapped = np.angle(waves) / (2 * np.pi), sign * unfolded
        is_lost = verdict.evidence["expected_wrong"] > _LOST
        if not is_lost and is_torn(unwrapped):
            return replace(UnwrappedImage.of(turns, unwrapped, Standing.LIKELY), has_vortex=True)
        if verdict.trusted:
            return UnwrappedImage.of(turns, unwrapped, Standing.SURE)
        plain, standing = _levelled(guiding(waves, self.planes.noise), np.array(self.air.columns))
        apart = np.abs(plain - unwrapped) > 0.5
        if standing > Standing.NONE and (is_lost or apart.mean() < _LOST):
            unwrapped = plain
        # A flaw in a few lines need not cost the other rows their trust.
        is_local = not is_lost and set(verdict.broken_limits) <= _LOCAL_DOUBTS
        if not is_local:
            return UnwrappedImage.of(turns, unwrapped, Standing.LIKELY)
        doubtful = verdict.doubtful | (apart & (apart.mean() < _LOCAL))
        return UnwrappedImage.of(turns, unwrapped, Standing.SURE, doubtful)


def _levelled(image: Sinogram, air: NDArray[np.intp]) -> tuple[Sinogram, Standing]:
    unwrapped, standing = unwrap_plainly(image)
    return unwrapped - np.rint(np.median(unwrapped[:, air])), standing


def _read_image(
    waves: Waves, ramp: NDArray[np.float64], air: NDArray[np.intp], noise: float, as_image: bool
) -> _Read:
    def flattened(turns: int | None) -> tuple[NDArray[np.float64], Waves, Sinogram]:
        turned = with_turns(ramp, turns, waves, air) if turns else ramp
        flat = flat_image(waves, turned)
        return turned, flat, guiding(flat, noise)

    ramp, flat, image = flattened(0)
    error = climb_error(flat, air)
    # Between narrow margins, only the way through the image says how many turns a plane climbs.
    turns = turns_across(image[:, air[0] : air[-1] + 1]) if margin_distance(air) else 0
    if turns:
        ramp, flat, image = flattened(turns)
    if not as_image:
        return _Read(ramp, error, turns is not None)
    unwrapped, standing = _levelled(image, air)
    is_spoilt, is_sure = has_vortex(image), standing == Standing.SURE
    if turns is None and standing > Standing.NONE and not is_spoilt:
        across = _across(unwrapped, air)
        if across and (is_sure or abs(across) < CLIMB_ERRORS * error):
            ramp, flat, image = flattened(across)
            unwrapped, standing = _levelled(image, air)
    if standing == Standing.NONE and not is_spoilt:
        return _Read(ramp, error, turns is not None, UnwrappedImage.none(image.shape))
    kept = UnwrappedImage.of(np.angle(flat) / (2 * np.pi), unwrapped, max(standing, Standing.LIKELY))
    return _Read(ramp, error, turns is not None or is_sure, replace(kept, has_vortex=is_spoilt))


def _across(unwrapped: Sinogram, air: NDArray[np.intp]) -> int:
    return round(float(np.median(unwrapped[:, air[-1]] - unwrapped[:, air[0]])))


def _is_air(margins: Waves) -> bool:
    return bool(margins.any() and np.angle(margins[margins != 0]).std() < _WIDEST_AIR)


def _noise_in_air(stack: Stack, air: NDArray[np.intp]) -> float:
    """The scatter of complex samples about the fitted planes, or 0 if the margins are no air."""
    noises = []
    for index in stack.kept[sample_rows(stack.kept.size, _NOISE_PROBES)].tolist():
        waves = read_projection(stack, index)
        margins = flat_image(waves, fit_ramp(waves, air))[:, air]
        noises.append(margins[margins != 0].imag.std() if _is_air(margins) else 0.0)
    return float(np.median(noises))
