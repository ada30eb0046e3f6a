"""The sparse network against dense convolutions by SciPy."""

import json
import os
import platform
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest
from scipy.ndimage import correlate

from tomopy_mrt.unfolding.methods.robust.network import layers as network
from tomopy_mrt.unfolding.methods.robust.network.convolution import ACTIVATION_BITS, WEIGHT_BITS, convolve
from tomopy_mrt.unfolding.methods.robust.network.features import FEATURES, Estimate
from tomopy_mrt.unfolding.methods.robust.prepare import Prepared


def rounded(values, bits):
    return np.floor(np.asarray(values, float) * 2**bits + 0.5) / 2**bits


def dense_outputs(layers, estimate, in_fixed_point):
    angles, columns = np.nonzero(estimate.rough)
    described = np.empty((angles.size, FEATURES), np.int16)
    estimate.describe(angles, columns, described)
    maps = np.zeros((FEATURES, *estimate.rough.shape))
    maps[:, angles, columns] = described.T / 2**ACTIVATION_BITS
    for layer in layers:
        down, across = layer.dilation
        weights = (
            np.rint(layer.weights * 2**WEIGHT_BITS) / 2**WEIGHT_BITS if in_fixed_point else layer.weights
        )
        mixed = np.einsum("tio,iyx->toyx", weights, maps)
        maps = rounded(layer.bias[:, None, None], ACTIVATION_BITS + WEIGHT_BITS)
        for tap in range(9):
            stencil = np.zeros((1, 2 * down + 1, 2 * across + 1))
            stencil[0, tap // 3 * down, tap % 3 * across] = 1
            maps = maps + correlate(mixed[tap], stencil, mode="constant")
        maps = rounded(maps, ACTIVATION_BITS) if in_fixed_point else maps
        if layer is not layers[-1]:
            maps = np.maximum(maps, 0) * estimate.rough
    return maps[:, angles, columns].T


@pytest.mark.parametrize("is_folded", [True, False])
def test_strips_of_scattered_samples_equal_a_dense_convolution(monkeypatch, is_folded):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((130, 41)) < 0.01, rng.uniform(0.3, 0.5, (130, 41)), 0).astype(np.float32)
    row = Prepared(values, values, [values[::-1].copy()], in_air=True)
    estimate, layers = Estimate(row, values, is_folded), network.trained_network()
    monkeypatch.setattr(network, "_SAMPLES_AT_ONCE", 100)
    strips = [outputs.copy() for _, _, outputs in network.predict(layers, estimate, estimate.rough)]
    assert len(strips) > 1
    assert 0.1 < estimate.rough.mean() < 0.9
    np.testing.assert_array_equal(np.concatenate(strips), dense_outputs(layers, estimate, True))
    # The fixed point costs less than the eighth of a nat in which the flow counts.
    np.testing.assert_allclose(np.concatenate(strips), dense_outputs(layers, estimate, False), atol=1 / 8)


def test_the_plain_route_gives_the_sums_of_the_vector_code():
    rng = np.random.default_rng(0)
    inputs, weights = (rng.integers(-5000, 5000, shape, np.int16) for shape in ((21, 22), (3, 11, 32, 2)))
    bias = rng.integers(-(10**6), 10**6, 32, np.int32)
    arguments = inputs, np.arange(1, 15), np.arange(21, dtype=np.int32), np.arange(-1, 2), weights, bias
    by_vectors, plainly = np.zeros((2, 21, 32), np.int16)
    convolve.__wrapped__(*arguments, np.int32(0), by_vectors, True)
    convolve.__wrapped__(*arguments, np.int32(0), plainly, None)
    assert (by_vectors[1:15] == 2**15 - 1).any()
    np.testing.assert_array_equal(plainly[:15], by_vectors[:15])


def run_for_processor(script, features, cache):
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(cache)}
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=os.environ | settings
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_a_processor_without_a_named_instruction_gets_the_same_sums(tmp_path):
    test = test_the_plain_route_gives_the_sums_of_the_vector_code.__name__
    run_for_processor(f"import runpy; runpy.run_path({__file__!r})[{test!r}]()", "", tmp_path)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="these are x86 instructions")
@pytest.mark.parametrize(("features", "register"), [("+avx2", "ymm"), ("+avx2,+avx512f,+avx512bw", "zmm")])
def test_every_numba_multiplies_pairs_in_one_instruction(features, register, tmp_path):
    # Compiled and never run, since this processor may lack the instructions.
    script = """
import os
from tomopy_mrt.unfolding.methods.robust.network.convolution import convolve
kernel = convolve.__wrapped__
kernel.compile("void(i2[:, ::1], i8[::1], i4[::1], i8[::1], i2[:, :, :, ::1], i4[::1], i4, i2[:, ::1], b1)")
print(kernel.inspect_asm(kernel.signatures[0]), flush=True)
os._exit(0)
"""
    code = run_for_processor(script, features, tmp_path)
    assert any("vpmaddwd" in line and register in line for line in code.splitlines())
    assert "pmulld" not in code


def test_unfolding_goes_on_where_the_vector_code_does_not_compile():
    script = """
import numpy as np, tomopy_mrt as mrt
from tomopy_mrt.unfolding.methods.robust.network import convolution
convolution._emit = None  # as after a release of numba that drops what it needs
kernel = convolution.convolve.__wrapped__
kernel._cache = type(kernel)(kernel.py_func)._cache
truth = mrt.phantom_sinogram("shepp-logan", np.linspace(0, np.pi, 90), 128)
assert np.abs(np.diff(truth)).max() > 0.2
assert np.abs(mrt.unfold(mrt.fold(truth, 0.2), 0.2) - truth).max() < 1e-5
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("convolve takes a slower route") == 1


def test_the_weights_name_the_command_that_made_them():
    record = json.loads(
        files("tomopy_mrt.unfolding.methods.robust.network").joinpath("weights.json").read_text()
    )
    assert record["command"].startswith("python training/train.py")
    assert "--seed" in record["command"]
