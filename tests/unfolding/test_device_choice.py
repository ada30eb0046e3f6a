"""The code for a card, on CPU tensors, against the default route."""

import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.devices import failure_of
from tomopy_mrt.unfolding.methods import poisson
from tomopy_mrt.unfolding.methods.closure import Closure
from tomopy_mrt.unfolding.methods.device_choice import settle

pytestmark = pytest.mark.pytorch


@pytest.fixture
def untried():
    failure_of.cache_clear()
    yield
    failure_of.cache_clear()


@pytest.mark.parametrize("closure", Closure)
@pytest.mark.parametrize("shape", [(40, 64), (33, 45), (263, 30), (1, 7), (6, 1)])
def test_the_solve_of_lmu_is_the_same(closure, shape):
    phase = np.random.default_rng(0).normal(0, 0.5, shape).astype(np.float32)
    expected = poisson.unwrap_by_laplacian(phase, closure, 1.7)
    np.testing.assert_allclose(poisson.unwrap_by_laplacian(phase, closure, 1.7, "cpu"), expected, atol=1e-4)


@pytest.mark.parametrize("method", ["lmu", "lmu+"])
def test_lmu_runs_on_the_device(method, monkeypatch):
    truth = mrt.phantom_sinogram("smooth", np.linspace(0, np.pi, 120, endpoint=False), 128)
    folded = mrt.fold(truth, 0.1)
    expected = mrt.unfold(folded, 0.1, method=method, device="cpu")
    assert settle("cpu-tensors") == "cpu"
    monkeypatch.setattr(poisson, "_solve", None)
    found = mrt.unfold(folded, 0.1, method=method, device="cpu-tensors")
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.usefixtures("untried")
def test_a_device_whose_rounds_do_nothing_is_refused(monkeypatch):
    from tomopy_mrt.unfolding.methods.learned.tensors.tensor_slab import TensorSlab

    monkeypatch.setattr(TensorSlab, "improve", lambda self, chosen: None)
    with pytest.raises(mrt.BackendError, match="of the folds differ"):
        mrt.unfold(np.zeros((8, 8)), 1.0, device="cpu-tensors")


@pytest.mark.usefixtures("untried")
def test_a_device_whose_transforms_are_wrong_is_refused(monkeypatch):
    from tomopy_mrt.unfolding.methods import poisson_tensors

    monkeypatch.setattr(poisson_tensors, "solve_on", lambda device, phase, *rest: np.zeros_like(phase))
    with pytest.raises(mrt.BackendError, match="off the CPU's"):
        mrt.unfold(np.zeros((8, 8)), 1.0, device="cpu-tensors")
