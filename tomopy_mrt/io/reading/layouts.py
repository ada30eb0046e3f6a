"""Where the parts of a scan lie in an HDF5 file or a Zarr store: Data Exchange, NeXus, or a bare stack."""

from __future__ import annotations

import re
from posixpath import basename, commonpath, dirname, join

import numpy as np

from ...core.errors import ScanError
from ...core.remedies import advise
from ..frames import ArrayFrames, Frames, Transposed
from .acquisition_facts import bit_depth, count_time, pixel_mask, translations
from .detector_facts import detector_groups, flips, pixel_size
from .findings import Findings
from .formats.npz import NpzTree
from .number_list import Numbers
from .numbered_parts import is_part, parts_in, read_frames
from .read_options import Options
from .tree import Tree, Unwritten
from .words import names_rotation

_KEY_NAMES = ("image_key", "image_key_control")
_NOT_MEASURED = re.compile(
    r"tilt(?!_?angle)|_(end|set|min|max|white|dark|flat|indices)$|two_?theta|(polar|azimuthal)_angle"
)
_SCALINGS = {"scale_factor": 1, "scaling_factor": 1, "add_offset": 0}
_TOMOSCAN = "/process/acquisition"


def read_tree(tree: Tree, options: Options) -> Findings:
    name = join("/", options.dataset) if options.dataset else find_frames(tree)
    if options.dataset and tree.shape(name) is None and not parts_in(tree, name):
        tree.check_link(name)
        raise ScanError(f"{tree.path} has no dataset {name}; " + _choices(tree, _stacks(tree)))
    found = Findings(tree.format, read_frames(tree, name), record=tree.record(), tree=tree)
    found.is_one_image = len(tree.shape(name) or ()) == 2
    _doubt_scaling(tree, name)
    found.sinogram_order = _is_sinogram_order(tree, name)
    is_exchange = re.fullmatch(r"/exchange_?\d*", dirname(name)) is not None
    groups = _homes(tree, name)
    detectors = detector_groups(groups)
    found.flips, found.pixel_size = flips(tree, groups), pixel_size(tree, detectors)
    if tree.format == NpzTree.format and found.is_one_image and not options.sinogram_order:
        tree.log.note("an array of two dimensions is taken as one sinogram, (angles, columns)")
        found.sinogram_order = True
    count = _describe(tree, detectors, found.frames, found.sinogram_order or options.sinogram_order)
    found.bit_depth = bit_depth(tree, detectors)
    found.translations = translations(tree, _same_entry(tree, name), count)
    if is_exchange:
        found.format = f"Data Exchange ({tree.format})"
        if options.image_key is None and _has(tree, keys := join(dirname(name), "image_key")):
            found.keys = tree.numbers(keys)
    elif options.image_key is None:
        found.keys = _find_keys(tree, name, count)
        if found.keys is not None:
            found.format = f"NeXus ({tree.format})"
    if options.flats is None:
        found.flat = _field(tree, name, "flat", ("data_white", "flat", "flats"), found.frames)
    if options.darks is None:
        found.dark = _field(tree, name, "dark", ("data_dark", "dark", "darks"), found.frames)
    if options.angles is None and options.angle_range is None:
        found.angles = _exchange_angles(tree, name) if is_exchange else _find_angles(tree, name, count)
    return found


def _homes(tree: Tree, name: str) -> list[str]:
    """The groups that hold the frames, or a link to them."""
    if parts_in(tree, name):
        return [name]
    return [dirname(alias) for alias in ([name] if name.startswith("/exchange") else tree.aliases(name))]


def _describe(tree: Tree, detectors: list[str], frames: Frames, are_sinograms: bool) -> int:
    """Give the frames what the file says of them, and return the number of exposures."""
    first, second, columns = frames.shape
    count, rows = (second, first) if are_sinograms else (first, second)
    frames.pixel_mask = pixel_mask(tree, detectors, (rows, columns))
    frames.count_time = count_time(tree, detectors, count)
    return count


def _doubt_scaling(tree: Tree, name: str) -> None:
    for key, neutral in _SCALINGS.items():
        if (value := tree.attribute(name, key)) not in ("", f"{neutral}", f"{neutral}.0"):
            tree.log.doubt(f"{tree.label(name)} has {key} {value}, which is not applied to its values")


def _has(tree: Tree, name: str) -> bool:
    """Whether a name exists, if only as a dangling link."""
    return basename(name) in tree.children(dirname(name))


def _stacks(tree: Tree) -> list[str]:
    return _distinct(tree, [name for name in tree.walk() if len(tree.shape(name) or ()) == 3])


def _distinct(tree: Tree, names: list[str]) -> list[str]:
    """One name for each dataset, since NeXus links the same one from several places."""
    nodes = [getattr(tree.get(name), "id", name) for name in names]
    return [names[nodes.index(node)] for node in dict.fromkeys(nodes)]


def _choices(tree: Tree, names: list[str]) -> str:
    listed = ", ".join(f"{name} {tree.shape(name) or ''}".strip() for name in names[:8])
    return advise("name the frames with `dataset=`" + (f", from {listed}" if names else ""))


def find_frames(tree: Tree) -> str:
    if tree.shape("/") is not None:
        return "/"
    tree.check_link("/exchange/data")
    if tree.shape("/exchange/data") is not None:
        return "/exchange/data"
    names = list(tree.walk())
    stacks = [name for name in names if len(tree.shape(name) or ()) == 3]
    # In NeXus the frames are the "data" beside an image_key.
    keyed = [join(dirname(name), "data") for name in names if basename(name) in _KEY_NAMES]
    candidates = _distinct(tree, [name for name in keyed if name in stacks])
    if not candidates:
        candidates = list(dict.fromkeys(dirname(name) for name in names if is_part(name)))
    if not candidates:
        for name in [*keyed, *([] if stacks else (name for name in names if basename(name) == "data"))]:
            tree.check_link(name)
        fields = re.compile(r"(data_white|data_dark|flats?|darks?)$")
        if not stacks and tree.format == NpzTree.format:
            stacks = [name for name in names if len(tree.shape(name) or ()) == 2]
        candidates = _distinct(tree, [name for name in stacks if not fields.match(basename(name))])
    if len(candidates) != 1:
        amount = "several stacks" if candidates else "no stack"
        raise ScanError(f"{tree.path} holds {amount} of frames; " + _choices(tree, candidates))
    return candidates[0]


def _is_sinogram_order(tree: Tree, name: str) -> bool:
    axes = re.split(r"[:,]\s*", tree.attribute(name, "axes").lower())
    place = next((place for place, axis in enumerate(axes) if axis.startswith("theta")), None)
    if place is None:
        return False
    if place == len(axes) - 1 or axes[-1] == "y":
        raise ScanError(
            f"{tree.label(name)} has the axes {':'.join(axes)}; save it as theta:y:x or as y:theta:x"
        )
    return place == len(axes) - 2


def field_frames(tree: Tree, name: str) -> Frames:
    frames, are_sinograms = read_frames(tree, name), _is_sinogram_order(tree, name)
    # What a detector's group says is about its data, and not about a field that lies beside it.
    if basename(name) == "data":
        _describe(tree, detector_groups(_homes(tree, name)), frames, are_sinograms)
    return Transposed(frames) if are_sinograms else frames


def _field(tree: Tree, data: str, kind: str, names: tuple[str, ...], frames: Frames) -> Frames | None:
    """The flats or darks beside the frames. Acquisition programs leave a blank where they took none."""
    beside = (join(dirname(data), name) for name in names)
    name = next((name for name in beside if name != data and _has(tree, name)), None)
    field = None
    if name is not None and 0 not in tree.dataset(name).shape:
        try:
            field = field_frames(tree, name)
        except Unwritten:
            tree.log.note(f"{name} is blank, so it is not used")
    constant = f"{_TOMOSCAN}/{kind}_fields/{kind}_field_value"
    if tree.shape(constant) in ((), (1,)) and (field is None or (len(field) == 1 and not field[0].any())):
        value = tree.numbers(constant).values[0]
        if value:
            tree.log.note(f"there are no {kind} fields; the constant {value:g} at {constant} stands for them")
            image = np.broadcast_to(np.float32(value), frames.shape[1:])
            return ArrayFrames(tree.label(constant), image)
    return field


def _exchange_angles(tree: Tree, data: str) -> Numbers | None:
    name = join(dirname(data), "theta")
    if _has(tree, name):
        return tree.numbers(name)
    plan = [f"{_TOMOSCAN}/rotation/{part}" for part in ("rotation_start", "rotation_step", "num_angles")]
    if any(tree.shape(part) not in ((), (1,)) for part in plan):
        return None
    start, step, count = (tree.numbers(part).values[0] for part in plan)
    if count not in tree.dataset(data).shape:
        return None
    tree.log.doubt(f"no angles are stored; taking the planned ones, from {start:g} in steps of {step:g}")
    return Numbers(start + step * np.arange(count), tree.label(dirname(plan[0])), "degrees")


def _nearest(tree: Tree, data: str, names: list[str], keyword: str) -> Numbers | None:
    """The list that lies closest to the frames, under any of their names. Equally close ones must agree."""
    homes = tree.aliases(data)
    ranks = {name: max(commonpath([name, home]).rstrip("/").count("/") for home in homes) for name in names}
    nearest = [name for name in names if ranks[name] == max(ranks.values())]
    lists = [tree.numbers(name) for name in nearest]
    if any(not np.array_equal(other.values, lists[0].values, equal_nan=True) for other in lists):
        raise ScanError(
            f"{tree.path} holds {' and '.join(nearest[:4])}; " + advise(f"choose with `{keyword}=`")
        )
    return next((numbers for numbers in lists if numbers.units), lists[0] if lists else None)


def _same_entry(tree: Tree, data: str) -> list[str]:
    """The names that can belong to these frames: another NeXus entry is another scan."""
    entry = "/" + data.split("/")[1]
    is_entry = entry != data and tree.attribute(entry, "NX_class") == "NXentry"
    return [name for name in tree.walk() if not is_entry or name.startswith(entry + "/")]


def _find_keys(tree: Tree, data: str, count: int) -> Numbers | None:
    names = [name for name in _same_entry(tree, data) if tree.shape(name) or tree.get(name) is None]
    # image_key_control marks alignment frames, which image_key passes off as projections.
    for short in reversed(_KEY_NAMES):
        keys = [name for name in names if basename(name) == short]
        fitting = [name for name in keys if tree.shape(name) == (count,)]
        if keys:
            return _nearest(tree, data, fitting or keys, "image_key")
    return None


def _find_angles(tree: Tree, data: str, count: int) -> Numbers | None:
    def title(name: str) -> str:
        return basename(dirname(name) if basename(name) in ("value", "data") else name)

    names = [
        name
        for name in _same_entry(tree, data)
        if names_rotation(title(name)) and not _NOT_MEASURED.search(title(name))
    ]
    lists = [name for name in names if np.prod(tree.shape(name) or 1) > 1]
    standard = [name for name in lists if basename(name) == "rotation_angle"]
    if not standard:
        for name in names:
            if basename(name) == "rotation_angle" or not lists:
                tree.check_link(name)
    fitting = [name for name in standard or lists if count in tree.dataset(name).shape]
    # A goniometer lists its axes at rest too.
    fitting = [name for name in fitting if len(fitting) == 1 or np.ptp(tree.numbers(name).values)] or fitting
    return _nearest(tree, data, fitting or standard or lists, "angles")
