"""The options of ``LMU-FBP``, and how they get past ASTRA.

ASTRA turns every option into text and back. A list of columns returns as floats, and anything else with a
comma in it, such as a slice, aborts the process before a plugin is asked.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..pipeline.options import values
from ..recon.backends.astra_config import gpu_index
from ..unfolding.calibration.air import listed_columns

NAME = "LMU-FBP"
UNFOLDING = ("threshold", "method", "air")
_OPTIONS = (*UNFOLDING, "center", "filter_name", "cutoff", "pad", "backend", "device", "GPUindex")
_carried: ContextVar[dict[str, Any] | None] = ContextVar("options of LMU-FBP", default=None)


def carrying_options(create: Callable[[Any], int]) -> Callable[[Any], int]:
    """Wrap ``astra.algorithm.create``, so that our options arrive as they are. Others see no change."""
    if getattr(create, "carries", None) == NAME:
        return create

    @functools.wraps(create)
    def carry(config: Any) -> int:
        if not isinstance(config, dict) or config.get("type") != NAME:
            return create(config)
        keys = [key for key in config if key.lower() in ("option", "options")]
        token = _carried.set({name: value for key in keys for name, value in config[key].items()})
        try:
            return create({key: value for key, value in config.items() if key not in keys})
        finally:
            _carried.reset(token)

    carry.carries = NAME  # type: ignore[attr-defined]
    return carry


def received_options(config: dict[str, Any]) -> dict[str, Any]:
    """The options that are set, whether they were carried or came through ASTRA's text."""
    options = {**config.get("options", {}), **(_carried.get() or {})}
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise InputError(f"{NAME} has no option {unknown[0]!r}: it takes {', '.join(_OPTIONS)}")
    options = {name: value for name, value in options.items() if str(value) != "None"}
    if "threshold" not in options:
        raise InputError(f"{NAME} needs the option threshold")
    # Numbers may be given as text, as they may to any of ASTRA's algorithms.
    for name in ("threshold", "center", "cutoff", "GPUindex"):
        if isinstance(options.get(name), str):
            try:
                options[name] = float(options[name])
            except ValueError:
                raise InputError(f"{name} must be a number, not {options[name]!r}") from None
    return options


def air_option(air: Any, columns: int) -> Any:
    """``air`` as `unfold` takes it, from text or from whole numbers that have become floats."""
    if isinstance(air, str):
        words = air.replace(",", " ").split()
        try:
            air = (
                [int(word) for word in words]
                if len(words) > 1 and ":" not in air
                else values.air(",".join(words))
            )
        except ValueError as error:
            raise InputError(
                f"air as text must be a level, or columns as in ':30,-30:', not {air!r}"
            ) from error
    if isinstance(air, (tuple, list)) and air and all(isinstance(run, slice) for run in air):
        return sorted({column for run in air for column in listed_columns(run, columns)})
    if isinstance(air, (list, np.ndarray)) and np.ndim(air) == 1:
        numbers = np.asarray(air)
        return numbers.astype(int) if numbers.dtype.kind == "f" and not (numbers % 1).any() else air
    return air


def device_option(device: str, index: Any, uses_gpu: bool) -> str:
    """``device`` with ASTRA's ``GPUindex``, which only says which card to take if one is taken at all."""
    if not isinstance(index, (int, float, np.number)) or index < -1 or not float(index).is_integer():
        raise InputError(f"GPUindex must be the number of a card, not {index!r}")
    if index == -1 or not uses_gpu:
        return device
    if gpu_index(device) not in (None, index):
        raise InputError(f"device is {device!r}, but GPUindex is {index}: give one of them")
    return f"cuda:{int(index)}"
