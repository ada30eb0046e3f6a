"""Running the network over the rough samples of an estimate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....core.forking import cached_property
from .convolution import ACTIVATION_BITS, LARGEST, TILE, WEIGHT_BITS, convolve
from .features import FEATURES, Estimate

# For each direction, the log-odds of a step being short by -3..3 folds; then those of a wrong sample,
# which serve only to guide the training.
LARGEST_CORRECTION = 3
CLASSES = 2 * LARGEST_CORRECTION + 1
WRONG_SAMPLE = 2 * CLASSES
OUTPUTS = 16
_SAMPLES_AT_ONCE = 150_000


@dataclass(frozen=True, eq=False)
class Layer:
    """``weights`` is (9, inputs, outputs); ``dilation`` spaces the taps along the angles and the detector."""

    weights: NDArray[np.float32]
    bias: NDArray[np.float32]
    dilation: tuple[int, int]

    @cached_property
    def in_fixed_point(self) -> tuple[NDArray[np.int16], NDArray[np.int32]]:
        """The weights and the bias as `convolve` takes them. The bias also rounds its final shift."""
        taps, inputs, outputs = self.weights.shape
        weights = _aligned((taps, inputs // 2, outputs, 2))
        pairs = self.weights.reshape(taps, -1, 2, outputs).swapaxes(2, 3)
        weights[...] = np.rint(pairs * 2**WEIGHT_BITS).clip(-LARGEST, LARGEST)
        bias = self.bias.astype(np.float64) * 2 ** (ACTIVATION_BITS + WEIGHT_BITS)
        return weights, np.floor(bias + 0.5).astype(np.int32) + 2 ** (WEIGHT_BITS - 1)


Network = Sequence[Layer]
Predictions = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float32]]


@cache
def trained_network() -> Network:
    return load_network(files(__package__).joinpath("weights.npz"))


def load_network(path: Any) -> Network:
    with path.open("rb") as file, np.load(file) as stored:
        return [
            Layer(
                stored[f"weights{index}"].astype(np.float32), stored[f"bias{index}"], (int(down), int(across))
            )
            for index, (down, across) in enumerate(stored["dilations"])
        ]


def predict(network: Network, estimate: Estimate, chosen: NDArray[np.bool_]) -> Iterator[Predictions]:
    """Yield (angles, columns, outputs) of the ``chosen`` samples, in strips that bound the memory."""
    halo = sum(layer.dilation[0] for layer in network)
    counts = np.searchsorted(np.flatnonzero(chosen), np.arange(len(chosen) + 1) * chosen.shape[1])
    total, start = len(counts) - 1, 0
    while counts[start] < counts[-1]:
        fitting = int(np.searchsorted(counts, counts[start] + _SAMPLES_AT_ONCE, side="right")) - 1
        stop = min(max(fitting, start + 4 * halo), total)
        first = max(start - halo, 0)
        strip = _predict_strip(network, estimate, chosen[first : stop + halo], first)
        kept = slice(counts[start] - counts[first], counts[stop] - counts[first])
        yield strip[0][kept], strip[1][kept], strip[2][kept]
        start = stop


def _predict_strip(
    network: Network, estimate: Estimate, chosen: NDArray[np.bool_], first: int
) -> Predictions:
    border = max(max(layer.dilation) for layer in network)
    grid: NDArray[np.bool_] = np.zeros(np.add(chosen.shape, 2 * border), bool)
    grid[border:-border, border:-border] = chosen
    places = np.flatnonzero(grid)
    numbers = np.zeros(grid.size, np.int32)
    numbers[places] = np.arange(1, places.size + 1)
    angles, columns = np.divmod(places, grid.shape[1])
    angles += first - border
    columns -= border

    rows = 1 + places.size + TILE
    buffers = _aligned((2, rows * max(layer.bias.size for layer in network)))
    activations = buffers[1, : rows * FEATURES].reshape(rows, FEATURES)
    activations[0] = 0
    estimate.describe(angles, columns, activations[1:])
    taps = np.arange(-1, 2)
    for depth, layer in enumerate(network):
        offsets = np.add.outer(taps * layer.dilation[0] * grid.shape[1], taps * layer.dilation[1]).ravel()
        floor = np.int32(-LARGEST if layer is network[-1] else 0)
        out = buffers[depth % 2, : rows * layer.bias.size].reshape(rows, -1)
        convolve(activations, places, numbers, offsets, *layer.in_fixed_point, floor, out)
        activations = out
    return angles, columns, activations[1 : 1 + places.size] * np.float32(2**-ACTIVATION_BITS)


def _aligned(shape: tuple[int, ...]) -> NDArray[np.int16]:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    memory = np.empty(size + 32, np.int16)
    start = -memory.ctypes.data % 64 // 2
    return memory[start : start + size].reshape(shape)
