"""One series of frames in the datasets data_000001, data_000002, ..., as under an EIGER's master file."""

import re
from posixpath import basename, dirname, join

from ...core.errors import ScanError
from ..frames import Frames, Joined
from .tree import Tree

_PART = re.compile(r"data_(\d{6})")
_PART_FILE = re.compile(r"(.*)_data_\d{6}(\.\w+)")


def is_part(name: str) -> bool:
    return _PART.fullmatch(basename(name)) is not None


def parts_in(tree: Tree, group: str) -> list[str]:
    return sorted(join(group, child) for child in tree.children(group) if is_part(child))


def read_frames(tree: Tree, name: str) -> Frames:
    """A dataset, or all the parts in a group."""
    if not (parts := parts_in(tree, name)):
        return tree.frames(name)
    first = min(int(parts[0][-6:]), 1)
    for number, part in enumerate(parts, first):
        if int(part[-6:]) != number:
            raise ScanError(f"{tree.label(name)} lacks data_{number:06}, so frames are missing")
    return Joined(tree.label(name), [tree.frames(part) for part in parts])


def lone_part(tree: Tree, name: str) -> str | None:
    """In words, if these frames are only one part of a series."""
    if is_part(name) and (count := len(parts_in(tree, dirname(name)))) > 1:
        return f"{tree.label(name)} is one of {count} parts (without `dataset=`, all of them are read)"
    file = _PART_FILE.fullmatch(tree.path.name)
    if file and (master := tree.path.with_name(f"{file[1]}_master{file[2]}")).exists():
        return f"{tree.path} is a part of a series (name {master.name} for all that it holds)"
    return None
