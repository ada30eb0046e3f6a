"""Named datasets in groups: what HDF5 and Zarr have in common."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from posixpath import dirname, join
from typing import Any

import numpy as np

from ...core.errors import ScanError
from ..frames import MAX_FRAMES, Frames
from ..record import read_record
from .log import Log
from .number_list import Numbers

_MAX_DEPTH = 6
_MAX_NAMES = 20_000


class Unwritten(ScanError):
    """A dataset was created, but nothing was stored in it."""


def text(value: Any) -> str:
    """An attribute as text, whether it was stored as str, as bytes or as an array of them."""
    parts: Any = [] if value is None else np.ravel(np.asarray(value, object))
    return ":".join(
        part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in parts
    ).strip("\0 ")


class Tree(ABC):
    """An open HDF5 file or Zarr store. Names are absolute, as in ``/exchange/data``."""

    format: str

    def __init__(self, path: Path, log: Log) -> None:
        self.path, self.log = path, log

    @abstractmethod
    def get(self, name: str) -> Any:
        """The group or dataset, or None where there is none or a link to it dangles."""

    @abstractmethod
    def children(self, name: str) -> list[str]:
        """The short names in a group, dangling links included."""

    @abstractmethod
    def frames(self, name: str) -> Frames:
        """A dataset of images, once it is known to be all there."""

    def check_link(self, name: str) -> None:  # noqa: B027
        """Raise if ``name`` is, or lies beyond, a link that leads nowhere."""

    def check_stored(self, name: str) -> None:  # noqa: B027
        """Raise if reading the dataset would give fill values for data that is missing."""

    def record(self) -> dict[str, Any] | None:
        return read_record(self.get("/").attrs)

    def label(self, name: str) -> str:
        return f"{name} in {self.path}" if name.strip("/") else str(self.path)

    def shape(self, name: str) -> tuple[int, ...] | None:
        """The shape of a dataset; None for anything else."""
        return getattr(self.get(name), "shape", None)

    def attribute(self, name: str, key: str) -> str:
        return "" if (node := self.get(name)) is None else text(node.attrs.get(key))

    def scalar(self, name: str) -> str:
        """A dataset of one value as text; empty where there is none."""
        return text(self.get(name)[...]) if self.shape(name) in ((), (1,)) else ""

    def axes(self, name: str) -> list[str]:
        """The names of a dataset's axes, as Data Exchange, NeXus or EMD give them."""
        group, rank = dirname(name), len(self.shape(name) or ())
        if own := self.attribute(name, "axes"):
            return re.split(r"[:,]\s*", own.lower())
        axes = re.split(r"[:,]\s*", self.attribute(group, "axes").lower())
        if self.attribute(group, "emd_group_type"):
            axes = [self.attribute(join(group, f"dim{axis + 1}"), "name").lower() for axis in range(rank)]
        return axes if len(axes) == rank else []

    def channels(self, name: str) -> list[str]:
        """Those of a dataset of (frames, channels, rows, columns), such as an EIGER2's thresholds."""
        shape = self.shape(name) or ()
        if len(shape) != 4 or self.axes(name)[1:2] != ["channel"]:
            return []
        listed = join(dirname(name), "channel")
        titles = text(self.get(listed)[...]).split(":") if self.shape(listed) == shape[1:2] else []
        return titles or [f"threshold_{number + 1}" for number in range(shape[1])]

    def channel(self, name: str) -> int | None:
        """The one to read: that which the file shows by default, or else the first."""
        titles, shown = self.channels(name), self.attribute(dirname(name), "default_slice").split(":")
        return next((titles.index(title) for title in shown if title in titles), 0) if titles else None

    def is_stack(self, name: str) -> bool:
        return len(self.shape(name) or ()) == 3 or bool(self.channels(name))

    def aliases(self, name: str) -> list[str]:
        """All names of a dataset, since NeXus links the same one from several places."""
        identity = getattr(self.get(name), "id", None)
        others = () if identity is None else self.walk()
        return [name, *(n for n in others if n != name and getattr(self.get(n), "id", None) == identity)]

    def dataset(self, name: str) -> Any:
        if self.shape(name) is None:
            self.check_link(name)
            raise ScanError(f"{self.path} has no dataset {name}")
        return self.get(name)

    def numbers(self, name: str) -> Numbers:
        dataset = self.dataset(name)
        size = int(np.prod(dataset.shape, dtype=float))
        if np.dtype(dataset.dtype).kind not in "iuf" or size != max(dataset.shape, default=1):
            raise ScanError(f"{self.label(name)} is not a list of numbers: {dataset.shape} {dataset.dtype}")
        if size > MAX_FRAMES:
            raise ScanError(f"{self.label(name)} claims {size:,} entries, beyond the limit of {MAX_FRAMES:,}")
        self.check_stored(name)
        return Numbers(np.ravel(dataset[...]).astype(np.float64), self.label(name), self.units(name) or None)

    def units(self, name: str) -> str:
        return (self.attribute(name, "units") or self.attribute(name, "unit")).strip("[]")

    def walk(self) -> Iterator[str]:
        """Every name, the shallow ones first. Links can form loops, so the walk is bounded."""
        level, count = [""], 0
        for _ in range(_MAX_DEPTH):
            below = []
            for group in level:
                for child in self.children(group or "/"):
                    if (count := count + 1) > _MAX_NAMES:
                        return
                    yield (name := f"{group}/{child}")
                    if self.get(name) is not None and not hasattr(self.get(name), "shape"):
                        below.append(name)
            level = below
