"""The offset and linear ramp that each projection of a phase scan carries, fitted in the air."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.errors import InputError
from ....core.stack import Stack, runs

Waves = NDArray[np.complex128]

_PROBED_PROJECTIONS = 64
_FIRST_MARGIN, _BAND_ROWS = 0.03, 16
# A column is still air while its phase scatters little more than that of the outermost ones.
_SCATTER_GROWTH = 1.25
_SCATTER_FLOOR = 1e-3
_FEWEST_JUMPS = 4
# The planes are alike if their climbs, as unit phasors, keep this length on average.
_ALIKE, _FEWEST_ALIKE = 0.7, 16
CLIMB_ERRORS = 3


def as_waves(values: NDArray[Any]) -> Waves:
    """Complex samples whose amplitude is their weight: 0 for those that are not finite."""
    finite = np.isfinite(values)
    known = np.where(finite, values, 0)
    return known if np.iscomplexobj(values) else np.exp(1j * known) * finite


def read_projection(stack: Stack, index: int) -> Waves:
    return as_waves(stack.projection(index, np.complex128 if stack.array.dtype.kind == "c" else np.float64))


def plane(ramp: NDArray[np.float64], rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.float64]:
    """The phase of ``ramp`` (offset, slope along the rows, slope along the columns) on a grid."""
    return ramp[..., 0, None] + ramp[..., 1, None] * rows + ramp[..., 2, None] * columns


def find_air_columns(stack: Stack) -> NDArray[np.intp]:
    """The margins on both sides that the object never enters."""
    probed = stack.kept[:: 1 + stack.kept.size // _PROBED_PROJECTIONS].tolist()
    inside = _unpadded_columns(stack, probed)
    bands, columns = np.arange(0, stack.rows, _BAND_ROWS), inside.stop - inside.start
    first = min(max(2, round(_FIRST_MARGIN * columns)), max(columns // 2, 1))
    outermost = np.unique(np.r_[:first, columns - first : columns])
    # Bends are blind to any ramp, so an error of the fit far from the edges does not look like an object.
    bends = np.zeros(columns)
    for index in probed:
        waves = read_projection(stack, index)[:, inside]
        # Summed over a few rows, a gentle slope stands out of the noise.
        steps = np.add.reduceat(waves[:, 1:] * waves[:, :-1].conj(), bands)
        usual = steps[:, outermost[outermost < columns - 1]].sum()
        scatter = np.abs(steps) * np.angle(steps * usual.conj()) ** 2
        bends[:-1] += scatter.sum(axis=0) / np.maximum(np.abs(steps).sum(axis=0), 1e-300) / len(probed)
    bends[-1] = bends[max(columns - 2, 0)]
    chance = 1 + 4 * np.sqrt(2 / (bands.size * len(probed)))
    quiet = bends <= _SCATTER_GROWTH * chance * np.median(bends[outermost]) + _SCATTER_FLOOR**2
    # Only the outer part of each quiet run is kept, since an object can begin too gently to be seen.
    left, right = (max(first, int(0.6 * np.argmin(np.append(run, False)))) for run in (quiet, quiet[::-1]))
    return inside.start + np.unique(np.r_[: min(left, columns), max(columns - right, 0) : columns])


def _unpadded_columns(stack: Stack, probed: list[int]) -> slice:
    """Padding, whether zero or NaN, is no air. Where there is none, one projection shows that."""
    seen = np.zeros(stack.shape[2], bool)
    for index in probed:
        seen |= read_projection(stack, index).any(axis=0)
        if seen[0] and seen[-1]:
            break
    return slice(int(seen.argmax()), seen.size - int(seen[::-1].argmax()))


def fit_ramp(waves: Waves, air: NDArray[np.intp]) -> NDArray[np.float64]:
    """The plane that best explains the phase of one (rows, columns) projection in its ``air`` columns."""
    rows = np.arange(len(waves))[:, None]
    waves = waves[:, air]
    adjacent = np.diff(air) == 1
    ramp = np.zeros(3)
    ramp[1] = np.angle((waves[1:] * waves[:-1].conj()).sum())
    ramp[2] = np.angle((waves[:, 1:] * waves[:, :-1].conj())[:, adjacent].sum())

    def rest() -> Waves:
        return waves * np.exp(-1j * plane(ramp, rows, air))

    # Each longer baseline sharpens a slope that is already too good to slip a whole turn over it.
    for lag in 2 ** np.arange(1, int(np.log2(max(len(waves) - 1, 1))) + 1):
        residual = rest()
        ramp[1] += np.angle((residual[lag:] * residual[:-lag].conj()).sum()) / lag
    margins = runs(air)
    for _ in range(2):
        ramp[2] += _slope_within(rest().sum(axis=0), air, margins)
    if len(margins) > 1:
        residual = rest()
        first, last = residual[:, margins[0]].sum(), residual[:, margins[-1]].sum()
        ramp[2] += np.angle(last * first.conj()) / margin_distance(air)
    return _refined(ramp, waves, air)


def with_turns(
    ramp: NDArray[np.float64], turns: int, waves: Waves, air: NDArray[np.intp]
) -> NDArray[np.float64]:
    """The fitted plane that climbs ``turns`` more from the first margin to the last."""
    return _refined(ramp + np.array([0, 0, 2 * np.pi * turns / margin_distance(air)]), waves[:, air], air)


def margin_distance(air: NDArray[np.intp]) -> float:
    margins = runs(air)
    return float(air[margins[-1]].mean() - air[margins[0]].mean())


def climb_error(flat: Waves, air: NDArray[np.intp]) -> float:
    """By how many turns a fitted plane may miss its climb between the margins; ``flat`` is without it."""
    margins = runs(air)
    # Each half of the rows in each margin gives the slope again.
    halves = [half.sum(axis=0) for half in np.array_split(flat[:, air], min(2, len(flat)))]
    slopes = [_slope_within(half, air, [run]) for half in halves for run in (margins[0], margins[-1])]
    return float(np.sqrt(np.mean(np.square(slopes)))) * margin_distance(air) / (2 * np.pi)


def turns_to_usual(ramps: NDArray[np.float64], air: NDArray[np.intp], error: float) -> NDArray[np.intp]:
    """The turns that bring each plane to the scan's usual slope, if their slopes differ by little else.

    Narrow margins say how far a plane climbs between them only up to whole turns. If their ``error``
    allows it, the usual plane is the one that climbs least.
    """
    climbs = ramps[:, 2] * margin_distance(air) / (2 * np.pi)
    common = np.exp(2j * np.pi * climbs).mean() if len(climbs) >= _FEWEST_ALIKE else 0
    if abs(common) < _ALIKE:
        return np.zeros(len(climbs), np.intp)
    turns = np.rint(climbs - np.angle(common) / (2 * np.pi))
    usual = round(np.median(turns))
    return (usual * (abs(usual) > CLIMB_ERRORS * error) - turns).astype(np.intp)


def _refined(ramp: NDArray[np.float64], waves: Waves, air: NDArray[np.intp]) -> NDArray[np.float64]:
    """A least-squares fit to ``waves``, those of the air, from slopes that are nearly right."""
    rows = np.arange(len(waves))[:, None]
    residual = waves * np.exp(-1j * plane(ramp, rows, air))
    level = np.angle(residual.sum())
    residual *= np.exp(-1j * level)
    design = np.stack(np.broadcast_arrays(1.0, rows - rows.mean(), air - air.mean()), axis=-1).reshape(-1, 3)
    weighted = design * np.abs(residual).reshape(-1, 1) ** 2
    normal, moments = (
        np.einsum("ni,nj", weighted, design),
        np.einsum("ni,n", weighted, np.angle(residual).ravel()),
    )
    offset, down, across = np.linalg.lstsq(normal, moments, rcond=None)[0]
    return ramp + np.array([level + offset - down * rows.mean() - across * air.mean(), down, across])


def _slope_within(line: Waves, columns: NDArray[np.intp], margins: list[slice]) -> float:
    """The slope common to the runs of columns, each with an offset of its own."""
    moment = spread = 0.0
    for run in margins:
        weights = np.abs(line[run])
        if weights.any():
            distances = columns[run] - np.average(columns[run], weights=weights)
            moment += np.sum(weights * distances * np.angle(line[run] * line[run].sum().conj()))
            spread += np.sum(weights * distances**2)
    return moment / spread if spread else 0.0


def is_tilted(waves: Waves, air: NDArray[np.intp], columns: int) -> bool:
    """Whether a run of ``air`` slopes in every row at all angles, by enough to slip a fold.

    ``waves`` is (rows, angles, air), less the fitted planes. Margins in the object fit a plane, but only
    from one to the other.
    """
    for run in runs(air):
        part = waves[..., run]
        weights = np.abs(part)
        phase = np.angle(part * part.sum(axis=2, keepdims=True).conj())
        distances = air[run] - air[run].mean()
        spreads, moments = (weights * distances**2).sum(axis=2), (weights * distances * phase).sum(axis=2)
        rows = [
            moment[spread > 0] / spread[spread > 0] for moment, spread in zip(moments, spreads, strict=True)
        ]
        tilts = [abs(row.mean()) - 4 * row.std() / row.size**0.5 for row in rows if row.size > 2]
        if min(tilts, default=0) > np.pi / columns:
            return True
    return False


def refuse_unwrapped(phase: NDArray[Any]) -> None:
    """Refuse a (rows, columns) projection that is in other units than radians."""
    values = phase[np.isfinite(phase)]
    if not values.size:
        return
    low, high = float(values.min()), float(values.max())
    if max(-low, high) > 100 and high - low > 100:
        raise InputError(
            f"the phase runs from {low:.4g} to {high:.4g}: give wrapped radians, "
            "not degrees or counts, or give the complex projections"
        )
    # The folds are jumps across the whole range. An edge of the sample has no reason to be just that high.
    for period, unit in ((1, "turns"), (2, "multiples of pi")):
        is_range = min(abs(low), abs(low + period / 2)) < 0.1 * period and 0.85 < (high - low) / period < 1.15
        if is_range and _folds_at(np.where(np.isfinite(phase), phase, np.nan) / period):
            raise InputError(
                f"the phase runs from {low:.3g} to {high:.3g} and jumps from one end to the other, so it is "
                f"in {unit}: multiply it by {'2 pi' if period == 1 else 'pi'} to give radians"
            )


def _folds_at(turns: NDArray[Any]) -> bool:
    """Whether steps of nearly a whole turn are no mere tail of the lesser ones."""
    steps = np.abs(np.r_[np.diff(turns, axis=0).ravel(), np.diff(turns, axis=1).ravel()])
    whole, lesser = np.count_nonzero(steps > 0.7), np.count_nonzero((steps > 0.5) & (steps <= 0.7))
    # A plate has such steps too, but few, and no values between its two levels.
    is_plate = whole < 0.05 * steps.size and np.mean(np.abs(turns - np.nanmin(turns) - 0.5) < 0.25) < 0.005
    return bool(not is_plate and whole >= min(_FEWEST_JUMPS, 2 * len(turns)) and whole > lesser / 2)
