"""Options in TOML files: those of one command, and a batch of scans. Nothing heavy may be imported here."""

import glob
import os
import re
import sys
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.text import read_text
from ...io.writing.names import work_folder
from . import values
from .run_options import KEYWORDS, RunOptions, known_keywords, overridden, unknown_word

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_PATHS = ("source", "output", "mask", "reference", "scratch", "period", "exposures", "plot")
# These may name a dataset instead.
_ORIGINS = ("flats", "darks", "image_key", "angles", "short_flat")
# tomllib's time and memory grow with the square of a key's depth.
_MOST_MEGABYTES, _MOST_LEVELS = 1, 6
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^\\"\n])*"?|#[^\n]*|''' r"'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?",
    re.DOTALL,
)
_QUOTES = "text needs straight quotes, and a path with backslashes single ones, as in 'D:\\scans'"
_HINTS = {
    r"[\xa0\u200b]": "retype the line, which has an invisible character",
    r"= *-?\d+,\d": "a number takes a decimal point",
    r"= *(True|False)\b": "true and false are written in lower case",
    r"=": _QUOTES,
}


def read_config(name: Any, known: Collection[str]) -> dict[str, Any]:
    """The options in a file, which must be among the ``known`` keywords."""
    path = Path(values.path(name))
    return _options_in(_load(path), known, path, str(path))


def read_batch(name: str, flags: Mapping[str, Any]) -> list[RunOptions]:
    """The runs that a file lists. A scan's own options override the shared ones, and ``flags`` both."""
    path = Path(values.path(name))
    shared = _load(path)
    if not shared.get("scan") and (lists := [key for key in shared if _is_tables(shared[key])]):
        raise InputError(f"{path}: {unknown_word(lists[0], ['scan'], 'table')}")
    scans, defaults = shared.pop("scan", None), shared.pop("defaults", {})
    if not _is_tables(scans) or not isinstance(defaults, dict):
        raise InputError(f"{path} needs a [[scan]] table for each scan, with its source and output")
    general = ("command", "source", "output")
    anywhere = {*general, *(keyword for keywords in KEYWORDS.values() for keyword in keywords)}
    shared = _options_in(shared | defaults, anywhere, path, str(path))
    runs = []
    for place, table in _each_scan(scans, path):
        command = table.get("command", shared.get("command", "recon"))
        if not isinstance(command, str) or command not in KEYWORDS:
            raise InputError(f"{place}: the command must be one of {', '.join(KEYWORDS)}, not {command!r}")
        known = (*general, *KEYWORDS[command])
        inherited = {key: value for key, value in shared.items() if key in known}
        keywords = overridden(inherited, _options_in(table, known, path, place))
        if missing := [key for key in ("source", "output") if key not in keywords]:
            raise InputError(f"{place} has no {missing[0]}")
        try:
            runs.append(RunOptions(**{**keywords, **flags, "command": command}))
        except InputError as error:
            raise InputError(f"{place}: {str(error).replace('`', '')}") from None
    outputs = Counter(os.path.realpath(run.output) for run in runs)
    if twice := [output for output, count in outputs.items() if count > 1]:
        raise InputError(f"{path}: several scans have the output {twice[0]}")
    return runs


def _each_scan(tables: list[dict[str, Any]], path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """A table with ``{name}`` in its output stands for one for each file that its source matches."""
    for number, table in enumerate(tables, 1):
        place, pattern = f"{path}, scan {number}", table.get("source")
        if "{name}" not in str(table.get("output")) or not isinstance(pattern, str):
            yield place, table
            continue
        found = glob.glob(values.path(pattern), root_dir=path.parent)  # noqa: PTH207 (it may be absolute)
        scans = {match: _named(table, Path(match).stem) | {"source": match} for match in sorted(found)}
        # When a batch is run again, its pattern may match what it has written.
        outputs = [path.parent / values.path(scan["output"]) for scan in scans.values()]
        written = {os.path.realpath(each) for output in outputs for each in (output, work_folder(output))}
        kept = [scan for match, scan in scans.items() if os.path.realpath(path.parent / match) not in written]
        if not kept:
            raise InputError(f"{place}: the source {pattern!r} matches no file that is not also an output")
        yield from ((place, scan) for scan in kept)


def _named(table: dict[str, Any], name: str) -> dict[str, Any]:
    return {
        key: text.replace("{name}", name) if isinstance(text, str) else text for key, text in table.items()
    }


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _depth(text: str) -> int:
    """The most parts of any dotted key, or the most brackets that are open at once."""
    bare = _STRING_OR_COMMENT.sub("", text)
    brackets = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    return max([*brackets, *(key.count(".") + 1 for key in re.split(r"[][{}=,\n]", bare))])


def _load(path: Path) -> dict[str, Any]:
    text = read_text(path, _MOST_MEGABYTES)
    if _depth(text) > _MOST_LEVELS:
        raise InputError(f"{path} nests its keys or brackets beyond the limit of {_MOST_LEVELS} levels")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""
        hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, shown)), "")
        raise InputError(f"{path} is not valid TOML: {error}: {shown!r}{hint}") from None


def _options_in(table: dict[str, Any], known: Collection[str], path: Path, place: str) -> dict[str, Any]:
    """Checked keywords, with paths made relative to the file."""
    try:
        options = known_keywords({key.replace("-", "_"): value for key, value in table.items()}, known)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    folder = path.absolute().parent
    for key, value in options.items():
        if not (isinstance(value, str) and value and key in (*_PATHS, *_ORIGINS)):
            continue
        if re.search(r"[\x00-\x1f]", value):
            raise InputError(f"{place}: {key} holds a control character, {value!r}; {_QUOTES}")
        # Batch systems may run with an ASCII locale, under which a file's name is still UTF-8.
        value = os.fsdecode(value.encode()) if sys.getfilesystemencoding() == "ascii" else value
        options[key] = values.origin(value, folder)
        # What is missing beside the file must not be found in the working folder instead.
        if key in _PATHS or options[key] == value != values.origin(value):
            options[key] = os.path.join(folder, values.path(value))  # noqa: PTH118 (keeps a final slash)
    return options
