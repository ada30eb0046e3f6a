"""Which card ASTRA is to use, and what it is told. All of it can be tested with no GPU."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable
from typing import Any

from ...core.errors import BackendError
from ...core.forking import fork_safe
from ...core.remedies import advise

ROWS_PER_CALL = 16
_CARD_LOCKS: dict[int, threading.Lock] = {}


def card_lock(index: int | None) -> threading.Lock:
    """ASTRA's CUDA kernels keep their angles in memory that all threads on a card share."""
    return _CARD_LOCKS.get(index or 0) or _CARD_LOCKS.setdefault(index or 0, fork_safe())


def refuse_empty(has_input: bool, has_result: bool, device: str) -> None:
    """Up to ASTRA 2.4.1, a kernel that fails leaves zeros and raises nothing."""
    if has_input and not has_result and device != "cpu":
        raise BackendError(
            f"ASTRA made an empty slice on {device}, as it does when the card is out of memory or too new "
            "for it: " + advise("choose `device='cpu'`")
        )


def gpu_index(device: str) -> int | None:
    _, _, index = device.partition(":")
    return int(index) if index else None


def settle_device(asked: str, has_gpu: bool, describe: Callable[[int], str]) -> str:
    """What ``asked`` comes to. ``describe`` is ``astra.get_gpu_info``, where -1 is the current card."""
    if asked == "cpu" or (asked == "auto" and not has_gpu):
        return "cpu"
    if not has_gpu:
        raise BackendError("ASTRA finds no CUDA device here: " + advise("choose `device='cpu'`"))
    if (index := gpu_index(asked)) is not None:
        if "Invalid device" in (description := describe(index)):
            raise BackendError(f"ASTRA cannot use {asked} ({description}): cards are counted from 0")
        return asked
    # astra.set_gpu_index holds for the calling thread alone, so our threads must be told the card.
    current = re.match(r"GPU #([1-9][0-9]*)", describe(-1))
    return f"cuda:{current[1]}" if current else "cuda"


def projector_kind(device: str) -> str:
    return "linear" if device == "cpu" else "cuda"


def back_projection(device: str, projector: int, sinogram: int, image: int) -> dict[str, Any]:
    """The configuration for ``astra.algorithm.create``, from the ids of ASTRA's objects."""
    config: dict[str, Any] = {
        "type": "BP" if device == "cpu" else "BP_CUDA",
        "ProjectorId": projector,
        "ProjectionDataId": sinogram,
        "ReconstructionDataId": image,
    }
    if (index := gpu_index(device)) is not None:
        config["option"] = {"GPUindex": index}
    return config


def volume_back_projection(device: str, projections: int, volume: int) -> dict[str, Any]:
    """The same for many rows."""
    return {
        "type": "BP3D_CUDA",
        "ProjectionDataId": projections,
        "ReconstructionDataId": volume,
        "option": {"GPUindex": gpu_index(device) or 0},
    }
