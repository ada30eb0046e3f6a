"""What a file says of its detector: how the frames are flipped, and the size of a pixel.

``groups`` are those that hold the frames, or a link to them.
"""

from __future__ import annotations

from posixpath import join

import numpy as np
from numpy.typing import NDArray

from .tree import Tree

# Whether half a turn about x, y and z reverses the (rows, columns). NXtomo had the ESRF's coordinates, with
# the beam along x and z upwards, until its version 2 took those of NeXus.
_ESRF = ((True, True), (True, False), (False, True))
_NEXUS = ((True, False), (False, True), (True, True))
_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "micron": 1e-6, "nm": 1e-9}
_PREFIXES = {"centi": "c", "milli": "m", "micro": "u", "nano": "n"}
_EXCHANGE_SIZES = ("detection_system/objective/resolution", "detector/actual_pixel_size_x")


def _entry(name: str) -> str:
    return name.partition("/instrument/")[0]


def flips(tree: Tree, groups: list[str]) -> tuple[bool, bool]:
    """Whether the stored frames are upside down, and whether they are mirrored left to right."""
    flipped = np.zeros(2, bool)
    for group in groups:
        fields = [join(group, name) for name in ("y_flipped", "x_flipped")]
        stated = [tree.scalar(name).lower() in ("true", "1", "1.0") for name in fields]
        flipped |= _turns(tree, group) | stated
    return bool(flipped[0]), bool(flipped[1])


def _turns(tree: Tree, detector: str) -> NDArray[np.bool_]:
    """The flips that the detector's rotations add up to."""
    system, version = (
        tree.attribute(_entry(detector), key) for key in ("NeXus_Coordinate_System", "version")
    )
    is_esrf = system == "ESRF" or (not system and version.startswith("1."))
    flipped = np.zeros(2, bool)
    for child in tree.children(group := join(detector, "transformations")):
        name = join(group, child)
        if tree.shape(name) not in ((), (1,)) or tree.attribute(name, "transformation_type") != "rotation":
            continue
        angle = tree.numbers(name)
        degrees = np.rad2deg(angle.values[0]) if "rad" in (angle.units or "") else angle.values[0]
        vector = np.ravel(tree.get(name).attrs.get("vector", ()))
        if abs((degrees + 180) % 360 - 180) < 0.01:
            continue
        if abs(degrees % 360 - 180) < 0.01 and vector.shape == (3,) and np.count_nonzero(vector) == 1:
            flipped ^= (_ESRF if is_esrf else _NEXUS)[int(np.flatnonzero(vector)[0])]
        else:
            tree.log.doubt(f"{angle.origin} turns the detector by {degrees:g} degrees, which is not applied")
    return flipped


def metres(unit: str) -> float | None:
    """The length of a unit, if it is one that we know."""
    unit = unit.removesuffix("s").replace("meter", "m").replace("metre", "m")
    return _METRES.get(_PREFIXES[unit[:-1]] + "m" if unit[:-1] in _PREFIXES and unit.endswith("m") else unit)


def detector_groups(groups: list[str]) -> list[str]:
    """Frames that lie outside the instrument, as an EIGER's do, belong to its usual detector."""
    if any("/instrument/" in group for group in groups):
        return groups
    return [*groups, join("/", groups[0].split("/")[1], "instrument/detector")]


def pixel_size(tree: Tree, groups: list[str]) -> float | None:
    """The width of a pixel in metres, at the sample if the file has both. A size without units is no use."""
    names = [join(group, "x_pixel_size") for group in [*(join(_entry(g), "sample") for g in groups), *groups]]
    for name in [*names, *(f"/measurement/instrument/{name}" for name in _EXCHANGE_SIZES)]:
        if tree.shape(name) in ((), (1,)) and np.dtype(tree.get(name).dtype).kind in "iuf":
            size = tree.numbers(name)
            if (unit := metres(size.units or "")) and 0 < size.values[0] < np.inf:
                return float(size.values[0] * unit)
    return None
