"""The CPU's convolution, in fixed point and vector code."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from tomopy_mrt.unfolding.methods.learned.rounds.convolution import WEIGHT_BITS, convolve


def test_the_plain_route_gives_the_sums_of_the_vector_code():
    rng = np.random.default_rng(0)
    inputs, weights = (rng.integers(-5000, 5000, shape, np.int16) for shape in ((21, 22), (3, 11, 32, 2)))
    bias = rng.integers(-(10**6), 10**6, 32, np.int32)
    sources = rng.integers(21, size=(14, 3), dtype=np.int32)
    by_vectors, plainly = np.zeros((2, 21, 32), np.int16)
    convolve.__wrapped__(inputs, sources, weights, bias, np.int32(0), by_vectors, True)
    convolve.__wrapped__(inputs, sources, weights, bias, np.int32(0), plainly, None)
    sums = np.einsum("stpi,tpoi->so", inputs[sources].reshape(14, 3, 11, 2).astype(int), weights) + bias
    assert (by_vectors[1:15] == 2**15 - 1).any()
    np.testing.assert_array_equal(by_vectors[1:15], np.clip(sums >> WEIGHT_BITS, 0, 2**15 - 1))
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
from tomopy_mrt.unfolding.methods.learned.rounds.convolution import convolve
kernel = convolve.__wrapped__
kernel.compile("void(i2[:, ::1], i4[:, ::1], i2[:, :, :, ::1], i4[::1], i4, i2[:, ::1], b1)")
print(kernel.inspect_asm(kernel.signatures[0]), flush=True)
os._exit(0)
"""
    code = run_for_processor(script, features, tmp_path)
    assert any("vpmaddwd" in line and register in line for line in code.splitlines())
    assert "pmulld" not in code


def test_unfolding_goes_on_where_the_vector_code_does_not_compile():
    script = """
import numpy as np, tomopy_mrt as mrt
from tomopy_mrt.unfolding.methods.learned.rounds import convolution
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
