"""The route that takes many rows in a call, on CPU tensors, and the guards of ASTRA's routes on a card."""

from contextlib import ExitStack

import astra
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.core.devices import failure_of
from tomopy_mrt.recon import recon_plan
from tomopy_mrt.recon.backends import astra_backend
from tomopy_mrt.recon.options import ReconOptions

HALF, FULL = (np.linspace(0, turns * np.pi, 48 * turns, endpoint=False) for turns in (1, 2))


@pytest.mark.pytorch
@pytest.mark.parametrize(
    ("theta", "centers", "keywords"),
    [
        (HALF, np.full(18, 23.5), {}),
        (HALF, np.linspace(21, 26, 5), {"filter_name": "hann", "cutoff": 0.7}),
        (HALF, [22, 22.2, 25, 20.5, 20.5, 21], {"voxel_size": 0.4, "grid_size": 51}),
        (HALF, [23.1], {"pad": True, "voxel_size": 2}),
        (FULL, np.linspace(8.2, 9.9, 4), {"grid_size": 70, "pad": True}),
    ],
)
def test_many_rows_in_a_call_give_the_slices_of_single_rows(theta, centers, keywords, monkeypatch):
    stack = np.stack([mrt.phantom_sinogram("smooth", theta, 48, center) for center in centers], axis=1)
    stack *= np.arange(1, len(centers) + 1)[:, None]
    expected = mrt.reconstruct(stack, theta, centers, backend="astra", device="cpu", **keywords)
    monkeypatch.setattr(astra_backend, "_filter_and_back_project", None)
    found = mrt.reconstruct(stack, theta, centers, device="cpu-tensors", **keywords)
    np.testing.assert_allclose(found, expected, atol=2e-3 * expected.max())


@pytest.mark.pytorch
def test_the_memory_of_the_device_limits_the_rows_of_a_call(monkeypatch):
    from tomopy_mrt.recon.backends import astra_tensors

    stack = np.random.default_rng(0).random((48, 20, 48), np.float32)
    expected = mrt.reconstruct(stack, backend="astra", device="cpu")
    plan = recon_plan.ReconPlan(HALF, 48, (48, 48), ReconOptions("astra", "cpu-tensors")).backend
    counts = []
    for memory in (10**5, 6 * 10**5, 10**9):
        monkeypatch.setattr(astra_tensors, "device_memory", lambda device, memory=memory: memory)
        counts.append(astra_tensors.rows_per_call(plan, "cpu"))
        np.testing.assert_allclose(mrt.reconstruct(stack, device="cpu-tensors"), expected, atol=1e-4)
    assert 0 == counts[0] < counts[1] < counts[2] == 16


@pytest.mark.pytorch
def test_astra_takes_the_tensors_and_sees_each_voxel_where_we_do(capfd):
    import torch

    from tomopy_mrt.recon.backends.astra_tensors import volume_algorithm, volume_vectors

    vectors = volume_vectors(HALF, 40, (17.0, 19.0), 3, 0.5)
    with ExitStack() as objects:
        volume_algorithm(objects, torch.zeros(3, 48, 40), vectors, torch.zeros(3, 10, 12), "cuda:1")
    assert "unused" not in "".join(capfd.readouterr())
    # The voxel [2, 1, 9] lies in the last slice, 3.5 above the middle and 3.5 to its right.
    ray, middle, across, up = vectors.reshape(-1, 4, 3).swapaxes(0, 1)
    offset = np.array([9 - 5.5, 1 - 4.5, 2 - 1]) - middle
    column, row, _ = np.linalg.solve(np.stack([across, up, ray], axis=2), offset[..., None])[..., 0].T
    np.testing.assert_allclose(column + 19.5, 19 + 3.5 * (np.cos(HALF) + np.sin(HALF)) / 0.5)
    np.testing.assert_allclose(row, 1)


@pytest.mark.pytorch
def test_the_trial_of_many_rows_notices_a_mirrored_volume(monkeypatch):
    from tomopy_mrt.recon.backends import astra_tensors

    assert astra_backend._try_many_rows("cpu-tensors") is None
    slices_of = astra_tensors._slices_of
    for axis in range(3):
        monkeypatch.setattr(astra_tensors, "_slices_of", lambda *rest, axis=axis: slices_of(*rest).flip(axis))
        assert "off the CPU's" in astra_backend._try_many_rows("cpu-tensors")


@pytest.fixture
def card(monkeypatch):
    """A card for which ASTRA's CPU projector stands in. Its result is multiplied by ``card["gain"]``."""
    state, run, configure = {"gain": 1}, astra.algorithm.run, astra_backend.back_projection

    def back_projection(device, projector, sinogram, image):
        state["image"] = None if device == "cpu" else image
        return configure("cpu", projector, sinogram, image)

    def run_on_card(algorithm):
        run(algorithm)
        if state["image"] is not None:
            astra.data2d.get_shared(state["image"])[...] *= state["gain"]

    monkeypatch.setattr(astra, "use_cuda", lambda: True)
    monkeypatch.setattr(astra, "get_gpu_info", lambda index: "GPU #0: stand-in")
    monkeypatch.setattr(astra.algorithm, "run", run_on_card)
    monkeypatch.setattr(astra_backend, "back_projection", back_projection)
    monkeypatch.setattr(astra_backend, "projector_kind", lambda device: "linear")
    monkeypatch.setattr(astra_backend, "card_count", lambda: 0)
    failure_of.cache_clear()
    yield state
    failure_of.cache_clear()


@pytest.mark.parametrize("gain", [0, 1.1, np.nan])
def test_a_card_that_computes_wrongly_is_not_used(card, gain):
    card["gain"], sinogram = gain, mrt.phantom_sinogram("smooth", HALF, 48)
    with pytest.warns(mrt.InputWarning, match="back projection failed on cuda"):
        found = mrt.reconstruct(sinogram, ncore=1)
    np.testing.assert_array_equal(found, mrt.reconstruct(sinogram, device="cpu"))
    with pytest.raises(mrt.BackendError, match="back projection failed on cuda"):
        mrt.reconstruct(sinogram, device="cuda")


def test_a_card_that_fails_after_its_trial_ends_the_run(card):
    sinogram = mrt.phantom_sinogram("smooth", HALF, 48)
    assert mrt.reconstruct(sinogram).any()
    card["gain"] = 0
    assert not mrt.reconstruct(0 * sinogram).any()
    with pytest.raises(mrt.BackendError, match="empty slice"):
        mrt.reconstruct(sinogram)


@pytest.mark.usefixtures("card")
@pytest.mark.parametrize(
    ("cores", "side", "device", "backend"),
    [
        (16, 2048, "auto", "fourier"),
        (2, 2048, "auto", "astra"),
        (16, 256, "auto", "astra"),
        (16, 2048, "cuda", "astra"),
    ],
)
def test_auto_takes_many_cores_over_a_card_for_large_slices(monkeypatch, cores, side, device, backend):
    monkeypatch.setattr(recon_plan, "usable_cores", lambda: cores)
    chosen, _ = recon_plan.choose_backend(ReconOptions(device=device), 1500, (side, side))
    assert (chosen.backend, chosen.device) == (backend, "cuda" if backend == "astra" else "cpu")
