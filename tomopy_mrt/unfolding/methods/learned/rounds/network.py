"""The U-Net of tensors/unet.py on the chosen samples alone, in 16-bit fixed point."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .....core.jit import kernel
from ..design import ACROSS_DOWN, ACROSS_UP, FEATURES, WIDTHS
from .convolution import ACTIVATION_BITS, LARGEST, TILE, WEIGHT_BITS, convolve

# A row of zeros, a row for each sample, and some to spare.
Activations = NDArray[np.int16]


def trained_weights() -> dict[str, NDArray[np.float16]]:
    with files(__package__.rpartition(".")[0]).joinpath("weights.npz").open("rb") as file:
        return dict(np.load(file))


@dataclass(frozen=True, eq=False)
class Layer:
    """Weights and biases as `convolve` takes them. The bias also rounds its final shift."""

    weights: NDArray[np.int16]
    bias: NDArray[np.int32]

    @classmethod
    def of(cls, kernels: NDArray[Any], bias: NDArray[Any], is_transposed: bool) -> Layer:
        if is_transposed:  # It makes the channels of four finer samples from one.
            taps, bias = kernels.transpose(0, 2, 3, 1).reshape(1, len(kernels), -1), np.tile(bias, 4)
        else:
            taps = kernels.transpose(2, 3, 1, 0).reshape(-1, kernels.shape[1], len(kernels))
        pairs = taps.astype(np.float32).reshape(len(taps), -1, 2, bias.size).swapaxes(2, 3)
        weights = _aligned(*pairs.shape)
        weights[...] = np.rint(pairs * 2**WEIGHT_BITS).clip(-LARGEST, LARGEST)
        scaled = np.rint(bias.astype(np.float64) * 2 ** (ACTIVATION_BITS + WEIGHT_BITS))
        return cls(weights, scaled.astype(np.int32) + 2 ** (WEIGHT_BITS - 1))

    def __call__(
        self, inputs: Activations, sources: NDArray[np.int32], rectified: bool = False
    ) -> Activations:
        out = _aligned(1 + len(sources) + TILE, self.bias.size)
        convolve(inputs, sources, self.weights, self.bias, np.int32(0 if rectified else -LARGEST), out)
        return out


@cache
def _layers() -> dict[str, Layer]:
    weights = trained_weights()
    names = {name.rpartition(".")[0] for name in weights}
    return {
        name: Layer.of(weights[f"{name}.weight"], weights[f"{name}.bias"], name.startswith("ups"))
        for name in names
    }


def predict(
    describe: Callable[[int, Activations], None], rows: int, chosen: NDArray[np.bool_]
) -> Iterator[Activations]:
    """The outputs of each row's ``chosen`` samples. ``describe(row, out)`` writes their features."""
    layers, numbers = _layers(), _numbered(chosen)
    around, features = _neighbours(numbers), np.zeros((1 + np.count_nonzero(chosen), FEATURES), np.int16)
    values, skips = [], []
    for row in range(rows):
        describe(row, features[1:])
        values.append(layers["stem"](features, around, rectified=True))
    del features
    for level in range(len(WIDTHS)):
        _add_block(f"encoders.{level}", values, around, level in ACROSS_DOWN)
        if level + 1 < len(WIDTHS):
            padded = np.pad(numbers, [(0, size % 2) for size in numbers.shape])
            squares = sliding_window_view(padded, (2, 2))[::2, ::2]
            numbers = _numbered(squares.max(axis=(2, 3)) > 0)
            finer = squares[numbers > 0].reshape(-1, 4)
            skips.append((values, around, finer))
            values, around = [layers[f"downs.{level}"](row, finer) for row in values], _neighbours(numbers)
    while skips:
        coarse, (values, around, finer), level = values, skips.pop(), len(skips)
        themselves = np.arange(1, len(finer) + 1, dtype=np.int32)[:, None]
        for own, source in zip(values, coarse, strict=True):
            _add(own, finer.ravel(), layers[f"ups.{level}"](source, themselves)[1:].reshape(-1, own.shape[1]))
        _add_block(f"decoders.{level}", values, around, level in ACROSS_UP)
    return (layers["head"](row, around)[1 : 1 + len(around)] for row in values)


def _add_block(name: str, values: list[Activations], around: NDArray[np.int32], across: bool) -> None:
    first, second = (_layers()[f"{name}.{part}"] for part in ("first", "second"))
    quarter, themselves = values[0].shape[1] // 4, np.ascontiguousarray(around[:, 4])
    from_preceding: Any = 0
    for row, own in enumerate(values):
        mixed = own
        if across:
            mixed = own.copy()
            mixed[:, :quarter] = values[row + 1][:, :quarter] if row + 1 < len(values) else 0
            mixed[:, quarter : 2 * quarter] = from_preceding
            from_preceding = own[:, quarter : 2 * quarter].copy()
        _add(own, themselves, second(first(mixed, around, rectified=True), around)[1:])


@kernel
def _add(totals: Activations, places: NDArray[np.int32], terms: Activations) -> None:
    for index in range(places.size):
        if places[index]:
            total, term = totals[places[index]], terms[index]
            for channel in range(total.size):
                total[channel] = min(
                    max(np.int32(total[channel]) + np.int32(term[channel]), -LARGEST), LARGEST
                )


def _numbered(chosen: NDArray[np.bool_]) -> NDArray[np.int32]:
    return np.cumsum(chosen, dtype=np.int32).reshape(chosen.shape) * chosen


def _neighbours(numbers: NDArray[np.int32]) -> NDArray[np.int32]:
    return sliding_window_view(np.pad(numbers, 1), (3, 3))[numbers > 0].reshape(-1, 9)


def _aligned(*shape: int) -> NDArray[np.int16]:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    memory = np.empty(size + 32, np.int16)
    start = -memory.__array_interface__["data"][0] % 64 // 2
    return memory[start : start + size].reshape(shape)
