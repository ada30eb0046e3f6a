"""Where numba cannot compile the hand-written vector code, the plain loops give the same slices."""

import os
import subprocess
import sys

import numpy as np
import pytest

import tomopy_mrt as mrt

# As after a release of numba that drops a helper. Only the kernel with the vector code is compiled afresh.
SCRIPT = """
import sys, numpy as np, tomopy_mrt as mrt
from tomopy_mrt.recon.backends import {module} as module
module.cgutils = None
kernel = module.{kernel}.__wrapped__
kernel._cache = type(kernel)(kernel.py_func)._cache
np.save(sys.argv[2], mrt.reconstruct(np.load(sys.argv[1]), backend="{backend}", ncore=1))
"""


@pytest.mark.parametrize(
    ("backend", "module", "kernel"),
    [("native", "native_projector", "back_project_tile"), ("fourier", "fourier_spreading", "spread")],
)
def test_the_plain_route_takes_over_and_says_so_once(backend, module, kernel, tmp_path):
    stack = np.random.default_rng(0).random((70, 3, 75), np.float32)
    expected = mrt.reconstruct(stack, backend=backend)
    np.save(tmp_path / "in.npy", stack)
    script = SCRIPT.format(backend=backend, module=module, kernel=kernel)
    run = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "in.npy", tmp_path / "out.npy"],
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONWARNINGS": "always"},
    )
    assert run.stderr.count("takes a slower route") == 1, run.stderr
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), expected, atol=1e-4 * np.abs(expected).max())
