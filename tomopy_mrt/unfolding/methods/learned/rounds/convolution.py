"""A convolution over scattered samples, in 16-bit fixed point, with its sums held in vector registers.

Integers multiply twice as fast as float32, and give the same result on every processor. numba does not keep a
tile of sums in registers by itself, and BLAS would need every neighbourhood copied first, so the innermost
loop is written in LLVM's vectors.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .....core.jit import kernel
from .....core.plain_route import with_plain_route

TILE = 6
# The binary places of the activations and of the weights. Their products add up in 32 bits.
ACTIVATION_BITS, WEIGHT_BITS = 8, 12
LARGEST = 2**15 - 1
_NARROW, _WIDE = 16, 32
# The instructions that multiply pairs and add each up, with their lanes. LLVM before version 20 does not find
# them in the portable form, which is then six times slower.
_PAIR_INSTRUCTIONS = {
    "+avx512bw": ("llvm.x86.avx512.pmaddw.d.512", 16),
    "+avx2": ("llvm.x86.avx2.pmadd.wd", 8),
}


def _tile_product(lanes: int) -> Any:
    """Compile ``out[first + sample, lane:][:lanes] = max(floor, bias + sum of inputs times weights)``."""

    @intrinsic
    def product(_: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
            # Private to numba, and so imported where a failure leads to the plain route.
            from numba.core import cgutils

            kinds, values = signature.args[0], cgutils.unpack_tuple(builder, packed[0])
            arrays = [
                context.make_array(kind)(context, builder, value)
                for kind, value in zip(kinds[:5], values, strict=False)
            ]
            first, lane, floor = values[5:]
            features = context.codegen().magic_tuple()[2].split(",")
            instruction = next(
                (each for needs, each in _PAIR_INSTRUCTIONS.items() if needs in features), None
            )
            # Each sample's sums get two registers, so that those of a tile all fit.
            at_once = min(lanes, 2 * instruction[1] if instruction else _NARROW)
            for done in range(0, lanes, at_once):
                start = builder.add(lane, lane.type(done))
                _emit(cgutils, builder, instruction, at_once, *arrays, first, start, floor)

        return types.void(types.StarArgTuple(arguments)), generate

    return product


def _sum_of_pairs(cgutils: Any, builder: Any, instruction: tuple[str, int] | None, *factors: Any) -> Any:
    """Multiply two vectors of 16 bits, and add each pair of products up in 32."""
    long, lanes = ir.IntType(32), factors[0].type.count // 2

    def picked(first: Any, second: Any, places: range) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(long, len(places))(list(places)))

    if instruction is None:
        products = builder.mul(*(builder.sext(each, ir.VectorType(long, 2 * lanes)) for each in factors))
        return builder.add(*(picked(products, products, range(start, 2 * lanes, 2)) for start in (0, 1)))
    name, its_lanes = instruction
    if lanes == its_lanes:
        kind = ir.FunctionType(ir.VectorType(long, lanes), [each.type for each in factors])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), factors)
    low, high = (
        _sum_of_pairs(cgutils, builder, instruction, *(picked(each, each, half) for each in factors))
        for half in (range(lanes), range(lanes, 2 * lanes))
    )
    return picked(low, high, range(lanes))


def _emit(
    cgutils: Any, builder: Any, instruction: tuple[str, int] | None, lanes: int, *operands: Any
) -> None:
    inputs, taps, weights, bias, out, first, lane, floor = operands
    short, long, index = ir.IntType(16), ir.IntType(32), cgutils.intp_t
    sums_type, pairs_type = ir.VectorType(long, lanes), ir.VectorType(short, 2 * lanes)
    tap_count, pairs, outputs, _ = cgutils.unpack_tuple(builder, weights.shape)

    def at(data: Any, row: Any, width: Any, column: Any) -> Any:
        return builder.gep(data, [builder.add(builder.mul(row, width), column)])

    def load(pointer: Any, kind: Any) -> Any:
        return builder.load(builder.bitcast(pointer, kind.as_pointer()), align=2)

    def spread(scalar: Any) -> Any:
        lone = builder.insert_element(ir.Constant(sums_type, None), scalar, long(0))
        return builder.shuffle_vector(lone, lone, ir.Constant(sums_type, None))

    input_pairs, weight_pairs = (builder.bitcast(each.data, long.as_pointer()) for each in (inputs, weights))
    start = load(builder.gep(bias.data, [lane]), sums_type)
    sums = [cgutils.alloca_once_value(builder, start) for _ in range(TILE)]
    with cgutils.for_range(builder, tap_count) as tap:
        sources = [builder.load(at(taps.data, tap.index, index(TILE), index(each))) for each in range(TILE)]
        lines = [at(input_pairs, source, pairs, index(0)) for source in sources]
        with cgutils.for_range(builder, pairs) as pair:
            row = builder.add(builder.mul(tap.index, pairs), pair.index)
            weight = load(at(weight_pairs, row, outputs, lane), pairs_type)
            for total, line in zip(sums, lines, strict=True):
                value = builder.bitcast(spread(load(builder.gep(line, [pair.index]), long)), pairs_type)
                products = _sum_of_pairs(cgutils, builder, instruction, value, weight)
                builder.store(builder.add(builder.load(total), products), total)
    for sample, total in enumerate(sums):
        value = builder.ashr(builder.load(total), spread(long(WEIGHT_BITS)))
        for bound, beyond in ((spread(floor), "<"), (spread(long(LARGEST)), ">")):
            value = builder.select(builder.icmp_signed(beyond, value, bound), bound, value)
        value = builder.trunc(value, ir.VectorType(short, lanes))
        place = at(out.data, builder.add(first, index(sample)), outputs, lane)
        builder.store(value, builder.bitcast(place, value.type.as_pointer()), align=2)


_narrow_product, _wide_product = _tile_product(_NARROW), _tile_product(_WIDE)


@kernel
def _plain_product(
    inputs: NDArray[np.int16],
    taps: NDArray[np.int64],
    weights: NDArray[np.int16],
    bias: NDArray[np.int32],
    out: NDArray[np.int16],
    first: int,
    floor: np.int32,
) -> None:
    """The same sums, for all lanes."""
    for sample in range(TILE):
        sums = bias.copy()
        for tap in range(len(taps)):
            for channel in range(inputs.shape[1]):
                value, factors = inputs[taps[tap, sample], channel], weights[tap, channel // 2]
                for lane in range(sums.size):
                    sums[lane] += value * factors[lane, channel % 2]
        for lane in range(sums.size):
            out[first + sample, lane] = min(max(sums[lane] >> WEIGHT_BITS, floor), LARGEST)


@with_plain_route
@kernel
def convolve(
    inputs: NDArray[np.int16],
    sources: NDArray[np.int32],
    weights: NDArray[np.int16],
    bias: NDArray[np.int32],
    floor: np.int32,
    out: NDArray[np.int16],
    vectors: bool | None,
) -> None:
    """Write the weighted sum of each line of ``sources`` to the next row of ``out``, at least ``floor``.

    ``sources`` names rows of ``inputs``. Row 0 of ``inputs`` and ``out`` is zero, and stands for a missing
    sample. ``weights`` is (taps, pairs of inputs, a multiple of 16 outputs, 2). ``out`` needs ``TILE``
    spare rows.
    """
    taps = np.zeros((sources.shape[1], TILE), np.int64)
    for lane in range(out.shape[1]):
        out[0, lane] = 0
    for first in range(0, len(sources), TILE):
        for sample in range(min(TILE, len(sources) - first)):
            for tap in range(len(taps)):
                taps[tap, sample] = sources[first + sample, tap]
        if vectors is None:
            _plain_product(inputs, taps, weights, bias, out, first + 1, floor)
        elif bias.size % _WIDE:
            for lane in range(0, bias.size, _NARROW):
                _narrow_product(inputs, taps, weights, bias, out, first + 1, lane, floor)
        else:
            for lane in range(0, bias.size, _WIDE):
                _wide_product(inputs, taps, weights, bias, out, first + 1, lane, floor)
