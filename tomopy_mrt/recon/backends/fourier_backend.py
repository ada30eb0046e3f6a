"""Filtered back projection, evaluated by gridding.

Each filtered projection is a Fourier series. Its back projection is then a sum of plane waves, and the slice
is the sum of those of all angles: a non-uniform FFT. The waves are spread onto a grid of frequencies, the
grid is transformed, and the transform of the spreading kernel is divided out.

The ramp's kernel reaches far, so a series that does not wrap into the slice needs a long period and many
terms. But that reach belongs to the lowest frequencies alone. They get a series of their own, from binned
projections, and the rest needs only half the period.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from ...core.forking import cached_property
from ...core.threads import map_threads
from .fourier_packing import (
    BIN,
    bin_projections,
    pack_columns,
    pack_projections,
    unpack_columns,
    unpack_spectra,
)
from .fourier_spreading import PARTS, TAPS, spread
from .interface import Backend, Row
from .windowed_ramp import ramp_response

# The projections, and the slice's columns, that are transformed together and stay in the cache meanwhile.
_ANGLES, _STRIP = 64, 64
# The other back ends interpolate linearly, whose response runs on past the Nyquist frequency. Here it fades
# out between these frequencies, in cycles per pixel: cut off sharply, every edge would ring across the slice.
_FADE = 0.45, 0.55
# The low band is the filter times exp(-(frequency / _SPLIT)^4). The rest has a kernel of about this reach.
_SPLIT, _REACH = 1 / 64, 64


class FourierBackend(Backend):
    def memory(self) -> tuple[float, float]:
        height, width = self._grid_shape
        line = 2 * self.columns + len(self.columns_seen(0))
        return 0, self.row_bytes + 4 * (height + 2 * TAPS) * (width + TAPS + 2 * _STRIP) + 32 * _ANGLES * line

    def fill(self, slices: NDArray[np.float32], fetch: Callable[[int], Row], ncore: int) -> None:
        height, width = self._grid_shape
        own = threading.local()

        def fill_slice(index: int) -> None:
            if not hasattr(own, "grid"):
                own.grid = np.empty((height // 2 + TAPS, width + TAPS), np.complex64)
            own.grid.view(np.uint8).fill(0)
            self._spread(fetch(index), own.grid)
            self._transform(own.grid, slices[index])

        map_threads(fill_slice, range(len(slices)), ncore)

    @cached_property
    def _grid_shape(self) -> tuple[int, int]:
        """What lies a grid's length away leaks in faintly, so a slice within the sample gets more room."""
        field = self.columns / self.options.voxel_size
        sides = (np.clip(side / 2 + 0.75 * field, 1.25 * side, 2 * side) for side in self.shape)
        height, width = (_fast_length(max(side, 2 * _STRIP)) for side in sides)
        return height, width

    @cached_property
    def _kernel(self) -> tuple[NDArray[np.float32], list[NDArray[np.float32]]]:
        """A Kaiser-Bessel kernel's taps, and the gains that undo it along the slice's rows and columns."""
        ratio = min(2, *(length / side for length, side in zip(self._grid_shape, self.shape, strict=True)))
        # Beatty, Nishimura and Pauly (2005) give the shape for an oversampling ratio.
        beta = np.pi * math.sqrt((TAPS * (1 - 0.5 / ratio)) ** 2 - 0.8)
        distances = np.arange(TAPS) - 1 - np.arange(PARTS)[:, None] / PARTS
        taps = special.i0(beta * np.sqrt(1 - (2 * distances / TAPS) ** 2)) * beta / (TAPS * np.sinh(beta))
        gains = []
        for length, side in zip(self._grid_shape, self.shape, strict=True):
            root = np.sqrt(beta**2 - (np.pi * TAPS * (np.arange(side) - side // 2) / length) ** 2)
            gains.append((root / np.sinh(root) * np.sinh(beta) / beta).astype(np.float32))
        return taps.astype(np.float32).ravel(), gains

    def _periods(self, row: Row) -> tuple[int, int]:
        """Those of the high and the low band, in pixels."""
        seen, margin = self.columns_seen(row.center), self.margin(row)
        longest_lag = max(seen.stop, row.sinogram.shape[1] - seen.start)
        reach = max(_REACH, min(4 / self.options.cutoff, 4 * longest_lag))
        # Wide padding is so smooth that the high band holds nothing of it.
        high = longest_lag + reach + (margin if margin < 4 * reach else 0)
        return _fast_length(high), BIN * _fast_length(2 * (longest_lag + margin + reach) / BIN)

    def _spread(self, row: Row, grid: NDArray[np.complex64]) -> None:
        options = self.options
        across, down = options.voxel_size * np.cos(self.theta), -options.voxel_size * np.sin(self.theta)
        # Along a side of even length, the transform's origin lies half a voxel from the axis.
        shift = ((1 - self.shape[1] % 2) * across + (1 - self.shape[0] % 2) * down) / 2
        rays = np.stack([across, down, row.center + self.margin(row) + shift], axis=1)
        high, low = (
            _Band(period, binning, options.filter_name, options.cutoff)
            for period, binning in zip(self._periods(row), (1, BIN), strict=True)
        )
        order = np.argsort(self.theta % np.pi, kind="stable")
        for first in range(0, len(order), _ANGLES):
            angles = order[first : first + _ANGLES]
            lines = self.weighted(row, angles)
            for band, samples in ((high, lines), (low, bin_projections(lines))):
                spread(
                    grid.view(np.float32), self._kernel[0], band.spectra(samples), rays[angles] / band.period
                )

    def _transform(self, grid: NDArray[np.complex64], image: NDArray[np.float32]) -> None:
        height, width = self._grid_shape
        grid[:, width] += grid[:, 0]
        grid[:, 1:TAPS] += grid[:, width + 1 :]
        inside = grid[:, 1 : width + 1]
        transformed = fft.ifft(inside, norm="forward", overwrite_x=True, workers=1)
        if not np.may_share_memory(transformed, inside):
            inside[...] = transformed

        # Rows beyond the half plane belong to their mirror images, and its two rims are their own.
        rim = height // 2 + 1
        for row, mirror in ((0, 2), (1, 1), (rim, rim), (rim + 1, rim - 1), (rim + 2, rim - 2)):
            grid[mirror] += grid[row].conj()

        # Only the columns inside the slice go through the second pass. Its left half lies at the grid's end.
        row_gains, column_gains = self._kernel[1]
        middle, strip = image.shape[1] // 2, np.empty((height, _STRIP // 2), np.complex64)
        target = image if image.flags.c_contiguous else np.empty(image.shape, np.float32)
        for half in (range(middle), range(middle, image.shape[1])):
            for left in half[::_STRIP]:
                count = min(_STRIP, half.stop - left)
                lines = strip if count == _STRIP else np.empty((height, (count + 1) // 2), np.complex64)
                pack_columns(grid.view(np.float32), 1 + (left - middle) % width, lines.view(np.float32))
                lines = fft.ifft(lines, axis=0, norm="forward", overwrite_x=True, workers=1)
                unpack_columns(
                    lines.view(np.float32), row_gains, column_gains[left : left + count], left, target
                )
        if target is not image:
            image[...] = target


class _Band:
    """The Fourier series of the high band, or of the low one if the projections are binned."""

    def __init__(self, period: int, binning: int, filter_name: str, cutoff: float) -> None:
        self.period = period
        self._response = _response(period, binning, filter_name, cutoff)
        self._packed = np.empty((_ANGLES // 2, period // binning), np.complex64)
        self._spectra = np.empty((_ANGLES, 2, len(self._response)), np.float32)

    def spectra(self, lines: NDArray[np.float32]) -> NDArray[np.float32]:
        packed = self._packed[: (len(lines) + 1) // 2]
        pack_projections(lines, packed.view(np.float32))
        packed = fft.fft(packed, overwrite_x=True, workers=1)
        unpack_spectra(packed.view(np.float32), self._response, self._spectra)
        return self._spectra[: len(lines)]


@lru_cache(maxsize=16)
def _response(period: int, binning: int, filter_name: str, cutoff: float) -> NDArray[np.float32]:
    """From the FFT of a line to the one-sided series of its filtered linear interpolation."""
    samples = np.arange(math.ceil(period * (_FADE[1] if binning == 1 else 1.75 * _SPLIT)))
    frequency = samples / period
    low = np.exp(-((frequency / _SPLIT) ** 4))
    band = 1 - low if binning == 1 else low * (np.sinc(frequency) / np.sinc(binning * frequency)) ** 2
    fade = np.cos(np.pi / 2 * np.interp(frequency, _FADE, (0, 1))) ** 2
    ramp = ramp_response(period, filter_name, cutoff)[np.minimum(samples, period - samples)]
    if cutoff < 1:
        # A window may end in a jump, so its last sample counts for as much as lies before that.
        last, beyond = divmod(cutoff * period / 2, 1)
        ramp[samples == last] *= 0.5 + beyond
    response = band * ramp * np.sinc(frequency) ** 2 * fade * np.where(samples, 0.5, 0.25) / period
    return response[: np.flatnonzero(response).max(initial=0) + 1].astype(np.float32)


def _fast_length(least: float) -> int:
    return 8 * fft.next_fast_len(math.ceil(least / 8), real=True)
