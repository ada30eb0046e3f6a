"""The user's own functions as stages."""

import inspect
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.findings import Finding, announce
from ...core.forking import fork_safe
from ...core.invalid import fill_sinogram
from ...core.threads import map_threads
from ...prep.inspection import MOST_INTERPOLATED
from ..blocks import Footprint, rows_text
from ..display import Display
from ..options.description import code_digest, describe
from ..source import Input
from .stage import Block, Figures, Setup, Stage

# Copies of a block: the step's argument, its result, and an allowance for what it makes on the way.
_COPIES = 4
# TomoPy keeps a call's arrays in globals, and a cluster's worker may run several blocks at once.
_ONE_AT_A_TIME = fork_safe(threading.RLock())


@dataclass(frozen=True)
class Step:
    """One of the ``steps`` of `unfold_file` or `reconstruct_file`, with more to say than its function.

    Parameters
    ----------
    function
        Takes a block of line integrals, float32 (angles, rows, columns), and returns one of that shape.
    halo
        The rows that it needs on each side of a row. Its blocks then have that many more rows, except at
        the detector's edges, and its results for those are dropped.
    name
        What the record and errors call it. A run resumes with any function of the same ``name``, so that a
        step that failed can be mended. Without one, the function and its arguments must be unchanged.

    Examples
    --------
    >>> from functools import partial
    >>> from scipy.ndimage import median_filter
    >>> import tomopy_mrt as mrt
    >>> step = mrt.Step(partial(median_filter, size=(1, 5, 5)), halo=2)
    """

    function: Callable[[NDArray[np.float32]], Any]
    halo: int = 0
    name: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"each of `steps` must be a function, not {self.function!r}")
        if isinstance(self.halo, bool) or not isinstance(self.halo, (int, np.integer)) or self.halo < 0:
            raise InputError(f"a step's halo must be a whole number of rows from 0 up, not {self.halo!r}")


class UserStep(Stage):
    """The function gets finite values, and the samples that were invalid stay so."""

    def __init__(self, source: Input, step: Any, place: int) -> None:
        step = step if isinstance(step, Step) else Step(step, getattr(step, "halo", 0))
        self.function, self.halo, self.key = step.function, int(step.halo), f"spoilt_by_step_{place}"
        self.name = str(step.name or describe(step.function))
        self.entry = {"name": self.name, "halo": self.halo}
        self.entry |= {} if step.name else {"code": code_digest(step.function)}
        self.by_sinogram, self.fills = _takes_one_sinogram(step.function), source.options.command == "recon"
        self.footprint = Footprint(row_in=0 if place else _COPIES * source.sinogram_bytes)

    def prepare(self, setup: Setup) -> None:
        setup.facts.setdefault("steps", []).append(self.entry)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        holes = {}
        for index, line in enumerate(block.data):
            if not np.isfinite(line).all():
                holes[index] = ~np.isfinite(line)
                fill_sinogram(line)
        has_detail = np.array([np.ptp(line) > 0 for line in block.data])
        if self.by_sinogram:
            data = np.stack(map_threads(partial(self._call, rows=rows), block.data, ncore))
        else:
            with _ONE_AT_A_TIME:
                data = self._call(np.ascontiguousarray(block.data.swapaxes(0, 1)), rows).swapaxes(0, 1)
        with np.errstate(over="ignore"):
            data = np.array(data, np.float32, order="C")
        block.figures[self.key] = np.array([line.size - np.isfinite(line).sum() for line in data])
        # Blank rows may well come back as NaN, as from a division by their spread.
        block.figures[f"share_{self.key}"] = has_detail * block.figures[self.key] / data[0].size
        if has_detail.any() and block.figures[self.key].sum() == data.size:
            raise InputError(
                f"the step {self.name} returned nothing but NaN or infinity for {rows_text(rows)}"
            )
        for index in np.flatnonzero(block.figures[self.key] * self.fills).tolist():
            fill_sinogram(data[index])
        for index, invalid in holes.items():
            data[index][invalid] = np.nan
        return replace(block, data=data)

    def _call(self, values: NDArray[np.float32], rows: range) -> NDArray[Any]:
        shape, subject = values.shape, f"the step {self.name}"
        try:
            result = self.function(values)
            array = (
                np.ma.filled(result.astype(np.float32), np.nan) if np.ma.isMA(result) else np.asarray(result)
            )
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{subject} failed on {rows_text(rows)}: {cause}") from error
        if array.shape != shape or array.dtype.kind not in "biuf":
            returned = "None" if result is None else f"{array.dtype} of shape {array.shape}"
            raise InputError(
                f"{subject} returned {returned} for {rows_text(rows)}, not real numbers of shape {shape}"
            )
        return array

    def conclude(self, figures: Figures, display: Display) -> dict[str, Any]:
        if total := figures[self.key].sum():
            fate = ", which were filled in" * self.fills
            text = f"the step {self.name} returned {total} NaN or infinite samples{fate}"
            announce(
                Finding(
                    text, "doubt" if figures[f"share_{self.key}"].max() > MOST_INTERPOLATED else "warning"
                )
            )
        return {}


def _takes_one_sinogram(function: Any) -> bool:
    """algotom's filters take no stack."""
    while isinstance(function, partial):
        function = function.func
    if not str(getattr(function, "__module__", "")).startswith("algotom."):
        return False
    return next(iter(inspect.signature(function).parameters), None) in ("sinogram", "mat")
