"""Spreading the projections' spectra, which lie on rays through the origin, onto a Cartesian grid.

A sample reaches four cells each way. Four complex numbers fill one AVX register, so it costs four
multiplications and additions. The slice is real, so only the half plane of rows from zero upwards is kept.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from ...core.jit import kernel
from ...core.plain_route import with_plain_route

# A sample at p reaches the cells floor(p) - 1 .. floor(p) + 2, which are stored one place further on.
TAPS = 4
# Positions are whole numbers of these parts of a cell.
_BITS = 10
PARTS = 2**_BITS
# The samples of a ray that are prepared together, and how far apart those spread in succession lie.
_RUN = 128
_LEAP = 16


@intrinsic
def _add_sample(typing_context, grid, cell, stride, weights, across, down, real, imaginary):  # type: ignore[no-untyped-def]
    """`_add_sample_plainly` in LLVM's portable vector type, as numba does not vectorise so short a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Imported here, where a failure leads to the plain route.
        from llvmlite import ir
        from numba.core import cgutils

        grid, cell, stride, weights, across, down, real, imaginary = arguments
        vector = ir.VectorType(ir.FloatType(), 2 * TAPS)
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{2 * TAPS}f32"
        )
        grid = context.make_array(signature.args[0])(context, builder, grid).data
        weights = context.make_array(signature.args[3])(context, builder, weights).data

        def shuffled(values: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(values, values, ir.VectorType(ir.IntType(32), 2 * TAPS)(order))

        def repeated(*numbers: Any) -> Any:
            values = vector(None)
            for lane, number in enumerate(numbers):
                values = builder.insert_element(values, number, cell.type(lane))
            return shuffled(values, [lane % len(numbers) for lane in range(2 * TAPS)])

        taps = builder.bitcast(
            builder.gep(weights, [across]), ir.VectorType(ir.FloatType(), TAPS).as_pointer()
        )
        line = shuffled(builder.load(taps, align=4), [lane // 2 for lane in range(2 * TAPS)])
        line = builder.fmul(line, repeated(real, imaginary))
        for tap in range(TAPS):
            weight = repeated(builder.load(builder.gep(weights, [builder.add(down, down.type(tap))])))
            target = builder.bitcast(builder.gep(grid, [cell]), vector.as_pointer())
            builder.store(
                builder.call(multiply_add, [weight, line, builder.load(target, align=4)]), target, align=4
            )
            cell = builder.add(cell, stride)
        return context.get_dummy_value()

    index = types.intp
    return types.void(grid, index, index, weights, index, index, real, imaginary), generate


@kernel(inline="always")
def _add_sample_plainly(
    grid: Any, cell: int, stride: int, weights: Any, across: int, down: int, real: float, imaginary: float
) -> None:
    for row in range(TAPS):
        for column in range(TAPS):
            weight = weights[down + row] * weights[across + column]
            grid[cell + row * stride + 2 * column] += weight * real
            grid[cell + row * stride + 2 * column + 1] += weight * imaginary


@kernel(inline="always")
def _fraction(cycles: float) -> np.float32:
    return np.float32(cycles - np.floor(cycles))


@with_plain_route
@kernel(fastmath={"contract"})
def spread(
    grid: NDArray[np.float32],
    weights: NDArray[np.float32],
    spectra: NDArray[np.float32],
    rays: NDArray[np.float64],
    vectors: bool | None,
) -> None:
    """Add ``spectra``, (rays, real or imaginary, samples), to the grid.

    ``grid`` is complex, seen as pairs of floats, and has ``TAPS`` more rows and columns than the half plane.
    ``weights`` holds the taps for each part of a cell. A ray is three steps from sample to sample, all in
    cycles: along the grid's columns, along its rows, and in the phase.
    """
    cells, stride = grid.reshape(-1), grid.shape[1]
    width = np.float32((stride // 2 - TAPS) * PARTS)
    height = np.float32(2 * (len(grid) - TAPS) * PARTS)
    half = np.float32(0.5)
    turns = np.empty((len(rays), 2, _RUN), np.float32)
    phases, leaps = np.ones(len(rays), np.complex128), np.empty(len(rays), np.complex128)
    for ray in range(len(rays)):
        step, turn = np.exp(2j * np.pi * rays[ray, 2]), 1 + 0j
        for k in range(_RUN):
            turns[ray, 0, k], turns[ray, 1, k] = turn.real, turn.imag
            turn *= step
        leaps[ray] = turn

    values, places = np.empty((2, _RUN), np.float32), np.empty((2, _RUN), np.int32)
    # Neighbouring rays meet the same cells, so a run of each in turn keeps those in the cache.
    for first in range(0, spectra.shape[2], _RUN):
        count = min(_RUN, spectra.shape[2] - first)
        for ray in range(len(rays)):
            u_start, v_start = _fraction(first * rays[ray, 0]), _fraction(first * rays[ray, 1])
            u_step, v_step = np.float32(rays[ray, 0]), np.float32(rays[ray, 1])
            cos, sin = np.float32(phases[ray].real), np.float32(phases[ray].imag)
            phases[ray] *= leaps[ray]
            for k in range(count):
                u = u_start + np.float32(np.int32(k)) * u_step
                v = v_start + np.float32(np.int32(k)) * v_step
                v -= np.rint(v)
                # A sample in the other half plane is replaced by its conjugate at the opposite place.
                side = np.float32(-1) if v < 0 else np.float32(1)
                u *= side
                places[0, k] = np.int32(_fraction(u) * width + half)
                places[1, k] = np.int32(v * side * height + half)
                a = cos * turns[ray, 0, k] - sin * turns[ray, 1, k]
                b = cos * turns[ray, 1, k] + sin * turns[ray, 0, k]
                sample = np.uintp(first + k)
                values[0, k] = a * spectra[ray, 0, sample] - b * spectra[ray, 1, sample]
                values[1, k] = (a * spectra[ray, 1, sample] + b * spectra[ray, 0, sample]) * side
            # A load that partly overlaps the store before it would have to wait for that.
            for start in range(_LEAP):
                for leap in range((count - start + _LEAP - 1) // _LEAP):
                    at = np.uintp(start + leap * _LEAP)
                    column, row, real, imaginary = places[0, at], places[1, at], values[0, at], values[1, at]
                    cell = (row >> _BITS) * stride + 2 * (column >> _BITS)
                    across, down = TAPS * (column & PARTS - 1), TAPS * (row & PARTS - 1)
                    if vectors is None:
                        _add_sample_plainly(cells, cell, stride, weights, across, down, real, imaginary)
                    else:
                        _add_sample(cells, cell, stride, weights, across, down, real, imaginary)  # type: ignore[call-arg]
