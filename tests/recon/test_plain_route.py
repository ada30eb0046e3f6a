"""Where numba cannot compile the hand-written vector code, the plain loops give the same slices."""

import os
import subprocess
import sys

import numpy as np
import pytest

import tomopy_mrt as mrt

# As after a release of numba that moves its private modules, so that nothing is cached either.
SCRIPT = """
import builtins, sys, numpy as np

def refusing(name, scope=None, *rest, usual=builtins.__import__, **more):
    is_ours = (scope or {{}}).get("__name__", "").startswith("tomopy_mrt")
    # numba's own compiled code imports in our frames too, but names nothing to take from the module.
    if is_ours and rest[1] and name.startswith(("numba.core", "llvmlite")):
        raise ImportError(name)
    return usual(name, scope, *rest, **more)

builtins.__import__ = refusing
import tomopy_mrt as mrt
np.save(sys.argv[2], mrt.reconstruct(np.load(sys.argv[1]), backend="{backend}", ncore=1))
"""


@pytest.mark.parametrize("backend", ["native", "fourier"])
def test_the_plain_route_takes_over_and_says_so_once(backend, tmp_path):
    stack = np.random.default_rng(0).random((70, 3, 75), np.float32)
    expected = mrt.reconstruct(stack, backend=backend)
    np.save(tmp_path / "in.npy", stack)
    script = SCRIPT.format(backend=backend)
    run = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "in.npy", tmp_path / "out.npy"],
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONWARNINGS": "always"},
    )
    assert run.stderr.count("takes a slower route") == 1, run.stderr
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), expected, atol=1e-4 * np.abs(expected).max())
