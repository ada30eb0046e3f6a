"""Where the parts of a scan lie in an HDF5 file or a Zarr store: Data Exchange, NeXus, or a bare stack."""

from __future__ import annotations

import re
from posixpath import basename, commonpath, dirname, join

import numpy as np

from ...core.errors import ScanError
from ...core.remedies import advise
from ..frames import ArrayFrames, Frames, Transposed
from .formats.npz import NpzTree
from .found_frames import FoundFrames, Shortfall
from .header import Header
from .number_list import Numbers
from .numbered_parts import is_part, lone_part, parts_in, read_frames
from .placement import flips, translations
from .read_options import Options
from .tree import Tree, Unwritten
from .words import names_rotation

_KEY_NAMES = ("image_key", "image_key_control")
_NOT_MEASURED = re.compile(
    r"tilt(?!_?angle)|_(end|set|min|max|white|dark|flat|indices)$|two_?theta|(polar|azimuthal)_angle"
)
_EMD_AXIS = re.compile(r"dim\d")


def read_tree(tree: Tree, options: Options) -> FoundFrames:
    name = join("/", options.dataset) if options.dataset else find_frames(tree)
    if options.dataset and tree.shape(name) is None and not parts_in(tree, name):
        tree.check_link(name)
        raise ScanError(f"{tree.path} has no dataset {name}; " + _choices(tree, _stacks(tree)))
    header, stored = Header(tree, name), read_frames(tree, name)
    found = FoundFrames(tree.format, stored, record=tree.record(), tree=tree)
    found.is_one_image = len(tree.shape(name) or ()) == 2
    found.sinogram_order = _is_sinogram_order(tree, name)
    is_exchange = re.fullmatch(r"/exchange_?\d*", dirname(name)) is not None
    if tree.format == NpzTree.format and found.is_one_image and not options.sinogram_order:
        tree.log.note("an array of two dimensions is taken as one sinogram, (angles, columns)")
        found.sinogram_order = True
    are_sinograms = found.sinogram_order or options.sinogram_order
    count = stored.shape[are_sinograms]
    found.frames = header.described(stored, are_sinograms)
    found.flips, found.pixel_size = flips(header), header.pixel_size()
    found.bit_depth = int(header.number("bits") or 0) or None
    found.translations = translations(tree, _same_entry(tree, name), count)
    planned = int((header.number("images") or 0) * (header.number("triggers") or 1))
    if part := lone_part(tree, name):
        found.shortfall = Shortfall(part)
    elif count < planned:
        found.shortfall = Shortfall(f"{stored.name} has {count} of the {planned} frames planned", planned)
    if is_exchange:
        found.format = f"Data Exchange ({tree.format})"
        if options.image_key is None and _has(tree, keys := join(dirname(name), "image_key")):
            found.keys = tree.numbers(keys)
    elif options.image_key is None:
        found.keys = _find_keys(tree, name, count)
        if found.keys is not None:
            found.format = f"NeXus ({tree.format})"
    if options.flats is None:
        found.flat = _field(header, "flat", ("data_white", "flat", "flats"), stored)
    if options.darks is None:
        found.dark = _field(header, "dark", ("data_dark", "dark", "darks"), stored)
    if options.needs_angles:
        found.angles = _exchange_angles(header, count) if is_exchange else _find_angles(tree, name, count)
    return found


def _has(tree: Tree, name: str) -> bool:
    """Whether a name exists, if only as a dangling link."""
    return basename(name) in tree.children(dirname(name))


def _stacks(tree: Tree) -> list[str]:
    return _distinct(tree, list(filter(tree.is_stack, tree.walk())))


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
    stacks = list(filter(tree.is_stack, names))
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
    axes = tree.axes(name)
    place = next((place for place, axis in enumerate(axes) if names_rotation(axis)), None)
    if place is None or len(axes) == 1:
        return False
    if place == len(axes) - 1 or (axes[-1] == "y" and tree.attribute(name, "axes")):
        raise ScanError(
            f"{tree.label(name)} has the axes {':'.join(axes)}; save it as theta:y:x or as y:theta:x"
        )
    return place == len(axes) - 2


def field_frames(tree: Tree, name: str) -> Frames:
    are_sinograms = _is_sinogram_order(tree, name)
    frames = Header(tree, name).described(read_frames(tree, name), are_sinograms, is_field=True)
    return Transposed(frames) if are_sinograms else frames


def _field(header: Header, kind: str, names: tuple[str, ...], frames: Frames) -> Frames | None:
    """The flats or darks beside the frames. Acquisition programs leave a blank where they took none."""
    tree, beside = header.tree, (join(dirname(header.name), name) for name in names)
    name = next((name for name in beside if name != header.name and _has(tree, name)), None)
    field = None
    if name is not None and 0 not in tree.dataset(name).shape:
        try:
            field = field_frames(tree, name)
        except Unwritten:
            tree.log.note(f"{name} is blank, so it is not used")
    if (value := header.number(f"{kind}_value")) and (
        field is None or not (field[1:2].size or field[0].any())
    ):
        constant = next(header.paths(f"{kind}_value"))
        tree.log.note(f"there are no {kind} fields; the constant {value:g} at {constant} stands for them")
        return ArrayFrames(tree.label(constant), np.broadcast_to(np.float32(value), frames.shape[1:]))
    return field


def _exchange_angles(header: Header, count: int) -> Numbers | None:
    tree, name = header.tree, join(dirname(header.name), "theta")
    if _has(tree, name):
        return Header(tree, name).numbers()
    start, step, planned = map(header.number, ("first_angle", "angle_step", "angle_count"))
    if start is None or step is None or planned != count:
        return None
    tree.log.warn(f"no angles are stored; taking the planned ones, from {start:g} in steps of {step:g}")
    return Numbers(start + step * np.arange(count), f"the plan in {tree.path}", "degrees")


def _nearest(tree: Tree, data: str, names: list[str], keyword: str) -> Numbers | None:
    """The list that lies closest to the frames, under any of their names. Equally close ones must agree."""
    homes = tree.aliases(data)
    ranks = {name: max(commonpath([name, home]).rstrip("/").count("/") for home in homes) for name in names}
    nearest = [name for name in names if ranks[name] == max(ranks.values())]
    lists = [Header(tree, name).numbers() for name in nearest]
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
        if _EMD_AXIS.fullmatch(basename(name)) and dirname(name) == dirname(data):
            return tree.attribute(name, "name")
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
    lists = standard or lists
    lists = [name for name in lists if count in tree.dataset(name).shape] or lists
    # A goniometer lists its axes at rest too.
    moving = [name for name in lists if len(lists) == 1 or np.ptp(tree.numbers(name).values)]
    return _nearest(tree, data, moving or lists, "angles")
