"""ASTRA's route on one device, against the native back end, in each geometry that treats it differently."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.remedies import advise
from ..pipeline.display import Display
from ..recon.options import ReconOptions
from ..recon.recon_plan import choose_backend
from ..recon.slices import reconstruct
from ..sim.astra_geometry import import_astra
from ..sim.phantoms import phantom_sinogram

# ASTRA's CPU projector differs by about 1%; a wrong scale, axis or orientation by far more.
_TOLERANCE = 0.03
_COLUMNS = 256


def check_device(device: str, display: Display) -> bool:
    """Say how far the slices differ in each case, and return whether all agree."""
    chosen, _ = choose_backend(ReconOptions("astra", device), 1, (1, 1))
    astra, card = import_astra(), chosen.device.partition(":")[2]
    place = "the CPU" if chosen.device == "cpu" else astra.get_gpu_info(int(card or -1))
    display.say(f"ASTRA {astra.__version__} on {place}, against the native back end:")
    agree = True
    for name, tomo, keywords in _cases():
        ours = reconstruct(tomo, backend="native", **keywords)
        theirs = reconstruct(tomo, backend="astra", device=chosen.device, **keywords)
        difference = float(np.linalg.norm(theirs - ours) / np.linalg.norm(ours))
        agree &= difference < _TOLERANCE
        display.say(f"  {name:<28}{difference:7.2%}  {'ok' if difference < _TOLERANCE else 'WRONG'}")
    if agree:
        display.say(f"All agree within {_TOLERANCE:.0%}.")
    else:
        display.warn(
            "ASTRA's slices are wrong on this device: "
            + advise("use `backend='fourier'`, and please report it")
        )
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
