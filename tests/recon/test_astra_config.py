"""The GPU route, as far as it can be followed without a GPU."""

from contextlib import ExitStack

import astra
import numpy as np
import pytest

import tomopy_mrt as mrt
from tomopy_mrt.recon.backends.astra_config import back_projection, projector_kind, settle_device
from tomopy_mrt.sim.astra_geometry import owned, parallel_vectors


def cards(current):
    """What ASTRA's getCudaDeviceString writes on a machine with three cards."""
    texts = [f"GPU #{index}: Tesla T4, with 15109MB" for index in range(3)]
    return lambda index: texts[current if index < 0 else index] if index < 3 else astra.get_gpu_info(999)


@pytest.mark.parametrize(
    ("asked", "current", "device"),
    [
        ("auto", 0, "cuda"),
        ("auto", 2, "cuda:2"),
        ("cuda", 1, "cuda:1"),
        ("cuda:0", 2, "cuda:0"),
        ("cuda:1", 0, "cuda:1"),
        ("cpu", 1, "cpu"),
    ],
)
def test_the_card_is_the_one_named_or_else_the_current_one(asked, current, device):
    assert settle_device(asked, True, cards(current)) == device


def test_a_missing_card_is_refused():
    assert settle_device("auto", False, cards(0)) == "cpu"
    with pytest.raises(mrt.BackendError, match="no CUDA device"):
        settle_device("cuda:1", False, cards(0))
    with pytest.raises(mrt.BackendError, match="cannot use cuda:3"):
        settle_device("cuda:3", True, cards(0))


@pytest.mark.parametrize(
    ("device", "kind", "option"),
    [("cpu", "BP", None), ("cuda", "BP_CUDA", None), ("cuda:12", "BP_CUDA", {"GPUindex": 12})],
)
def test_astra_uses_every_entry_of_the_configuration(device, kind, option, capfd):
    detector, grid = parallel_vectors(np.arange(3.0), 8, 3), astra.create_vol_geom(8, 8)
    with ExitStack() as objects:
        own = objects.enter_context
        config = back_projection(
            device,
            own(owned(astra.projector, astra.create_projector(projector_kind(device), detector, grid))),
            own(owned(astra.data2d, astra.data2d.create("-sino", detector))),
            own(owned(astra.data2d, astra.data2d.create("-vol", grid))),
        )
        assert (config["type"], config.get("option")) == (kind, option)
        astra.algorithm.delete(astra.algorithm.create(config))
        assert "unused" not in "".join(capfd.readouterr())
        astra.algorithm.delete(astra.algorithm.create({**config, "option": {"GPUindx": 1}}))
        assert "unused" in "".join(capfd.readouterr())
