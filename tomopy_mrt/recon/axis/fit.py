"""The built-in search for the rotation axis of one sinogram.

The projection at theta + pi mirrors the one at theta. Mirroring about each candidate axis is a convolution,
so one FFT tries them all, and entry n of a curve here belongs to the axis n / 2.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from ..coverage import TURN, Coverage

_SMOOTHING = 1.5
_FEWEST_SHARED_COLUMNS = 8
_PAIR_GROUPS = 48
# The projections on each side of the seam that are joined, and those that show how the sample moves there.
_JOINED, STUDIED = 5, 64
_WIDEST_SEAM = np.deg2rad(10)


class AxisEstimate(NamedTuple):
    """An axis, its standard error, and the ``cost`` of every candidate, which adds up over rows."""

    center: float
    error: float
    cost: NDArray[np.float64]

    @classmethod
    def most_likely(cls, cost: NDArray[np.float64]) -> AxisEstimate:
        """From minus twice the log likelihood. A rival valley counts towards the error."""
        place, bend = _vertex(cost, int(np.argmin(cost)))
        odds = np.exp((cost.min() - cost) / 2)
        spread = np.average((np.arange(len(cost)) - np.argmin(cost)) ** 2, weights=odds)
        return cls(place / 2, float(np.sqrt(max(2 / bend, spread))) / 2 if bend > 0 else np.inf, cost)


def opposite_pairs(theta: NDArray[np.float64]) -> NDArray[np.intp]:
    """The projections whose opposite direction was scanned too."""
    return np.flatnonzero(Coverage.of(theta, TURN).covers(theta + np.pi))


def axis_from_pairs(sinogram: NDArray[np.float32], theta: NDArray[np.float64]) -> AxisEstimate:
    """The axis of a scan that holds opposite projections. It may lie at the very edge of the detector."""
    pairs = opposite_pairs(theta)
    pairs = pairs[np.argsort(theta[pairs] % TURN)]
    opposite = Coverage.of(theta, TURN).interpolation(theta[pairs] + np.pi) @ sinogram
    # The mean of a few neighbouring pairs is a pair too, with less noise.
    sides = [
        [group.mean(axis=0) for group in np.array_split(side, min(len(pairs), _PAIR_GROUPS))]
        for side in (sinogram[pairs], opposite)
    ]
    return _best_mirror(np.array(sides), _FEWEST_SHARED_COLUMNS)


def _best_mirror(pair: NDArray[np.float32], fewest_shared: int) -> AxisEstimate:
    """The axis about which the two sides of a (2, projections, columns) array mirror each other best."""
    _, projections, columns = pair.shape
    length = fft.next_fast_len(2 * columns, real=True)
    sides = ndimage.gaussian_filter1d(pair - pair.mean(), _SMOOTHING, output=float, mode="nearest")
    products = fft.irfft(fft.rfft(sides, length, workers=1).prod(axis=0).sum(axis=0), length, workers=1)
    shared, sums, squares = (
        np.convolve(values, np.ones(columns))
        for values in (np.ones(columns), sides.sum(axis=(0, 1)), (sides**2).sum(axis=(0, 1)))
    )
    mismatch = squares - 2 * products[: 2 * columns - 1]
    contrast = squares - sums**2 / (2 * shared * projections)
    # Air mirrors air about any axis, so a match counts only as far as there is something to match.
    floor = 1e-4 * contrast[columns - 1] / columns * shared + np.finfo(float).tiny
    cost = np.where(shared >= min(fewest_shared, columns), (mismatch + floor) / (contrast + floor), 2)
    best = int(np.argmin(cost))
    # The valley's bottom is taken from the plain mismatch, which the slope of the contrast does not pull.
    variance = mismatch / shared
    place, bend = _vertex(variance, best)
    independent = shared[best] * projections / (4 * _SMOOTHING)
    is_match = cost[best] < 0.5 and bend > 0
    error = np.sqrt(2 * abs(variance[best]) / (bend * independent)) if is_match else np.inf
    return AxisEstimate(place / 2, float(error) / 2, cost - 1)


def even_half_turn(
    sinogram: NDArray[np.float32], theta: NDArray[np.float64]
) -> tuple[NDArray[np.float32], int] | None:
    """The sinogram on an even half turn without its end point, and how many steps it lacks at the end.

    None if the scan falls well short of a half turn.
    """
    turn = Coverage.of(theta, TURN)
    if len(turn.directions) < 4:
        return None
    count = max(round(np.pi / max(np.median(turn.steps), np.mean(turn.steps) / 2)), 4)
    targets = turn.directions[0] + np.arange(count) * np.pi / count
    # The last angle may lie a fraction of a step beyond the scan.
    targets = targets[targets < turn.directions[-1] + 0.5 * np.pi / count]
    missing = count - len(targets)
    if missing > max(_WIDEST_SEAM / np.pi * count, 1):
        return None
    return turn.interpolation(np.minimum(targets, turn.directions[-1])) @ sinogram, missing


def axis_from_half_turn(sinogram: NDArray[np.float32], missing: int) -> AxisEstimate:
    """The axis about which the mirror image of a half turn's start most probably continues its end.

    Vo, Drakopoulos, Atwood and Reinhard (2014) ask for the smoothest seam, given that the sample fits the
    field of view. Here the projections beside the seam say how smooth, so the sample may be of any width.
    """
    angles, width = sinogram.shape
    # Steps in which nothing moves by a pixel say more as their mean. So do the many across a wide seam.
    group = max((angles + missing) // (2 * width), -(-missing // _JOINED), 1)
    spare = -missing % group
    gap = (missing + spare) // group
    count = min(max(angles // 6, 4 * _JOINED) + 2 * gap, STUDIED, (angles - spare) // group)
    if count < 3 * _JOINED + gap or width < 2 * _FEWEST_SHARED_COLUMNS:
        rough = _best_mirror(sinogram[[0, -1], None], width // 5)
        # In a step of the angle, the sample may move by a good part of the arc at the field's rim.
        return rough._replace(error=rough.error + (1 + missing) * np.pi / angles * width / 16)
    ends = np.stack([sinogram[: angles - spare][-count * group :], sinogram[: count * group]])
    ends = ends.reshape(2, count, group, width).mean(axis=2, dtype=float)
    slopes = ndimage.gaussian_filter1d(ends, 1.0, order=1, mode="nearest")
    stripes = np.median(np.abs(np.diff(sinogram.mean(axis=0), 2))) / 1.65
    return AxisEstimate.most_likely(_seam_cost(slopes, gap, stripes))


def _seam_cost(slopes: NDArray[np.float64], missing: int, stripes: float) -> NDArray[np.float64]:
    """Minus twice the log likelihood of each axis, given the (2, projections, columns) at the end and start.

    At each frequency along the detector, successive projections are taken as a Gaussian process.
    """
    width = slopes.shape[2]
    length = fft.next_fast_len(2 * width, real=True)
    # Slopes vanish in the air whatever its level, so they can be padded with zeros.
    spectra = fft.rfft(slopes, length, workers=1)[..., : int(0.35 * length)].transpose(2, 0, 1)
    spectra[:, 1] = -spectra[:, 1].conj()
    chosen = np.r_[:_JOINED, _JOINED + missing : 2 * _JOINED + missing]
    windows = sliding_window_view(spectra, chosen[-1] + 1, axis=2)[..., chosen]
    windows = windows.reshape(len(spectra), -1, len(chosen))
    covariance = windows.swapaxes(1, 2) @ windows.conj() / windows.shape[1]
    covariance = (covariance + covariance[:, ::-1, ::-1].conj()) / 2
    covariance = ndimage.uniform_filter1d(covariance, 9, axis=0, mode="nearest")
    power = covariance[:, :1, :1].real
    frequencies = TURN * np.arange(len(spectra))[:, None, None] / length
    # Stripes are the same all along one side of the seam, and unrelated on the other.
    sides = np.kron(np.eye(2), np.ones((_JOINED, _JOINED)))
    covariance += stripes**2 * width * frequencies**2 * np.exp(-(frequencies**2)) * sides
    covariance += (1e-4 * power + 1e-9 * power.max() + np.finfo(np.float32).tiny) * np.eye(len(chosen))
    across = np.linalg.inv(covariance)[:, :_JOINED, _JOINED:]
    products = np.einsum(
        "fi,fij,fj->f", spectra[:, 0, -_JOINED:], across.conj(), spectra[:, 1, :_JOINED].conj()
    )
    return width * fft.irfft(products, length, workers=1)[: 2 * width - 1]


def axis_from_centroids(sinogram: NDArray[np.float32], theta: NDArray[np.float64]) -> float:
    """The offset of the sinusoid that the centre of mass follows. The whole sample must stay in view."""
    mass = sinogram.astype(float) - np.median(sinogram[:, [0, -1]])
    totals = mass.sum(axis=1)
    design = np.stack([np.ones_like(theta), np.cos(theta), np.sin(theta)], axis=1) * totals[:, None]
    return float(np.linalg.lstsq(design, mass @ np.arange(mass.shape[1]), rcond=None)[0][0])


def _vertex(curve: NDArray[np.float64], near: int) -> tuple[float, float]:
    """The lowest point of the valley at ``near``, between samples, and the second derivative there."""
    first = max(near - 2, 0)
    lowest = first + int(np.argmin(curve[first : near + 3]))
    if not 0 < lowest < len(curve) - 1:
        return float(lowest), 0.0
    left, middle, right = curve[lowest - 1 : lowest + 2]
    bend = float(left - 2 * middle + right)
    return lowest + (float(np.clip((left - right) / (2 * bend), -1, 1)) if bend > 0 else 0), bend
