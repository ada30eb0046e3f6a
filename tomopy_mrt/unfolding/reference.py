"""An earlier scan or a model as the start: what is unfolded is then the folded difference from it."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter, uniform_filter

from ..core.errors import InputError
from ..core.invalid import fill_sinogram
from ..core.stack import Stack
from .methods.folds import Folds, encoded
from .problem import Problem, Sinogram, measured, noise_of, sampled_angles, wrap
from .quality.verdict import Verdict

# In periods: less noise than this does no harm.
_FAINT_NOISE = 0.02
# A result with a smaller share of expected errors needs no second try without the reference.
_SURE = 1e-4
# Two angles are the same within this share of the usual step.
_SAME_ANGLE = 0.51
# In periods from the mean of its neighbours: an edge of the reference, and a change that may have wrapped.
_EDGE, _NEARLY_WRAPPED = 0.25, 0.35


class Guide(NamedTuple):
    """A row of the reference, and where that was interpolated."""

    values: Sinogram
    filled: NDArray[np.bool_]


def reference_stack(reference: Any, data: Stack) -> Stack | None:
    if reference is None:
        return None
    stack = Stack(reference, data.sinogram_order, "`reference=`")
    if tuple(stack.array.shape) != tuple(data.array.shape):
        raise InputError(
            f"`reference=` must have the data's shape {data.array.shape}, not {stack.array.shape}"
        )
    return stack


def at_angles(
    sinograms: NDArray[Any],
    own_theta: NDArray[np.float64],
    theta: NDArray[np.float64],
    centers: ArrayLike | None,
) -> NDArray[Any]:
    """For each of ``theta``, the nearest projection of (rows, angles, columns); NaN if none is near.

    One from the opposite direction is mirrored about each row's axis. It keeps its edge beyond the detector.
    """
    half_turns = np.subtract.outer(theta, own_theta) / np.pi
    is_opposite, distances = np.rint(half_turns) % 2 == 1, np.pi * np.abs(wrap(half_turns))
    # Mirroring blurs, so the same direction is preferred.
    step = float(np.median(np.diff(np.sort(own_theta)))) if own_theta.size > 1 else 0.0
    nearest = (distances + 0.1 * step * is_opposite).argmin(axis=1)
    chosen = np.arange(theta.size), nearest
    result = sinograms[:, nearest].astype(np.result_type(sinograms.dtype, np.float32))
    columns = np.arange(sinograms.shape[2])
    axes = np.broadcast_to((columns.size - 1) / 2 if centers is None else centers, len(result))
    for sinogram, axis in zip(result, axes, strict=True):
        for angle in np.flatnonzero(is_opposite[chosen]):
            sinogram[angle] = np.interp(2 * axis - columns, columns, sinogram[angle])
    result[:, distances[chosen] > _SAME_ANGLE * step + 1e-9] = np.nan
    return result


def as_guide(reference: Sinogram, problem: Problem) -> Guide | None:
    """A row of the reference in the problem's order, without its noise; None if it does not fit."""
    guide = np.array(reference if problem.permutation is None else reference[problem.permutation], np.float32)
    filled = ~measured(guide, problem.period)
    guide[filled] = np.nan
    if min(guide.shape) < 3 or fill_sinogram(guide) > guide.size / 2:
        return None
    if (noise := noise_of(guide)) > _FAINT_NOISE * problem.period:
        # Wiener's filter in each window: what stands out from the noise is kept.
        detail = guide - uniform_filter(guide, 3)
        guide -= detail * np.minimum(np.float32(noise**2) / (uniform_filter(detail**2, 3) + 1e-30), 1)
    some = sampled_angles(guide)
    steps = np.diff([problem.folded[some], problem.folded[some] - guide[some]]) / problem.period
    alone, with_it = (wrap(steps) ** 2).mean(axis=(1, 2))
    return Guide(guide, filled) if with_it < alone else None


def unfold_guided(
    problems: Mapping[int, Problem],
    guides: Mapping[int, Guide],
    unfold: Callable[[Mapping[int, Problem]], dict[int, Folds]],
) -> dict[int, Folds]:
    """Each row gets the surer of its results with its guide and without one."""
    guided = {}
    changes = {row: _less(problems[row], guide.values) for row, guide in guides.items()}
    found = unfold(changes)
    spikes = {row: _off_neighbours(found[row].unfolded(each)) / each.period for row, each in changes.items()}
    for row, folds in found.items():
        beside = [spikes[other] for other in (row - 1, row + 1) if other in spikes]
        folds, values = (
            _doubting_edges(folds, spikes[row], beside, guides[row], changes[row].period),
            guides[row].values,
        )
        added = np.rint((values - problems[row].folded) / np.float32(problems[row].period))
        guided[row] = replace(folds, counts=folds.counts + added.astype(np.int16), guide=values)
    if len(guided) == len(problems) and all(folds.expected_wrong < _SURE for folds in guided.values()):
        return guided
    return {
        row: min(folds, guided.get(row, folds), key=lambda each: each.expected_wrong)
        for row, folds in unfold(problems).items()
    }


def _doubting_edges(
    folds: Folds, spikes: Sinogram, beside: list[Sinogram], guide: Guide, period: float
) -> Folds:
    """An edge that moves a little changes single samples by a lot, and what wraps there leaves no trace.

    Of the samples that have wrapped, about one in three lands near half a period, so each such one is doubted
    with the two beside it. So is whatever was interpolated at an edge, which keeps the doubts of one step
    alive in the next.
    """
    is_near = spikes > _NEARLY_WRAPPED
    if not (is_near.any() or guide.filled.any()):
        return folds
    # A new edge, such as a crack's, shows in the change of the rows beside this one too.
    edges = np.max([_off_neighbours(guide.values) / period, *beside], axis=0)
    at_edge = maximum_filter(edges > _EDGE, 3)
    if not at_edge.any():
        return folds
    # Noise and zingers come as near anywhere, and the network has judged those.
    at_edges, elsewhere = (float(is_near[part].mean()) if part.any() else 0.0 for part in (at_edge, ~at_edge))
    codes = np.zeros(at_edge.shape, np.uint8) if folds.codes is None else folds.codes.copy()
    for marks, chance in (
        (maximum_filter(is_near, (1, 3)), 1 - elsewhere / (at_edges or 1)),
        (guide.filled, 1.0),
    ):
        codes[marks & at_edge] = np.maximum(codes[marks & at_edge], encoded(chance))
    return replace(folds, codes=codes)


def confirmed(verdict: Verdict, change: Sinogram, period: float) -> Verdict:
    """Without the marks on samples that look like outliers, but have not changed since the reference."""
    if not (verdict.trusted and verdict.doubtful_count):
        return verdict
    is_unknown = np.isnan(change)
    if is_unknown.all():
        return verdict
    off = _off_neighbours(np.where(is_unknown, np.nanmedian(change), change))
    return verdict.marking(verdict.doubtful & (is_unknown | (off > _EDGE * period)))


def _off_neighbours(values: Sinogram) -> Sinogram:
    """How far each sample lies from the mean of the four around it."""
    padded = np.pad(values, 1, "edge")
    return np.abs(values - (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4)


def phase_less_reference(phase: Stack, reference: Stack) -> Stack | None:
    """The wrapped difference, which is read as it is needed; None if that is no smoother than the phase."""
    less = copy.copy(phase)
    less.array = _PhaseDifference(phase.array, reference.array)
    index = int(phase.kept[phase.kept.size // 2])
    images = (each.projection(index, np.complex64) for each in (phase, less))
    radians = (np.angle(image) if phase.array.dtype.kind == "c" else image.real for image in images)
    alone, with_it = (np.nansum(wrap(np.diff(each, 2), 2 * np.pi) ** 2) for each in radians)
    return less if with_it < alone else None


class _PhaseDifference:
    def __init__(self, phase: Any, reference: Any) -> None:
        self.shape, self.dtype, self._arrays = phase.shape, phase.dtype, (phase, reference)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        phase, radians = (np.asanyarray(each[index]) for each in self._arrays)
        radians = np.nan_to_num(radians)
        return phase * np.exp(-1j * radians) if self.dtype.kind == "c" else wrap(phase - radians, 2 * np.pi)


def _less(problem: Problem, guide: Sinogram) -> Problem:
    return replace(problem, folded=-wrap(guide - problem.folded, float(problem.period)))
