"""Two real lines in one complex FFT, which SciPy does in half the time of two real ones.

Complex arrays come as pairs of floats, and indices are unsigned, so that the loops are vectorised.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...core.jit import kernel

BIN = 8


@kernel
def pack_projections(lines: NDArray[np.float32], packed: NDArray[np.float32]) -> None:
    """Make each two lines the real and the imaginary part of one, wrapped onto the length of ``packed``."""
    size = packed.shape[1] // 2
    for pair in range(len(packed)):
        line = packed[pair]
        line[:] = 0
        for start in range(0, lines.shape[1], size):
            first, second = lines[2 * pair, start:], lines[min(2 * pair + 1, len(lines) - 1), start:]
            for column in range(min(size, len(first))):
                line[2 * column] += first[column]
                line[2 * column + 1] += second[column]


@kernel(fastmath={"contract"})
def bin_projections(lines: NDArray[np.float32]) -> NDArray[np.float32]:
    """Share each sample linearly between the two nearest of every ``BIN``-th column."""
    whole = lines.shape[1] // BIN
    binned = np.zeros((len(lines), whole + 2), np.float32)
    passed_on = np.empty(whole, np.float32)
    for angle in range(len(lines)):
        line, target = lines[angle], binned[angle]
        for group in range(whole):
            total = moment = np.float32(0)
            for offset in range(BIN):
                total += line[BIN * group + offset]
                moment += line[BIN * group + offset] * np.float32(offset / BIN)
            target[group], passed_on[group] = total - moment, moment
        for group in range(whole):
            target[group + 1] += passed_on[group]
        for offset, value in enumerate(line[BIN * whole :]):
            target[whole] += value * (1 - offset / BIN)
            target[whole + 1] += value * offset / BIN
    return binned


@kernel(fastmath={"contract"})
def unpack_spectra(
    packed: NDArray[np.float32], response: NDArray[np.float32], spectra: NDArray[np.float32]
) -> None:
    """Separate the transformed pairs into (lines, real or imaginary, samples), times twice ``response``.

    The first of a pair is the part that is its own conjugate mirror image, and the second is the rest.
    """
    size = packed.shape[1] // 2
    mirrored = np.empty(len(response), np.uint64)
    mirror = mirrored.view(np.float32)
    for pair in range(len(packed)):
        line, numbers = packed[pair], packed[pair].view(np.uint64)
        mirrored[0] = numbers[0]
        for k in range(1, len(response)):
            mirrored[np.uintp(k)] = numbers[np.uintp(size - k)]
        real, imaginary = spectra[2 * pair, 0], spectra[2 * pair, 1]
        for k in range(len(response)):
            real[k] = response[k] * (line[2 * k] + mirror[2 * k])
            imaginary[k] = response[k] * (line[2 * k + 1] - mirror[2 * k + 1])
        real, imaginary = spectra[2 * pair + 1, 0], spectra[2 * pair + 1, 1]
        for k in range(len(response)):
            real[k] = response[k] * (line[2 * k + 1] + mirror[2 * k + 1])
            imaginary[k] = response[k] * (mirror[2 * k] - line[2 * k])


@kernel
def pack_columns(grid: NDArray[np.float32], first: int, packed: NDArray[np.float32]) -> None:
    """Complete the half plane's columns from ``first`` on by symmetry, two to a column of ``packed``.

    Row r of the grid holds the frequency r - 1, up to half of ``len(packed)``.
    The inverse transform of ``packed``, seen as floats, is then
    the columns' own, which is real.
    """
    size, pairs = len(packed), packed.shape[1] // 2
    for row in range(1, size // 2 + 2):
        source = grid[row, 2 * first :]
        here, mirror = packed[row - 1], packed[(size + 1 - row) % size]
        for pair in range(pairs):
            here[2 * pair] = source[4 * pair] - source[4 * pair + 3]
            here[2 * pair + 1] = source[4 * pair + 1] + source[4 * pair + 2]
        if 1 < row <= size // 2:
            for pair in range(pairs):
                mirror[2 * pair] = source[4 * pair] + source[4 * pair + 3]
                mirror[2 * pair + 1] = source[4 * pair + 2] - source[4 * pair + 1]


@kernel
def unpack_columns(
    packed: NDArray[np.float32],
    row_gains: NDArray[np.float32],
    column_gains: NDArray[np.float32],
    left: int,
    image: NDArray[np.float32],
) -> None:
    """Write the transformed columns into the image from ``left`` on. Its middle row is their row 0."""
    for row in range(len(image)):
        source, target = packed[(row - len(image) // 2) % len(packed)], image[row, left:]
        for column in range(len(column_gains)):
            target[column] = source[column] * row_gains[row] * column_gains[column]
