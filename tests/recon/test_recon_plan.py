import pickle
import subprocess
import sys
import tracemalloc

import astra
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.geometry import Geometry
from tomopy_mrt.core.stack import Stack
from tomopy_mrt.recon.options import BACKENDS, ReconOptions
from tomopy_mrt.recon.recon_plan import ReconPlan, choose_backend, independent_options


@pytest.mark.parametrize(
    ("angles", "side", "voxel_size", "backend", "other"),
    [
        (360, 512, 1, "astra", "native"),
        (720, 1024, 1, "fourier", "native"),
        (1800, 256, 1, "astra", "native"),
        (1800, 256, 8, "fourier", "native"),
    ],
)
def test_auto_goes_by_the_slice(angles, side, voxel_size, backend, other):
    asked = ReconOptions(device="cpu", voxel_size=voxel_size)
    chosen, reason = choose_backend(asked, angles, (side, side))
    assert (chosen.backend, chosen.device) == (backend, "cpu")
    assert ("too large" in reason) == (backend == "fourier")
    assert independent_options(chosen, angles, (side, side)).backend == other
    native = ReconOptions("native", "cpu", voxel_size=voxel_size)
    assert independent_options(native, angles, (side, side)).backend == backend


def test_the_default_is_auto():
    rng = np.random.default_rng(0)
    for shape, backend in (((20, 30), "astra"), ((360, 1024), "fourier")):
        sinogram = rng.random(shape, np.float32)
        expected = mrt.reconstruct(sinogram, backend=backend, device="cpu")
        np.testing.assert_array_equal(mrt.reconstruct(sinogram, device="cpu"), expected)


def test_a_gpu_that_is_asked_for_is_never_replaced_by_the_cpu():
    assert choose_backend(ReconOptions("astra"), 1, (1, 1))[0].device == (
        "cuda" if astra.use_cuda() else "cpu"
    )
    for backend in ("native", "fourier"):
        with pytest.raises(mrt.BackendError, match="CPU only"):
            mrt.reconstruct(np.ones((4, 6)), backend=backend, device="cuda:1")
    with pytest.raises(mrt.BackendError, match=r"no CUDA device|cannot use cuda:999"):
        mrt.reconstruct(np.ones((4, 6)), device="cuda:999")


def test_without_astra_the_default_works_and_the_error_names_it():
    script = (
        "import sys; sys.modules['astra'] = None; import tomopy_mrt as mrt;"
        "print(mrt.reconstruct([[1, 2]]).shape); mrt.reconstruct([[1, 2]], backend='astra')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.strip() == "(2, 2)"
    assert "backend='fourier'" in run.stderr.splitlines()[-1]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("turns", "center", "pad"), [(1, 150, False), (2, 20.3, True)])
def test_a_pickled_plan_works_within_the_memory_that_it_states(backend, turns, center, pad):
    theta = np.linspace(0, turns * np.pi, 200, endpoint=False)
    block = np.random.default_rng(0).random((9 if backend == "native" else 2, 200, 300), np.float32)
    block[0, 5, 5] = np.nan
    geometry, slices = Geometry.validated(theta, center, block.shape), np.empty((len(block), 200, 200), "f4")
    plan = ReconPlan(theta, 300, (200, 200), ReconOptions(backend, "cpu", pad=pad))
    plan.apply(Stack(block, True), geometry, slices, 1)
    plan, first = pickle.loads(pickle.dumps(plan)), slices.copy()
    tracemalloc.start()
    try:
        assert plan.apply(Stack(block, True), geometry, slices, 1) == 1
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < sum(plan.backend.memory()) < 4 * peak
    np.testing.assert_array_equal(slices, first)
    assert np.isnan(block[0, 5, 5])
