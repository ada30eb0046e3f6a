"""What a NeXus file says of where things stand: a detector that is flipped, and a sample that moves."""

import re
from collections.abc import Iterable
from posixpath import basename, join

import numpy as np
from numpy.typing import NDArray

from .header import METRES, Header, unit_size
from .log import Log
from .tree import Tree

# Whether half a turn about x, y and z reverses the (rows, columns). NXtomo had the ESRF's coordinates, with
# the beam along x and z upwards, until its version 2 took those of NeXus.
_ESRF = ((True, True), (True, False), (False, True))
_NEXUS = ((True, False), (False, True), (True, True))
_TRANSLATION = re.compile(r"/sample/([xyz]_translation|translation_[xyz])$|/(sample|stage)_?[xyz]$")
# In metres, where the file does not say.
_ASSUMED_UNIT, _ASSUMED_PIXEL = 1e-3, 1e-6


def flips(header: Header) -> tuple[bool, bool]:
    """Whether the stored frames are upside down, and whether they are mirrored left to right."""
    flipped = np.array([header.is_true("flipped", axis) for axis in "yx"])
    for group in header.detectors:
        flipped |= _turns(header.tree, group)
    return bool(flipped[0]), bool(flipped[1])


def _turns(tree: Tree, detector: str) -> NDArray[np.bool_]:
    """The flips that the detector's rotations add up to."""
    entry = detector.partition("/instrument/")[0]
    system, version = (tree.attribute(entry, key) for key in ("NeXus_Coordinate_System", "version"))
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


def translations(tree: Tree, names: Iterable[str], count: int) -> dict[str, NDArray[np.float64]]:
    """Among ``names``, the sample's positions for each of ``count`` frames, in metres."""
    found = {}
    for name in names:
        is_named = _TRANSLATION.search(name) is not None
        if not (is_named or "/sample/" in name) or tree.shape(name) != (count,):
            continue
        is_translation = is_named or tree.attribute(name, "transformation_type") == "translation"
        if is_translation and np.dtype(tree.get(name).dtype).kind in "iuf":
            found[basename(name)] = tree.get(name)[...] * (
                unit_size(tree.units(name), METRES) or _ASSUMED_UNIT
            )
    return found


def doubt_movement(positions: dict[str, NDArray[np.float64]], pixel_size: float | None, log: Log) -> None:
    """The sample may not move by more than a pixel between these frames."""
    spans = {
        name: np.ptp(known)
        for name, values in positions.items()
        if (known := values[np.isfinite(values)]).size
    }
    moves = [
        f"{name} by {span / pixel_size:.3g} pixels" if pixel_size else f"{name} by {1e3 * span:.3g} mm"
        for name, span in spans.items()
        if span > (pixel_size or _ASSUMED_PIXEL)
    ]
    if moves:
        log.doubt(
            f"the file says that the sample moves during the projections ({', '.join(moves)}), as in a "
            "helical scan; that is not corrected, so unless the stage only keeps it in place, the slices are "
            "wrong"
        )
