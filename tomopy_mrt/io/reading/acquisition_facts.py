"""What a NeXus file says of how its frames were taken: bad pixels, bits, exposure, and the sample's place.

``detectors`` are the groups that may describe the detector, the nearest to the frames first.
"""

import re
from collections.abc import Iterable, Iterator
from posixpath import basename, join

import numpy as np
from numpy.typing import NDArray

from .detector_facts import metres
from .tree import Tree

# The higher bits of a pixel_mask only tag pixels, such as the interpolated ones between chips.
_REJECTING_BITS = 0xFFFF
_MASK = re.compile(r"pixel_mask(_\d+)?")
_SECONDS = {"ms": 1e-3, "millisecond": 1e-3, "us": 1e-6, "µs": 1e-6, "microsecond": 1e-6}
_TRANSLATION = re.compile(r"/sample/([xyz]_translation|translation_[xyz])$|/(sample|stage)_?[xyz]$")
# In metres, where the file does not say.
_ASSUMED_UNIT, _ASSUMED_PIXEL = 1e-3, 1e-6


def _fields(tree: Tree, detectors: list[str], *names: str) -> Iterator[str]:
    """Those of ``names`` that exist and hold numbers."""
    for path in (join(detector, name) for name in names for detector in detectors):
        if tree.shape(path) is not None and np.dtype(tree.get(path).dtype).kind in "biuf":
            yield path


def pixel_mask(tree: Tree, detectors: list[str], frame: tuple[int, ...]) -> NDArray[np.bool_] | None:
    """The pixels that any of the masks rejects, in any frame."""
    groups = [*detectors, *(join(detector, "detectorSpecific") for detector in detectors)]
    names = dict.fromkeys(
        child for group in groups for child in tree.children(group) if _MASK.fullmatch(child)
    )
    bad = np.zeros(frame, bool)
    for name in _fields(tree, groups, *names):
        masks = tree.get(name)
        if masks.shape[-2:] != frame or len(masks.shape) > 3:
            tree.log.doubt(f"{tree.label(name)} has shape {masks.shape}, unlike the frames, and is not used")
            continue
        for mask in masks if len(masks.shape) == 3 else [masks[...]]:
            bad |= np.asarray(mask).astype(np.int64) & _REJECTING_BITS != 0
    return bad if bad.any() else None


def bit_depth(tree: Tree, detectors: list[str]) -> int | None:
    """An image may be the sum of several readouts, and then has more bits than they."""
    stated = map(tree.scalar, _fields(tree, detectors, "bit_depth_image", "bit_depth_readout"))
    return next((int(bits) for bits in stated if bits.isdigit() and int(bits)), None)


def count_time(tree: Tree, detectors: list[str], count: int) -> NDArray[np.float64] | None:
    """The exposure of each of ``count`` frames, in seconds."""
    for name in _fields(tree, detectors, "count_time"):
        if tree.shape(name) in ((), (1,), (count,)):
            times, unit = np.ravel(tree.get(name)[...]).astype(float), tree.attribute(name, "units")
            return np.broadcast_to(times * _SECONDS.get(unit, _SECONDS.get(unit[:-1], 1)), count)
    return None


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
                metres(tree.attribute(name, "units")) or _ASSUMED_UNIT
            )
    return found


def movement(positions: dict[str, NDArray[np.float64]], pixel_size: float | None) -> str | None:
    """In words, if the sample moves by more than a pixel between these frames."""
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
    if not moves:
        return None
    return (
        f"the file says that the sample moves during the projections ({', '.join(moves)}), as in a helical "
        "scan; that is not corrected, so unless the stage only keeps it in place, the slices are wrong"
    )
