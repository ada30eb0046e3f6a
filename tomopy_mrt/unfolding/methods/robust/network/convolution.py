"""A 3x3 convolution over scattered samples, with its sums held in vector registers.

numba does not keep a tile of sums in registers by itself, and BLAS would need every neighbourhood copied
first, so the innermost loop is written in LLVM's portable vectors.
"""

import os
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic
from numpy.typing import NDArray

from .....core.jit import kernel
from .....core.plain_route import with_plain_route

TILE = 6
_FEATURES = os.environ.get("NUMBA_CPU_FEATURES", get_host_cpu_features())
# The order of each sum is the same for both widths, and so is the result.
_WIDE = 32 if "+avx512f" in _FEATURES else 16


def _tile_product(lanes: int) -> Any:
    """Compile ``out[first + sample, lane:][:lanes] = max(floor, bias + sum of inputs times weights)``."""

    @intrinsic
    def product(_: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
            kinds, values = signature.args[0], cgutils.unpack_tuple(builder, packed[0])
            inputs, taps, weights, bias, out = (
                context.make_array(kind)(context, builder, value)
                for kind, value in zip(kinds[:5], values, strict=False)
            )
            first, lane, floor = values[5:]
            _emit(builder, lanes, inputs, taps, weights, bias, out, first, lane, floor)

        return types.void(types.StarArgTuple(arguments)), generate

    return product


def _emit(builder: Any, lanes: int, *operands: Any) -> None:
    inputs, taps, weights, bias, out, first, lane, floor = operands
    vector, index = ir.VectorType(ir.FloatType(), lanes), cgutils.intp_t
    tap_count, channels, outputs = cgutils.unpack_tuple(builder, weights.shape)

    def at(array: Any, row: Any, width: Any, column: Any) -> Any:
        return builder.gep(array.data, [builder.add(builder.mul(row, width), column)])

    def as_vector(pointer: Any) -> Any:
        return builder.bitcast(pointer, vector.as_pointer())

    def spread(scalar: Any) -> Any:
        lone = builder.insert_element(ir.Constant(vector, None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(lone, lone, ir.Constant(ir.VectorType(ir.IntType(32), lanes), None))

    start = builder.load(as_vector(builder.gep(bias.data, [lane])), align=4)
    sums = [cgutils.alloca_once_value(builder, start) for _ in range(TILE)]
    with cgutils.for_range(builder, tap_count) as tap:
        sources = [builder.load(at(taps, tap.index, index(TILE), index(sample))) for sample in range(TILE)]
        lines = [at(inputs, source, channels, index(0)) for source in sources]
        with cgutils.for_range(builder, channels) as channel:
            row = builder.add(builder.mul(tap.index, channels), channel.index)
            weight = builder.load(as_vector(at(weights, row, outputs, lane)), align=4)
            for total, line in zip(sums, lines, strict=True):
                value = spread(builder.load(builder.gep(line, [channel.index])))
                term = builder.fmul(value, weight, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
    for sample, total in enumerate(sums):
        value, lowest = builder.load(total), spread(floor)
        clipped = builder.select(builder.fcmp_ordered(">", value, lowest), value, lowest)
        builder.store(clipped, as_vector(at(out, builder.add(first, index(sample)), outputs, lane)), align=4)


_narrow_product, _wide_product = _tile_product(16), _tile_product(_WIDE)


@kernel(fastmath={"contract"})
def _plain_product(
    inputs: NDArray[np.float32],
    taps: NDArray[np.int64],
    weights: NDArray[np.float32],
    bias: NDArray[np.float32],
    out: NDArray[np.float32],
    first: int,
    floor: np.float32,
) -> None:
    """The same sums in the same order, for all lanes."""
    for sample in range(TILE):
        sums = out[first + sample]
        sums[:] = bias
        for tap in range(len(taps)):
            for channel in range(inputs.shape[1]):
                value, factors = inputs[taps[tap, sample], channel], weights[tap, channel]
                for lane in range(sums.size):
                    sums[lane] += value * factors[lane]
        for lane in range(sums.size):
            sums[lane] = max(sums[lane], floor)


@with_plain_route
@kernel
def convolve(
    inputs: NDArray[np.float32],
    places: NDArray[np.int64],
    numbers: NDArray[np.int32],
    offsets: NDArray[np.int64],
    weights: NDArray[np.float32],
    bias: NDArray[np.float32],
    floor: np.float32,
    out: NDArray[np.float32],
    vectors: bool | None,
) -> None:
    """Convolve the samples at ``places`` of a flat grid, and raise the results to at least ``floor``.

    ``numbers`` maps the grid to the rows of ``inputs`` and ``out``: 1 for the first place, and 0, a row of
    zeros, where there is no sample. ``weights`` is (offsets, inputs, a multiple of 16 outputs). ``out``
    needs ``TILE`` spare rows.
    """
    taps = np.zeros((offsets.size, TILE), np.int64)
    out[0] = 0
    for first in range(0, places.size, TILE):
        for sample in range(min(TILE, places.size - first)):
            for tap in range(offsets.size):
                taps[tap, sample] = numbers[places[first + sample] + offsets[tap]]
        if vectors is None:
            _plain_product(inputs, taps, weights, bias, out, first + 1, floor)
        elif bias.size % _WIDE:
            for lane in range(0, bias.size, 16):
                _narrow_product(inputs, taps, weights, bias, out, first + 1, lane, floor)
        else:
            for lane in range(0, bias.size, _WIDE):
                _wide_product(inputs, taps, weights, bias, out, first + 1, lane, floor)
