"""Lists of numbers in text files, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import ScanError
from ...core.remedies import advise
from ...core.text import read_text
from .log import Log
from .number_list import Numbers
from .words import names_exposures, names_other_quantity, names_rotation, words

_MOST_MEGABYTES = 256
_DEGREES = r"(?:°|(?<![a-z])deg(?:ree)?s?(?![a-z]))(?![ _]?(?:[cfk]|celsius)(?![a-z])|/)"
_RADIANS = r"(?<![a-z])[mμu]?rad(?:ian)?s?(?![a-z/])"
_ANGLE_UNIT = re.compile(f"{_DEGREES}|{_RADIANS}", re.IGNORECASE)
_TIME_UNIT = re.compile(r"(?<![a-z/'])(?:[mμun]|milli|micro)?s(?:ec(?:ond)?s?)?(?![a-z/])", re.IGNORECASE)
_UNIT = re.compile(f"{_ANGLE_UNIT.pattern}|{_TIME_UNIT.pattern}", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*|,\d+)?|\.\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r"#|%|//")
_INDEX_TITLE = re.compile(r"\b(index|idx|id|no|nr|number|frames?|images?|img)\b")


class _Line(NamedTuple):
    number: int
    text: str


class _Kind(NamedTuple):
    """What a list is of."""

    noun: str
    unit: re.Pattern[str]
    is_named: Callable[[str], bool]

    def is_title(self, title: str) -> bool:
        return self.is_named(title) or bool(self.unit.search(title) and not names_other_quantity(title))


_ANGLES = _Kind("angles", _ANGLE_UNIT, names_rotation)
_KINDS = {
    "angles": _ANGLES,
    "exposures": _Kind("exposures", _TIME_UNIT, names_exposures),
    "image_key": _Kind("image keys", re.compile("(?!)"), lambda title: "key" in words(title)),
}


def read_list(path: Path, keyword: str, column: int | None, log: Log) -> Numbers:
    """Read the list that an option names, from a column or a single row. ``column`` counts from 1."""
    kind, (lines, comments) = _KINDS[keyword], _lines(path)
    separator = _separator(path, lines, comments, kind, column)
    header, rows = _table(path, lines, separator)
    header = header or comments
    if len(rows) == 1:
        cells, title = list(dropwhile(lambda cell: not cell, rows[0])), " ".join(header)
        if not _is_number(cells[0]):
            title = cells.pop(0)
        if bad := [cell for cell in cells if not _is_number(cell)]:
            what = repr(bad[0]) if bad[0] else "an empty cell"
            raise ScanError(f"{path} holds {what} in its row of numbers; correct or remove it")
    else:
        titles = _titles(header, separator, kind, len(rows[0]), lines[-1].text.count(separator) + 1)
        place = _choose_column(path, rows, titles, kind, column)
        cells = [row[place] for row in rows]
        if column is None and _is_index(_values(cells)):
            _refuse_bare_index(path, header, separator, kind, len(rows[0]))
        if len(rows[0]) > 1:
            log.note(f"column {place + 1} of {path} is used")
        title = titles[place] if titles else ""
        if not kind.unit.search(title):
            title = " ".join(header[:-1] if titles else header)
    _refuse_thousands(path, cells)
    if any("," in cell for cell in cells):
        log.note(f"the commas in {path} are read as decimal marks")
    own = {"degrees" if re.fullmatch(_DEGREES, u) else u for u in _UNIT.findall(" ".join(cells).lower())}
    if len({re.sub(r"(ec(ond)?|ian)s?$", "", unit) for unit in own}) > 1:
        raise ScanError(f"{path} mixes the units {' and '.join(sorted(own))}; give all values in one")
    units = own or {"degrees" if re.fullmatch(_DEGREES, u) else u for u in kind.unit.findall(title.lower())}
    return Numbers(_values(cells), str(path), units.pop() if len(units) == 1 else None)


def _is_index_title(title: str, kind: _Kind) -> bool:
    return bool(_INDEX_TITLE.search(words(title))) and not kind.is_named(title)


def _refuse_bare_index(path: Path, header: list[str], separator: str, kind: _Kind, width: int) -> None:
    """A column of 0, 1, 2 is not the list if its title, or an empty column beside it, says so."""
    titles = _split(header[-1], separator) if header and width == 1 else []
    is_lost = separator != " " and any(map(kind.is_title, titles[1:]))
    if titles and not kind.is_title(titles[0]) and (is_lost or _is_index_title(titles[0], kind)):
        raise ScanError(f"{path} holds only the column {titles[0]!r}, and no {kind.noun}; save it again")


def _refuse_thousands(path: Path, cells: list[str]) -> None:
    marked = [cell for cell in cells if re.fullmatch(r"[-+]?[1-9]\d?[.,]\d{3}", cell)]
    whole = [abs(int(cell)) for cell in cells if re.fullmatch(r"[-+]?\d{1,3}", cell)]
    if marked and len(marked) + len(whole) == len(cells) and max(whole, default=0) > 360:
        raise ScanError(f"{marked[0]!r} in {path} seems to have a thousands separator; save it without")


def _lines(path: Path) -> tuple[list[_Line], list[str]]:
    """The lines that hold something, and the comments above the first of them."""
    text = read_text(path, _MOST_MEGABYTES).translate({0x2212: "-", 0xBA: "°", 0xFEFF: None, 0x1A: None})
    text = unicodedata.normalize("NFKC", text)
    if bracketed := re.fullmatch(r"\s*(?:array\()?\[([^][]*)\]\)?\s*", text):
        text = " ".join(bracketed[1].split())  # As Python prints a list, wrapped over many lines.
    lines: list[_Line] = []
    comments = []
    for number, line in enumerate(text.splitlines(), 1):
        # A spreadsheet's error, such as #N/A, is a lost value and not a comment.
        content, *comment = (
            [line] if re.search(r"#(N/A|[A-Z/0]+[!?])", line) else _COMMENT.split(line, maxsplit=1)
        )
        if content.strip(' \t,;"'):
            lines.append(_Line(number, re.sub(rf"(?<=\d) +(?={_UNIT.pattern})", "", content.strip(" "))))
        elif comment and not lines:
            comments.append(comment[0].strip())
    if not any(re.search(r"\d", line.text) for line in lines):
        raise ScanError(f"{path} holds no numbers")
    return lines, comments


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_UNIT.sub("", cell)) is not None


def _values(cells: Sequence[str]) -> NDArray[np.float64]:
    return np.array([float(_UNIT.sub("", cell).replace(",", ".")) for cell in cells])


def _split(text: str, separator: str) -> list[str]:
    if separator == " ":
        cells = text.split()
    elif '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(path: Path, lines: list[_Line], comments: list[str], kind: _Kind, column: int | None) -> str:
    """The separator that gives the most numbers; a comma only where it cannot be a decimal mark."""
    sample = lines[-200:]

    def score(separator: str) -> tuple[int, int]:
        rows = [_split(line.text, separator) for line in sample]
        digits = sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if _is_number(cell))
        return digits, -";\t ,".index(separator)

    separator = max(";\t ,", key=score)
    pairs = [line.text for line in lines if re.fullmatch(r"[-+]?\d+,-?\d+", line.text)]
    numeric = [line.text for line in lines if _is_number(line.text)]
    if len(pairs) < 2 or len(pairs) < len(numeric):
        return separator
    # Every line is like "12,5": one number with a decimal comma, or two columns.
    if column is not None:
        return "," if column > 1 else ";"
    header = [line.text for line in lines if not _is_number(line.text)] or comments
    if header and len(titles := _split(header[-1], ",")) == 2 and not _UNIT.fullmatch(titles[1]):
        return ","
    before, after = zip(*(pair.split(",") for pair in pairs), strict=True)
    if not _is_index(_values(before)) or len(set(after)) == 1 or any(re.match(r"0\d", a) for a in after):
        return ";"
    if _is_even(_values(after)) != _is_even(_values(pairs)):
        return ";" if _is_even(_values(pairs)) else ","
    raise ScanError(
        f"{pairs[1]!r} in {path} could be one number with a decimal comma, or an index and a value; "
        + (
            advise("give `angle_column=1` for the first or `angle_column=2` for the second")
            if kind is _ANGLES
            else "write decimal points for the first, or semicolons between the columns for the second"
        )
    )


def _is_index(values: NDArray[np.float64]) -> bool:
    return bool(values[0] >= 0 and values[0] % 1 == 0 and np.all(np.diff(values) == 1))


def _is_even(values: NDArray[np.float64]) -> bool:
    steps = np.diff(values)
    return bool(np.ptp(steps) < 0.05 * abs(np.median(steps)))


def _table(path: Path, lines: list[_Line], separator: str) -> tuple[list[str], list[list[str]]]:
    """The lines above the numbers, and the rows of numbers, which must all be alike."""
    rows = [_split(line.text, separator) for line in lines]
    patterns = [tuple(place for place, cell in enumerate(row) if _is_number(cell)) for row in rows]
    counts = Counter(patterns)
    usual = max(counts, key=lambda pattern: counts[pattern] * len(pattern))
    if not usual:
        raise ScanError(f"{path} holds no list of numbers; its last line is {lines[-1].text[:60]!r}")
    first = patterns.index(usual)
    for place, (line, row) in enumerate(zip(lines, rows, strict=True)):
        is_header = place < first and not _is_spoilt_row(row, rows[place - 1] if place else [], rows[first])
        if patterns[place] != usual and not is_header:
            raise ScanError(
                f"line {line.number} of {path} is {line.text[:60]!r}, unlike line {lines[first].number}, "
                f"{lines[first].text[:60]!r}; correct it, or begin it with # if it is a comment"
            )
    width = max(map(len, rows[first:]))
    return [line.text for line in lines[:first]], [row + [""] * (width - len(row)) for row in rows[first:]]


def _is_spoilt_row(row: list[str], above: list[str], usual: list[str]) -> bool:
    """Whether a line above the first good row is itself a row, with a value lost or mistyped."""
    if all(map(_is_number, row)):
        return True
    if len(row) != len(usual) or not any(map(_is_number, row)):
        return False
    return _is_number(row[0]) or (len(above) == len(usual) and not any(map(_is_number, above)))


def _titles(header: list[str], separator: str, kind: _Kind, width: int, cells: int) -> list[str]:
    """The title of each column, where the last line above the numbers has one for each.

    A row has ``cells``, of which those beyond ``width`` are empty.
    """

    def split(line: str) -> list[str]:
        text = re.sub(r" +(?=[(\[])", "", line)
        if separator != " " and len(titles := _split(text, separator)) > 1:
            return titles[:width] if width <= len(titles) <= max(cells, width) else []
        options = (_split(text, mark) for mark in (separator, *";\t, "))
        return next((titles for titles in options if len(titles) == width), [])

    if not header or width == 1:
        return []
    last, names = split(header[-1]), split(header[-2]) if len(header) > 1 else []
    # Names may stand above a line of units.
    if names and not any(kind.is_title(_UNIT.sub("", title)) for title in last):
        return [f"{name} {unit}" for name, unit in zip(names, last or [""] * width, strict=True)]
    return last


def _choose_column(
    path: Path, rows: list[list[str]], titles: list[str], kind: _Kind, column: int | None
) -> int:
    numeric = {
        place: _values([row[place] for row in rows]) for place, cell in enumerate(rows[0]) if _is_number(cell)
    }
    if column is not None and column - 1 in numeric:
        return column - 1
    if column is None:
        places = list(numeric)
        if titles:
            places = [place for place in places if not _is_index_title(titles[place], kind)] or places
            places = [place for place in places if kind.is_title(titles[place])] or places
        places = [place for place in places if np.ptp(numeric[place]) != 0] or places
        if (
            len(places) == 2
            and _is_index(numeric[places[0]])
            and not (kind is _ANGLES and _is_rival(*map(numeric.__getitem__, places)))
        ):
            places = places[1:]
        if len(places) == 1 and (
            len(numeric) == 1 or _fits(numeric[places[0]], titles[places[0]] if titles else "", kind)
        ):
            return places[0]
    labels = [f" ({title})" for title in titles] or [""] * len(rows[0])
    starts = "; ".join(f"{p + 1}{labels[p]}: {rows[0][p]}, {rows[1][p]}, ..." for p in list(numeric)[:8])
    if kind is not _ANGLES:
        raise ScanError(f"keep only the column of {kind.noun} in {path}, which has {starts}")
    raise ScanError(advise(f"choose the column of angles in {path} with `angle_column=`, from {starts}"))


def _fits(values: NDArray[np.float64], title: str, kind: _Kind) -> bool:
    """Whether the column that is left can be the list. Under an unknown title, only a turn can."""
    if words(title).strip() and not kind.is_title(title):
        return kind is _ANGLES and _is_turn(values, 180, np.pi) and not names_other_quantity(title)
    if kind is not _ANGLES:
        return True
    return not np.ptp(values) < (10 if re.search(_DEGREES, title, re.IGNORECASE) else 1)


def _is_rival(index: NDArray[np.float64], other: NDArray[np.float64]) -> bool:
    """Whether what looks like an index could well be steps of one degree, beside some other quantity."""
    return _is_turn(index, 180) and not _is_turn(other, 180, np.pi)


def _is_turn(values: NDArray[np.float64], *half_turns: float) -> bool:
    """Whether they span half a turn or a whole one, with or without the last step."""
    spans = np.ptp(values) * np.array([[1], [len(values) / (len(values) - 1)]])
    return bool(np.any(np.abs(spans / np.outer(half_turns, (1, 2)).ravel() - 1) < 0.02))
