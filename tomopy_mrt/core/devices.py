"""Choosing a PyTorch device, trying it before it is used, and sharing its memory among threads.

Nothing heavy may be imported here. PyTorch is loaded only where a card may be found or is asked for.
"""

from __future__ import annotations

import ctypes
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from .arguments import one_of
from .errors import BackendError
from .findings import Finding, announce
from .forking import fork_safe
from .process_limits import usable_memory
from .remedies import advise

DEVICES = ("auto", "cpu", "cuda")
# Runs the code for a card on the CPU, to test it.
CPU_TENSORS = "cpu-tensors"
# Computes a small case on a device, and says how it differs from the CPU's result, if it does.
Trial = Callable[[str], str | None]
# The rest is for ASTRA's own copies, and for the gaps in PyTorch's allocator.
_SHARE_OF_FREE_MEMORY = 0.5


def valid_device(device: str) -> str:
    if isinstance(device, str) and re.fullmatch(rf"cuda:[0-9]{{1,4}}|{CPU_TENSORS}", device):
        return device
    return one_of("device", device, (*DEVICES, "cuda:0", "cuda:1"))


def choose_device(asked: str, trial: Trial, job: str) -> str | None:
    """The PyTorch device for ``job``, or None for the route without PyTorch."""
    if valid_device(asked) == "cpu" or (asked == "auto" and not card_count()):
        return None
    device = tensor_device(asked)
    return device if is_usable(device, trial, job, is_named=asked != "auto") else None


def tensor_device(asked: str) -> str:
    """PyTorch's name for a device that must be there. A card gets its number, which holds in any thread."""
    try:
        import torch
    except (ImportError, OSError) as error:
        raise BackendError(
            f"{asked} needs PyTorch, which cannot be imported ({error}): install the extra gpu, or "
            + advise("choose `device='cpu'`")
        ) from None
    if asked == CPU_TENSORS:
        return "cpu"
    if not (count := card_count()):
        raise BackendError("PyTorch finds no CUDA device here: " + advise("choose `device='cpu'`"))
    index = int(asked.partition(":")[2] or torch.cuda.current_device())
    if index >= count:
        raise BackendError(f"PyTorch cannot use {asked}: it finds {count} cards, which are counted from 0")
    return f"cuda:{index}"


def device_name(device: str | None) -> str:
    """For the record, from what `choose_device` returned."""
    if device is None or device == "cpu":
        return CPU_TENSORS if device else "cpu"
    import torch

    return f"{device} ({torch.cuda.get_device_name(device)})"


@cache
def card_count() -> int:
    """The cards that PyTorch can use."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
        import torch
    except (ImportError, OSError):
        return 0
    return torch.cuda.device_count() if torch.cuda.is_available() else 0


def is_usable(device: str, trial: Trial, job: str, is_named: bool) -> bool:
    """Whether ``device`` passes the trial. If not, that is an error if it ``is_named``, or else a warning."""
    if not (failure := failure_of(trial, device)):
        return True
    text = f"a small test of {job} failed on {device} ({failure})"
    if is_named:
        raise BackendError(f"{text}: " + advise("choose `device='cpu'`"))
    announce(Finding(f"{text}, so the CPU does that work", "warning"))
    return False


@cache
def failure_of(trial: Trial, device: str) -> str | None:
    try:
        return trial(device)
    except Exception as error:  # A faulty driver or library may raise anything.
        return f"{type(error).__name__}: {error}"


def disagreement(found: Any, expected: Any, tolerance: float) -> str | None:
    """A trial's result, from the relative RMS difference of two arrays. NaN never agrees."""
    difference = float(((found - expected) ** 2).sum() / (expected**2).sum()) ** 0.5
    return None if difference <= tolerance else f"the result is {difference:.1%} off the CPU's"


class _Budget:
    def __init__(self, device: str) -> None:
        import torch

        free = usable_memory() if device == "cpu" else torch.cuda.mem_get_info(torch.device(device))[0]
        self.total = self.left = int(_SHARE_OF_FREE_MEMORY * free)
        self.changed = threading.Condition()


_budgets: dict[str, _Budget] = {}
_BUDGETS_LOCK = fork_safe()


def _budget(device: str) -> _Budget:
    with _BUDGETS_LOCK:
        return _budgets.get(device) or _budgets.setdefault(device, _Budget(device))


def device_memory(device: str) -> int:
    """The bytes that all threads together may hold on a PyTorch device."""
    return _budget(device).total


@contextmanager
def reserved(device: str, size: int) -> Iterator[None]:
    """Wait until ``size`` bytes are free on a PyTorch device, and hold them. Not to be nested."""
    budget = _budget(device)
    if size > budget.total:
        raise BackendError(
            f"this scan needs {size / 1e9:.2g} GB on {device}, of which we may use {budget.total / 1e9:.2g} "
            "GB: " + advise("choose `device='cpu'`")
        )
    with budget.changed:
        budget.changed.wait_for(lambda: budget.left >= size)
        budget.left -= size
    try:
        yield
    finally:
        with budget.changed:
            budget.left += size
            budget.changed.notify_all()
