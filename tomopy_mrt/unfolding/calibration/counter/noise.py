"""Photon noise, which does not wrap: its variance is the read noise plus the gain times the true count.

Counts are in periods above the dark, and variances in square periods.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .flat_frames import Frame

# Frames are cut into blocks of this many frames and columns, and each block into orthonormal polynomials.
_BLOCK, _MOST_BLOCKS, _FEWEST_BLOCKS = 4, 2**13, 16
_MOST_BINS, _NARROWEST_BIN = 8, 0.5
# The relative error of `_variance` from one sample.
_ERROR = 1.55
# How far detectors depart from the law: a photon counter; and a camera whose gain is even, or uneven.
_COUNTER_SCATTER, _CAMERA_SCATTERS = 0.01, (0.02, 0.08)
# The prior chance of an uneven gain.
_UNEVEN = 0.25
# Read noise that no dark shows, as the counts whose photons would be as noisy.
_HIDDEN_NOISE = np.geomspace(0.02, 3, 15)
_GAINS = 200
# Of a sample's slow details, about this share may be left in the blocks that were chosen as quiet.
_MOTION = 0.2
# The densities, in the variance's logarithm, of points that are spoilt or raised; the chance that all are.
_SPOILT, _RAISED, _ALL_RAISED = 1e-4, 0.3, 0.01


class NoiseCurve(NamedTuple):
    """The ``variance`` at each of some ``counts``, its relative ``error``, and the ``share`` of the samples.

    ``texture`` is the logarithm of the variance of the coarsest detail over that of all, with a part for the
    sample's motion. For noise it is the same at any count; a sample's structure raises it.
    """

    counts: Frame
    variance: Frame
    error: Frame
    texture: Frame
    share: Frame

    @classmethod
    def of(cls, frames: NDArray[Any], has_sample: bool = False) -> NoiseCurve:
        """From unfolded (frames, ..., columns), of which neighbouring frames are alike. NaN is left out."""
        length, width = min(len(frames), _BLOCK), frames.shape[-1] // _BLOCK * _BLOCK
        if length < 2 or not frames[..., :width].size:
            return NO_CURVE
        starts = np.arange(0, len(frames) - length + 1, length)[:: 1 + frames.size // (16 * _MOST_BLOCKS)]
        blocks = frames[starts + np.arange(length)[:, None], ..., :width].reshape(length, -1, _BLOCK)
        places = np.resize(np.linspace(-1, 1, width // _BLOCK), blocks.shape[1])
        valid = np.isfinite(blocks).all(axis=(0, 2))
        blocks, is_inner = blocks[:, valid], np.abs(places[valid]) < 0.5
        if not blocks.size:
            return NO_CURVE
        # What is constant in time is the pixels' pattern, and what is constant along a row is the beam's.
        details = np.tensordot(_polynomials(length), blocks @ _polynomials(_BLOCK).T, 1)
        counts = blocks.mean(axis=(0, 2))
        low, high = np.quantile(counts, [0.001, 0.999])
        bins = np.floor((high - counts).clip(0) / max((high - low) / _MOST_BINS, _NARROWEST_BIN))
        # A shadow that lost a fold has the counts of its own rim, or of the air, so the middle is kept apart.
        bins += 0.5 * is_inner * has_sample
        points = [
            (counts[own].mean(), *point, own.mean())
            for own in (bins == index for index in np.unique(bins))
            if (point := _noise_of(details[:, own]))
        ]
        return cls(*np.array(points).T) if points else NO_CURVE

    def pooled(self) -> NoiseCurve:
        """As one point for the whole detector, in which an uneven gain averages out."""
        if not self.share.size:
            return self
        counts, variance, texture = (np.average(self[index], weights=self.share) for index in (0, 1, 3))
        error = np.linalg.norm(self.share * self.variance * self.error) / (self.share @ self.variance)
        return NoiseCurve(*np.array([[counts, variance, error, texture, 1.0]]).T)


NO_CURVE = NoiseCurve(*np.empty((5, 0)))


def _polynomials(length: int) -> Frame:
    return np.linalg.qr(np.vander(np.arange(length), increasing=True))[0].T[1:]


def _noise_of(details: Frame) -> tuple[float, float, float] | None:
    """The variance, error and texture of details that are (degree in time, block, degree along the row)."""
    if details.shape[1] < _FEWEST_BLOCKS:
        return None
    slow, fast = details[0], details[1:]
    motion = _variance(slow)
    if fast.size and motion > _variance(fast) * (1 + 2 * _ERROR / slow.size**0.5):
        # The sample moves through these blocks. Choosing by the slow details does not bias the others' noise.
        details, power = fast, np.mean(slow**2, axis=1)
        for _ in range(2):
            if np.count_nonzero(quiet := power < _variance(details)) >= _FEWEST_BLOCKS:
                details = fast[:, quiet]
    if not (variance := _variance(details)) > 0:
        return None
    coarse, motion = np.log(np.maximum([_variance(details[0, :, 0]), motion], variance) / variance)
    return variance, _ERROR / details.size**0.5, coarse + _MOTION * motion


def _variance(values: Frame) -> float:
    """From the mean cosine, which an outlier or a wrong fold hardly moves. Below rounding errors it is 0."""
    scale = float(np.median(np.abs(values))) / 0.6745
    return -2 * scale**2 * np.log(max(np.cos(values / scale).mean(), 0.1)) if scale > 1e-9 else 0.0


class NoiseLaws(NamedTuple):
    """The laws that a detector may follow, and the logarithm of each one's ``weight``.

    ``texture`` is that of its noise alone, which a scintillator's blur raises.
    """

    gain: Frame
    read: Frame
    hidden: Frame
    scatter: Frame
    weight: Frame
    texture: float = 0.0

    @classmethod
    def possible(
        cls, flats: NoiseCurve, samples: NoiseCurve, darks: NoiseCurve, photon: float, is_counter: float
    ) -> NoiseLaws:
        """Those of cameras, and that of a photon counter with its prior chance. A count is ``photon``."""
        seen = flats if flats.share.size else samples
        brightest, variance = (np.max(values, initial=1e-12) for values in seen[:2])
        gains = variance / np.geomspace(min(0.05, brightest / 2), brightest + 16, _GAINS)
        gain, hidden, scatter = map(np.ravel, np.meshgrid(gains, np.r_[0, _HIDDEN_NOISE], _CAMERA_SCATTERS))
        chance = np.where(hidden > 0, (1e-4 if darks.share.size else 0.1) / _HIDDEN_NOISE.size, 1)
        chance *= np.where(scatter > _CAMERA_SCATTERS[0], _UNEVEN, 1 - _UNEVEN)
        chance *= (1 - is_counter) / chance.sum()
        return cls(
            np.r_[gain, photon],
            np.full(gain.size + 1, darks.variance @ darks.share),
            np.r_[hidden, 0],
            np.r_[scatter, _COUNTER_SCATTER],
            np.log(np.r_[chance, is_counter + 1e-300]),
            float(flats.texture @ flats.share),
        )

    def misses(self, curve: NoiseCurve, offsets: NDArray[Any]) -> tuple[Frame, Frame]:
        """By how many deviations the curve misses each law, and the deviation; (laws, offsets, points).

        The ``offsets`` are added to the curve's counts.
        """
        gain, read, hidden, scatter = (each[:, None, None] for each in self[:4])
        expected = read + gain * (hidden + np.maximum(curve.counts + offsets[:, None], 1e-3))
        miss = np.log(curve.variance / expected)
        # The steps between the values of the hidden noise count as scatter.
        square = curve.error**2 + scatter**2 + (0.17 * gain * hidden / expected) ** 2
        # Texture only ever adds variance. Its own error is about twice the variance's.
        texture = 2 * np.maximum(curve.texture - self.texture - 2 * curve.error, 0)
        below, above = np.sqrt(square), np.sqrt(square + texture**2)
        return miss / np.where(miss > 0, above, below), (below + above) / 2

    def likelihood(self, curve: NoiseCurve, offsets: NDArray[Any], has_sample: bool = False) -> Frame:
        """Its logarithm, (laws, offsets). Without a sample, the curve must be `pooled`."""
        scatter = self.scatter if has_sample else np.minimum(self.scatter, _CAMERA_SCATTERS[0])
        misses, deviations = self._replace(scatter=scatter).misses(curve, offsets)
        densities = -(misses**2) / 2 - np.log(2.5 * deviations)
        if not has_sample:
            return densities.sum(axis=2)
        # A wrong fold spoils single points. Grains as fine as noise may raise all of them, by any amount.
        raised = np.log(_RAISED) - np.minimum(misses, 0) ** 2 / 2
        clean, hidden = (np.logaddexp(each, np.log(_SPOILT)).sum(axis=2) for each in (densities, raised))
        return np.logaddexp(clean, hidden + np.log(_ALL_RAISED))

    def weighted(self, weight: Frame, most: int | None = None) -> NoiseLaws:
        """With other weights, and only the ``most`` likely."""
        kept = np.argsort(-weight, kind="stable")[:most]
        gain, read, hidden, scatter = (each[kept] for each in self[:4])
        return NoiseLaws(gain, read, hidden, scatter, weight[kept] - weight.max(), self.texture)
