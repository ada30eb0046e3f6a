"""The reconstruction's options, their defaults and their checks. Nothing heavy may be imported here."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.arguments import one_of, positive_integer, positive_number
from ..core.devices import DEVICES as DEVICES
from ..core.devices import valid_device
from ..core.errors import InputError

# Each is the class NameBackend in backends/name_backend.py.
BACKENDS = ("astra", "fourier", "native")
BACKEND_CHOICES = ("auto", *BACKENDS)
FILTERS = ("ram-lak", "shepp-logan", "cosine", "hamming", "hann", "parzen")
_TOMOPY_SPELLINGS = {"ramlak": "ram-lak", "shepp": "shepp-logan"}
# Positions on the detector are float32, which beyond this cannot tell an eighth of a pixel.
_MAX_EXTENT = 2**20
_SMALLEST_VOXEL = 0.01


@dataclass(frozen=True)
class ReconOptions:
    """The keywords of `reconstruct` that decide the slices, checked when it is made."""

    backend: str = "auto"
    device: str = "auto"
    filter_name: str = "shepp-logan"
    cutoff: float = 1.0
    grid_size: int | None = None
    voxel_size: float = 1.0
    pad: bool = False

    def __post_init__(self) -> None:
        one_of("backend", self.backend, BACKEND_CHOICES)
        valid_device(self.device)
        if self.pad not in (True, False):
            raise InputError(f"`pad` must be True or False, not {self.pad!r}")
        one_of("filter_name", self.filter_name, (*FILTERS, *_TOMOPY_SPELLINGS))
        vars(self).update(
            filter_name=_TOMOPY_SPELLINGS.get(self.filter_name, self.filter_name),
            cutoff=positive_number("cutoff", self.cutoff),
            grid_size=None if self.grid_size is None else positive_integer("grid_size", self.grid_size),
            voxel_size=positive_number("voxel_size", self.voxel_size),
            pad=bool(self.pad),
        )
        if self.cutoff > 1:
            raise InputError(
                f"`cutoff` is a fraction of the Nyquist frequency, at most 1, not {self.cutoff:g}"
            )
        if self.voxel_size < _SMALLEST_VOXEL:
            raise InputError(
                f"`voxel_size` is in detector pixels, at least {_SMALLEST_VOXEL}, not {self.voxel_size:g}"
            )

    def slice_shape(self, columns: int, given: tuple[int, int] | None = None) -> tuple[int, int]:
        """The (height, width) of a slice, unless the caller's own array has ``given`` it."""
        shape = given or (self.grid_size or columns,) * 2
        if (extent := self.voxel_size * max(shape)) > _MAX_EXTENT:
            raise InputError(
                f"the grid is {extent:.3g} detector pixels wide: check `grid_size`, and "
                "`voxel_size`, which is in detector pixels"
            )
        return shape
