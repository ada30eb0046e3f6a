"""ASTRA's route on one device against the native back end, and the trials of what PyTorch does there."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.devices import CPU_TENSORS, card_count
from ..core.errors import BackendError
from ..core.remedies import advise
from ..pipeline.display import Display
from ..prep.stripes import stripe_device, stripe_library
from ..recon.backends.astra_backend import TOLERANCE, takes_many_rows
from ..recon.options import ReconOptions
from ..recon.recon_plan import choose_backend
from ..recon.slices import reconstruct
from ..sim.astra_geometry import import_astra
from ..sim.phantoms import phantom_sinogram
from ..unfolding.methods.device_choice import settle

_COLUMNS = 256


def check_device(device: str, display: Display) -> bool:
    """Say how far the slices differ in each case, and return whether all agree."""
    chosen, _ = choose_backend(ReconOptions("astra", device), 1, (1, 1))
    astra, card = import_astra(), chosen.device.partition(":")[2]
    place = astra.get_gpu_info(int(card or -1)) if chosen.device.startswith("cuda") else "the CPU"
    display.say(f"ASTRA {astra.__version__} on {place}, against the native back end:")
    agree = True
    for name, tomo, keywords in _cases():
        ours = reconstruct(tomo, backend="native", **keywords)
        theirs = reconstruct(tomo, backend="astra", device=chosen.device, **keywords)
        difference = float(np.linalg.norm(theirs - ours) / np.linalg.norm(ours))
        agree &= difference < TOLERANCE
        display.say(f"  {name:<28}{difference:7.2%}  {'ok' if difference < TOLERANCE else 'WRONG'}")
    if agree:
        display.say(f"All agree within {TOLERANCE:.0%}.")
    else:
        display.warn(
            "ASTRA's slices are wrong on this device: "
            + advise("use `backend='fourier'`, and please report it")
        )
    if chosen.device == CPU_TENSORS or (chosen.device != "cpu" and card_count()):
        agree &= _check_pytorch(chosen.device, display)
    elif chosen.device != "cpu":
        display.say("PyTorch has no card here, so only the back projection runs on it, a row at a time.")
    return agree


def _check_pytorch(device: str, display: Display) -> bool:
    is_batched = device == CPU_TENSORS or takes_many_rows(device)
    display.say(f"ASTRA took {'many rows' if is_batched else 'one row'} in a call. PyTorch, against the CPU:")
    jobs: dict[str, Callable[[str], str | None]] = {"unfolding": settle}
    agree = True
    with suppress(BackendError):
        stripe_library()
        jobs["stripe removal"] = stripe_device
    for name, choose in jobs.items():
        try:
            choose(device)
            display.say(f"  {name:<37}ok")
        except BackendError as error:
            agree = False
            display.say(f"  {name:<37}WRONG")
            display.warn(str(error))
    return agree


def _cases() -> Iterator[tuple[str, NDArray[np.float32], dict[str, Any]]]:
    half, full = (np.linspace(0, turns * np.pi, 180 * turns, endpoint=False) for turns in (1, 2))
    centred = phantom_sinogram("smooth", half, _COLUMNS)
    yield "a centred axis", centred, {}
    yield "fine voxels", centred, {"voxel_size": 0.4, "grid_size": 301}
    yield "coarse voxels", centred, {"voxel_size": 2, "grid_size": _COLUMNS // 2}
    yield "a wide sample, padded", centred[:, 48:-48], {"pad": True}
    centers = np.linspace(118.3, 135.1, 4)
    stack = np.stack([phantom_sinogram("smooth", half, _COLUMNS, center) for center in centers], axis=1)
    yield "a tilted axis, on 4 threads", stack, {"center": centers, "ncore": 4}
    one_side = phantom_sinogram("smooth", full, _COLUMNS)[:, 100:]
    yield "half acquisition", one_side, {"theta": full, "center": 27.5, "grid_size": _COLUMNS}
