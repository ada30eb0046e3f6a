"""The paper's step 7: pixel-driven back projection with linear interpolation.

Rows that share an axis share every detector position too, so they are interleaved and back projected
together, one row in each lane of a SIMD register. Each lane does exactly the arithmetic of a row on its
own, so a slice does not depend on which rows came with it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from ...core.jit import kernel
from ...core.plain_route import with_plain_route

LANES = 8
# The angles summed in registers, and the side of a square of pixels whose samples stay in the cache.
ANGLE_GROUP = 8
TILE = 64


@intrinsic
def _add_samples(typing_context, sums, pixel, samples, indices, fractions, x, lanes):  # type: ignore[no-untyped-def]
    """For each lane, add one pixel's interpolated samples from a group of angles to its sum.

    In effect, with ``i, f = indices[k, x], fractions[k, x]`` for each angle k:
    ``sums[pixel] += samples[i] + f * (samples[i + 1] - samples[i])``. numba does not vectorise so short a
    loop, hence LLVM's portable vector type. ``lanes`` is a tuple, whose length is known when compiling.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Imported here, where a failure leads to the plain route.
        from llvmlite import ir
        from numba.core import cgutils

        vector = ir.VectorType(ir.FloatType(), len(lanes))
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{len(lanes)}f32"
        )
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), None)

        def element(argument: int, index: Any, width: int = 1) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, arguments[argument])
            return builder.gep(array.data, [builder.mul(index, index.type(width))])

        def vector_at(argument: int, index: Any) -> Any:
            return builder.bitcast(element(argument, index, len(lanes)), vector.as_pointer())

        target = vector_at(0, arguments[1])
        total = builder.load(target, align=4)
        for angle in range(ANGLE_GROUP):
            entry = builder.add(arguments[5], arguments[5].type(angle * TILE))
            index = builder.zext(builder.load(element(3, entry)), entry.type)
            fraction = builder.insert_element(vector(None), builder.load(element(4, entry)), entry.type(0))
            fraction = builder.shuffle_vector(fraction, fraction, first_lane)
            left = builder.load(vector_at(2, index), align=4)
            right = builder.load(vector_at(2, builder.add(index, index.type(1))), align=4)
            total = builder.fadd(
                total, builder.call(multiply_add, [fraction, builder.fsub(right, left), left])
            )
        builder.store(total, target, align=4)
        return context.get_dummy_value()

    return types.void(sums, types.intp, samples, indices, fractions, types.intp, lanes), generate


@with_plain_route
@kernel
def back_project_tile(
    filtered: NDArray[np.float32],
    cos: NDArray[np.float64],
    sin: NDArray[np.float64],
    axis: float,
    top: int,
    left: int,
    lanes: tuple[int, ...],
    slices: NDArray[np.float32],
    vectors: bool | None,
) -> None:
    """Fill the tile of the (rows, height, width) ``slices`` whose corner is (``top``, ``left``).

    ``filtered`` is (angles, samples, lanes), with a multiple of ``ANGLE_GROUP`` angles and the axis at sample
    ``axis``. It must reach past the grid's corners: nothing is checked. ``cos`` and ``sin`` are scaled by
    the voxel's size.
    """
    height, width = min(TILE, slices.shape[1] - top), min(TILE, slices.shape[2] - left)
    corner_x, corner_y = left - (slices.shape[2] - 1) / 2, (slices.shape[1] - 1) / 2 - top
    sums = np.zeros((TILE, TILE, len(lanes)), np.float32)
    indices = np.empty((ANGLE_GROUP, TILE), np.uint32)
    fractions = np.empty((ANGLE_GROUP, TILE), np.float32)
    for first in range(0, len(cos), ANGLE_GROUP):
        samples = filtered[first : first + ANGLE_GROUP]
        for y in range(height):
            for k in range(ANGLE_GROUP):
                start = np.float32(axis + corner_x * cos[first + k] + (corner_y - y) * sin[first + k])
                step = np.float32(cos[first + k])
                offset = np.int32(k * filtered.shape[1])
                for x in range(width):
                    position = start + np.float32(np.int32(x)) * step
                    whole = np.int32(position)
                    indices[k, x] = whole + offset
                    fractions[k, x] = position - np.float32(whole)
            for x in range(width):
                if vectors is None:
                    for k in range(ANGLE_GROUP):
                        sample = indices[k, x] - k * filtered.shape[1]
                        for lane in range(len(lanes)):
                            before, after = samples[k, sample, lane], samples[k, sample + 1, lane]
                            sums[y, x, lane] += before + fractions[k, x] * (after - before)
                else:
                    _add_samples(sums, y * TILE + x, samples, indices, fractions, x, lanes)  # type: ignore[call-arg]
    for row in range(len(slices)):
        for y in range(height):
            for x in range(width):
                slices[row, top + y, left + x] = sums[y, x, row]
